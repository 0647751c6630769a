"""Drawing delays as the rounds go by. How many are drawn at a time never changes them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gamesim.delays.delay import Delay
from gamesim.delays.guides import guide_for, look_up
from gamesim.delays.sources import Computed
from gamesim.native import streams
from gamesim.support.arrays import Floats, Ints, Words


class DelayStream:
    """One agent's delays from round 1 on; `next(stream)` is a whole number or inf."""

    def __init__(self, delay: Delay, seed: np.random.SeedSequence) -> None:
        self.delay = delay
        self._rng = streams.generator(seed) if delay.draws else None
        self._drawn = 0
        self._ready: list[float] = []

    def take(self, count: int) -> Floats:
        """The next `count` delays. A stream is read by `take` or by `next`, not both."""
        t = np.arange(self._drawn + 1.0, self._drawn + count + 1)
        delays = self.delay.at(
            t, self._rng.random((count, self.delay.draws)) if self._rng else None
        )
        self._drawn += count
        return delays

    def __next__(self) -> float:
        if not self._ready:
            self._ready = self.take(self._block())[::-1].tolist()
        return self._ready.pop()

    def _block(self) -> int:
        """A user's function may be undefined past the episode, so it is never called ahead."""
        return 1 if isinstance(self.delay.source, Computed) else min(max(self._drawn, 16), 4096)


class DelayTable:
    """Many agents' delays a chunk at a time, equal to what a `DelayStream` each would give.

    Agents that share a delay with no randomness in it share a row: agent i reads `rows[i]`.
    """

    def __init__(
        self,
        delays: Sequence[Delay],
        seed_of: Callable[[int], np.random.SeedSequence | Words],
        width: int,
    ) -> None:
        sharers: dict[Delay, list[int]] = {}
        for agent, delay in enumerate(delays):
            sharers.setdefault(delay, []).append(agent)
        self.rows: Ints = np.empty(len(delays), np.int64)
        self._groups: list[tuple[Delay, slice, Any]] = []
        height = 0
        for delay, agents in sharers.items():
            count = len(agents) if delay.draws else 1
            self.rows[agents] = height + np.arange(count)
            states = [streams.state(seed_of(agent)) for agent in agents if delay.draws]
            self._groups.append((delay, slice(height, height + count), np.array(states, np.uint64)))
            height += count
        self.values: Floats = np.empty((height, width))
        self._guides = {d: guide_for(d, len(agents) * width) for d, agents in sharers.items()}
        for delay, rows, _ in self._groups:
            if delay.is_fixed:
                self.values[rows] = delay.at(np.ones(1))

    def fill(self, first: int, count: int) -> None:
        """Put the delays of the next `count` rounds in the first columns of `values`."""
        for delay, rows, states in self._groups:
            if delay.is_fixed:
                continue
            if (guide := self._guides[delay]) is not None:
                look_up(delay, guide, states, self.values[rows], count)
                continue
            uniforms = np.empty((len(states), count, delay.draws))
            if delay.draws:
                streams.fill_uniform(states, uniforms.reshape(len(states), -1))
            t = np.arange(first, first + count, dtype=np.float64)
            self.values[rows, :count] = delay.at(t, uniforms)

    def save(self) -> Any:
        return np.concatenate([states.ravel() for _, _, states in self._groups])

    def restore(self, words: Any) -> None:
        start = 0
        for _, _, states in self._groups:
            states.flat[:] = words[start : start + states.size]
            start += states.size
