"""A convex-concave zero-sum game between a square and a disc, with a saddle point inside both.

The maximiser picks x in [-1, 1]^2 and the minimiser y in the unit disc. With u = x - (0.3, -0.2)
and v = y - (-0.4, 0.1), the maximiser gets u . C v + bend (|v|^2 - |u|^2) / 2. So the saddle
point is u = v = 0, and the value is 0.
"""

import numpy as np

import gamesim as gs
from gamesim.games.base import Game


def game(bend: float = 0.5) -> Game:
    coupling = np.array([[1.0, 0.5], [-0.5, 1.0]])
    curvature = np.block([[-bend * np.eye(2), coupling], [coupling.T, bend * np.eye(2)]])
    saddle = np.array([0.3, -0.2, -0.4, 0.1])

    # The maximiser gets (z - saddle) @ curvature @ (z - saddle) / 2 at z = (x, y). That is
    # multiplied out below, and negated for the minimiser.
    signs = np.array([1, -1])
    return gs.QuadraticGame(
        [gs.Box([-1, -1], [1, 1]), gs.Ball([0, 0], 1)],
        quadratic=np.multiply.outer(signs, curvature),
        linear=np.outer(signs, -curvature @ saddle),
        constant=signs * (saddle @ curvature @ saddle) / 2,
        players=["maximiser", "minimiser"],
        name="Saddle",
    )
