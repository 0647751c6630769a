"""How an environment's episodes are seeded."""

import secrets
from typing import NamedTuple

import numpy as np

from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import as_count


class Episode(NamedTuple):
    """Names an episode: the seed of the last seeded reset, and the count of resets since then.

    Episode `number` draws the same random numbers as replica `number` of `simulate(seed=seed)`.
    """

    seed: int
    number: int

    def stream(self, player: int, purpose: Purpose) -> np.random.SeedSequence:
        return seed_for(self.seed, self.number, player, purpose)


def fresh_seed() -> int:
    """A seed from the operating system. With 53 bits, JSON holds it exactly."""
    return secrets.randbits(53)


def next_episode(last: Episode | None, seed: int | None) -> Episode:
    """The episode that `reset(seed=seed)` starts. `last` is the one before, if there was one."""
    if seed is not None:
        return Episode(as_count(seed, "seed", 0), 0)
    if last is None:
        return Episode(fresh_seed(), 0)
    return Episode(last.seed, last.number + 1)
