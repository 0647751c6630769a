"""One agent's feedback in flight, for our own environments and for `delay_rewards`.

Steps count from 1. The sample of step t, with delay d, lands in step t + d - 1, so that the agent
has it in hand before its action of step t + d. A delay of 1 is therefore no delay at all.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gamesim.delays import Delay
from gamesim.delays.sources import Computed
from gamesim.native.streams import generator

# Delays are drawn in blocks that grow with the episode, so that a short episode draws few.
_MIN_BLOCK = 16
_MAX_BLOCK = 4096


@dataclass(slots=True)
class QueuedSample:
    """What one step earned. `delay_rewards` needs only the first two fields."""

    origin: int
    """The step that earned it."""
    payoff: float
    action: Any = None
    feedback: Any = None
    """What a learner is told: the payoff, or with full feedback an array."""


class _DelayBlock(NamedTuple):
    """The delays of some consecutive steps."""

    first_step: int
    delays: list[float]
    rng_state: Any
    """The state of the generator after it drew them, or None if the delay is not random."""


class DelayQueue:
    """Draws an agent's delays, and holds each of its samples until it lands.

    The delays are those that a `DelayStream` gives for the same seed. Unlike a stream, the queue
    lets the latest step be tried again, because an error or an interrupt may cut a step short.
    The second try meets the same delay, and its sample replaces that of the first.

    A sample that would land after `last_step` is not stored. By default that is only a lost one,
    whose delay is infinite.
    """

    def __init__(
        self, delay: Delay, seed: np.random.SeedSequence, last_step: float = sys.float_info.max
    ) -> None:
        self._delay = delay
        self._last_step = last_step
        self._rng = generator(seed) if delay.draws else None
        self._block = _DelayBlock(first_step=1, delays=[], rng_state=self._rng_state())
        self._by_landing_step: dict[float, list[QueuedSample]] = {}

    def landing_step(self, t: int) -> float:
        """The step in which the sample of step t lands, or infinity if it is lost.

        t must be the latest step that was asked about, or the one after it.
        """
        block = self._block
        if t - block.first_step == len(block.delays):
            block = self._draw_block(t)
            self._block = block
        return t + block.delays[t - block.first_step] - 1

    def advance(self, sample: QueuedSample) -> Sequence[QueuedSample]:
        """Send off the sample of a step, and return those that land in that step, oldest first."""
        t = sample.origin
        by_landing_step = self._by_landing_step

        landing_step = self.landing_step(t)
        if landing_step <= self._last_step:
            batch = by_landing_step.setdefault(landing_step, [])
            if batch and batch[-1].origin == t:
                batch.pop()  # It is from an earlier try at this step.
            batch.append(sample)

        # Step t - 1 is kept, because it is still the latest step if this one fails.
        by_landing_step.pop(t - 2, None)
        return by_landing_step.get(t, ())

    def landed(self, t: int) -> Sequence[QueuedSample]:
        """The samples that landed in step t, which is the latest step or the one before it."""
        return self._by_landing_step.get(t, ())

    def in_flight(self, t: int) -> list[QueuedSample]:
        """The samples that will land after step t, oldest first."""
        samples = []
        for landing_step, batch in self._by_landing_step.items():
            if landing_step > t:
                samples.extend(batch)
        return sorted(samples, key=lambda sample: sample.origin)

    def clear(self) -> None:
        self._by_landing_step = {}

    def _draw_block(self, first_step: int) -> _DelayBlock:
        if isinstance(self._delay.source, Computed):
            # A user's function may be undefined past the episode, so it is never called ahead.
            count = 1
        else:
            count = min(max(first_step, _MIN_BLOCK), _MAX_BLOCK)

        uniforms = None
        if self._rng is not None:
            # An earlier try at this block may have moved the generator on, and then failed.
            self._rng.bit_generator.state = self._block.rng_state
            uniforms = self._rng.random((count, self._delay.draws))

        steps = first_step + np.arange(float(count))
        delays = self._delay.at(steps, uniforms).tolist()
        return _DelayBlock(first_step, delays, self._rng_state())

    def _rng_state(self) -> Any:
        return None if self._rng is None else self._rng.bit_generator.state
