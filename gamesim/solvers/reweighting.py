"""The convex weights on a run's blocks that make the largest deviation gain least."""

import warnings

import numpy as np

from gamesim.errors import GamesimWarning
from gamesim.solvers.highs import SolverFailure, to_simplex
from gamesim.solvers.minimax import minimax
from gamesim.support.arrays import Floats


def best_weights(gains: Floats, start: Floats) -> Floats:
    """Convex weights for the rows of `gains`, (blocks, deviations), no worse than `start`.

    Gains below 0 count as 0, so `start` is kept if it has no gap.
    """
    gap = float(np.einsum("b,bd->d", start, gains).max())
    if gap <= 0 or len(gains) == 1:
        return start.copy()
    # Each deviation has its own scale, so that a player with large payoffs hides no other.
    scales = np.maximum(np.maximum(gains.max(axis=0), -gains.min(axis=0)), gap)
    try:
        weights = to_simplex(minimax(gains, scales, gap, floor=0.0).x)
    except SolverFailure as failure:
        message = f"The blocks keep their plain weights, because {failure.args[0]}."
        warnings.warn(message, GamesimWarning, stacklevel=2)
        return start.copy()
    return weights if np.einsum("b,bd->d", weights, gains).max() < gap else start.copy()
