"""The seeds of episodes, and the delays drawn in one.

The sample of step t with delay d lands in step t + d - 1, so that it is in hand before the action
of step t + d.
"""

import secrets
from typing import Any, NamedTuple

import numpy as np

from gamesim.delays import Delay
from gamesim.delays.sources import Computed
from gamesim.native.streams import Purpose, generator, seed_for
from gamesim.support.arrays import as_count


class Episode(NamedTuple):
    """Episode `number` after `reset(seed=seed)` draws as that replica of `simulate` does."""

    seed: int
    number: int

    def stream(self, player: int, purpose: Purpose) -> np.random.SeedSequence:
        return seed_for(self.seed, self.number, player, purpose)


def fresh_seed() -> int:
    return secrets.randbits(53)


def next_episode(last: Episode | None, seed: int | None) -> Episode:
    if seed is not None:
        return Episode(as_count(seed, "seed", 0), 0)
    return Episode(fresh_seed(), 0) if last is None else Episode(last.seed, last.number + 1)


class Waits:
    """One agent's delays, as `DelayStream` draws them, but a step may ask for its own again."""

    def __init__(self, delay: Delay, seed: np.random.SeedSequence) -> None:
        self._delay, self._rng = delay, generator(seed) if delay.draws else None
        self._block: tuple[int, list[float], Any] = 1, [], self._state()

    def at(self, t: int) -> float:
        first, waits, state = self._block
        if t - first == len(waits):
            # A user's function may be undefined past the episode, so it is never called ahead.
            count = 1 if isinstance(self._delay.source, Computed) else min(max(t, 16), 4096)
            uniforms = None
            if self._rng:
                self._rng.bit_generator.state = state
                uniforms = self._rng.random((count, self._delay.draws))
            first, waits = t, self._delay.at(t + np.arange(float(count)), uniforms).tolist()
            self._block = first, waits, self._state()
        return waits[t - first]

    def _state(self) -> Any:
        return self._rng and self._rng.bit_generator.state
