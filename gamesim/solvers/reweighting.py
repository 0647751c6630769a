"""The convex weights on a run's blocks that make the largest deviation gain least.

A run is cut into blocks of rounds, each with its vector of deviation gains. Gains are linear in the
distribution, so the best weights solve a matrix game of blocks against deviations. The blocks of
all the replicas enter together, and no joint table is needed.

The weights use the payoffs, which a bandit learner does not see, so learners are compared without
them.
"""

import warnings

import numpy as np

from gamesim.errors import GamesimWarning
from gamesim.solvers.highs import SolverFailure, to_simplex
from gamesim.solvers.minimax import minimax
from gamesim.support.arrays import Floats


def best_weights(gains: Floats, start: Floats) -> Floats:
    """Convex weights for the blocks whose gap is no larger than that of the weights `start`.

    `gains` has the shape (blocks, deviations). Gains below 0 count as 0, so `start` is returned if
    it has no gap. It is also returned unless the new weights' recomputed gap is smaller.
    """
    start_gap = _largest_gain(gains, start)
    if start_gap <= 0 or len(gains) == 1:
        return start.copy()

    # Each deviation has its own scale, so that a player with large payoffs hides no other.
    magnitudes = np.maximum(gains.max(axis=0), -gains.min(axis=0))
    scales = np.maximum(magnitudes, start_gap)
    try:
        weights = to_simplex(minimax(gains, scales, unit=start_gap, floor=0.0).x)
    except SolverFailure as failure:
        message = f"The blocks keep their plain weights, because {failure.args[0]}."
        warnings.warn(message, GamesimWarning, stacklevel=2)
        return start.copy()

    if _largest_gain(gains, weights) < start_gap:
        return weights
    return start.copy()


def _largest_gain(gains: Floats, weights: Floats) -> float:
    return float(np.einsum("b,bd->d", weights, gains).max())
