"""Splittable routing on Braess's network: each player spreads its traffic over three routes.

The routes are upper (s-a-t), lower (s-b-t) and the shortcut (s-a-b-t). The roads s-a and b-t
take as long as the flow on them, a-t and s-b take 1, and a-b takes `shortcut`. A player's payoff
is minus the total travel time of its own traffic.
"""

from collections.abc import Sequence

import numpy as np

import gamesim as gs
from gamesim.games.base import Game


def game(demands: Sequence[float] = (0.5, 0.3, 0.2), shortcut: float = 0.0) -> Game:
    count = len(demands)

    # The rows are the roads s-a and b-t, and the columns are the routes that may use them.
    congested = np.array([[1, 0, 1], [0, 1, 1]])
    shared_roads = congested.T @ congested

    # The axes are whose payoff it is, and then a (player, route) for each factor of a term. Player
    # i pays x_i @ shared_roads @ x_j for every player j, and the fixed times of its own routes.
    quadratic = np.zeros((count, count, 3, count, 3))
    linear = np.zeros((count, count, 3))
    for i in range(count):
        quadratic[i, i] = -2 * shared_roads[:, None, :]
        linear[i, i] = -1, -1, -shortcut

    total = sum(demands)
    slowest = max(1 + total, shortcut + 2 * total)
    return gs.QuadraticGame(
        [gs.Simplex(3, total=demand) for demand in demands],
        quadratic.reshape(count, 3 * count, 3 * count),
        linear.reshape(count, 3 * count),
        payoff_range=[(-demand * slowest, 0) for demand in demands],
        players=[f"fleet {i + 1}" for i in range(count)],
        name="Braess's network",
    )
