"""Cournot competition: firms choose quantities, and the price falls as they make more.

Firm i makes q_i in [0, 1] and earns q_i (1 - Q / N - c_i), where Q is the total of the N firms.
With the default costs, the equilibrium is (0.88, 0.68, 0.48, 0.28).
"""

from collections.abc import Sequence

import numpy as np

import gamesim as gs
from gamesim import limits
from gamesim.games.base import Game


def game(costs: Sequence[float] = (0.2, 0.25, 0.3, 0.35)) -> Game:
    firms = len(costs)
    limits.require_memory("A quadratic form for each firm", 3 * 8 * firms**3)
    margins = 1 - np.array(costs, dtype=float)

    # Firm i's term -q_i Q / N is q @ M @ q / 2, where M has -1 / N added along row i and column i.
    own = np.eye(firms)
    quadratic = -(own[:, :, None] + own[:, None, :]) / firms

    # A firm does best alone, at its monopoly quantity. It does worst when all make the most.
    monopoly = np.clip(margins * firms / 2, 0, 1)
    best = monopoly * (margins - monopoly / firms)
    worst = np.minimum(margins - 1, 0)
    return gs.QuadraticGame(
        [gs.Box(0, 1)] * firms,
        quadratic=quadratic,
        linear=np.diag(margins),
        payoff_range=np.column_stack([worst, best]),
        players=[f"firm {i + 1}" for i in range(firms)],
        name="Cournot competition",
    )
