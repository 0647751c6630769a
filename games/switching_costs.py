"""An oblivious adversary: noisy costs whose best arm changes part of the way through each cycle.

Arm 0 is the best for the first 40% of a cycle, and arm 1 for the rest and so overall.
"""

import numpy as np

import gamesim as gs
from gamesim import limits
from gamesim.games.base import Game
from gamesim.support.arrays import as_count


def game(arms: int = 5, cycle: int = 100_000, edge: float = 0.2, seed: int = 0) -> Game:
    arms = as_count(arms, "arms", 2)
    cycle = as_count(cycle, "cycle")
    limits.require_memory("The table of costs", 3 * 8 * cycle * arms)

    # A cost is 0 or 1, and the best arm's chance of a 1 is lower than the others' by `edge`.
    means = np.full((cycle, arms), 0.5 + edge / 2)
    switch = int(0.4 * cycle)
    means[:switch, 0] -= edge
    means[switch:, 1] -= edge
    costs = np.random.default_rng(seed).random(means.shape) < means
    return gs.Adversary(costs, cost_range=(0, 1), name="Switching costs")
