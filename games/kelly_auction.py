"""A Kelly auction: a resource is shared in proportion to the bids, and every bid is paid.

Bidder i bids b_i in [0, 1] and earns v_i b_i / (reserve + all bids) - b_i. The payoff is not
quadratic, so it is a function, compiled with numba.
"""

from collections.abc import Sequence

import numba
import numpy as np

import gamesim as gs
from gamesim.games.base import Game


def game(values: Sequence[float] = (2.0, 1.6, 1.2), reserve: float = 0.2) -> Game:
    worth = np.array(values, dtype=float)

    # Checkpoints know this game by the text of this function, so any edit keeps them from resuming.
    @numba.njit
    def payoff(actions: tuple[np.ndarray, ...]) -> np.ndarray:
        total = reserve
        for bid in actions:
            total += bid[0]
        earned = np.empty(len(actions))
        for i, bid in enumerate(actions):
            earned[i] = worth[i] * bid[0] / total - bid[0]
        return earned

    return gs.ConvexGame(
        [gs.Box(0, 1)] * len(worth),
        payoff,
        payoff_range=[(-1, value) for value in worth],
        players=[f"bidder {i + 1}" for i in range(len(worth))],
        name="Kelly auction",
    )
