"""What every environment here shares: seeds for episodes, and samples on their way to an info.

The sample of step t with delay d lands in step t + d - 1, so that it is in hand before the action
of step t + d.
"""

import secrets
from typing import Any, NamedTuple, Protocol

import numpy as np

from gamesim.support.arrays import as_count
from gamesim.support.streams import Purpose, seed_for

Info = dict[str, Any]


class Parallel(Protocol):
    """A parallel environment, for type checkers, to which PettingZoo's classes are untyped."""

    possible_agents: list[Any]

    def step(self, actions: Any, /) -> tuple[Any, ...]: ...


class DelayedPayoff(NamedTuple):
    """One sample of feedback, as `info["feedback"]` lists it.

    Attributes:
        origin: The step that earned it, counting from 1.
        payoff: A number, or with full feedback an array.
    """

    origin: int
    payoff: Any


class Episode(NamedTuple):
    """Episode `number` after `reset(seed=seed)` draws as that replica of `simulate` does."""

    seed: int
    number: int

    def stream(self, player: int, purpose: Purpose) -> np.random.SeedSequence:
        return seed_for(self.seed, self.number, player, purpose)


def next_episode(last: Episode | None, seed: int | None) -> Episode:
    if seed is not None:
        return Episode(as_count(seed, "seed", 0), 0)
    return Episode(secrets.randbits(53), 0) if last is None else Episode(last.seed, last.number + 1)


def as_slots(slots: int | None) -> int | None:
    return None if slots is None else as_count(slots, "slots")


def masked_info(samples: list[DelayedPayoff], slots: int, shape: tuple[int, ...] = ()) -> Info:
    """The first samples as arrays of a fixed size, with zeros in the empty slots."""
    origins, payoffs = np.zeros(slots, np.int64), np.zeros((slots, *shape))
    for slot, sample in enumerate(samples[:slots]):
        origins[slot], payoffs[slot] = sample
    return {
        "feedback_origin": origins,
        "feedback_payoff": payoffs,
        "feedback_mask": np.arange(slots) < len(samples),
        "waiting": max(len(samples) - slots, 0),
        "missing": 0,
    }
