"""The convex weights on a run's blocks that make the largest deviation gain least."""

import warnings

import numpy as np

from gamesim.analysis.programs.generation import DenseMatrix, Extras, Restricted, least, minimise
from gamesim.analysis.programs.highs import SolverFailure, to_simplex
from gamesim.errors import GamesimWarning
from gamesim.support.arrays import Floats


def best_weights(gains: Floats, start: Floats) -> Floats:
    """Convex weights for the rows of `gains`, (blocks, deviations), no worse than `start`.

    Gains below 0 count as 0, so `start` is kept if it has no gap.
    """
    plain = np.einsum("b,bd->d", start, gains)
    gap = float(plain.max())
    if gap <= 0 or len(gains) == 1:
        return start.copy()
    try:
        weights = _least_gap(gains, plain, gap)
    except SolverFailure as failure:
        message = f"The blocks keep their plain weights, because {failure.args[0]}."
        warnings.warn(message, GamesimWarning, stacklevel=2)
        return start.copy()
    return weights if np.einsum("b,bd->d", weights, gains).max() < gap else start.copy()


def _least_gap(gains: Floats, plain: Floats, gap: float) -> Floats:
    # Each deviation has its own scale, so that a player with large payoffs hides no other.
    scales = np.maximum(np.maximum(gains.max(axis=0), -gains.min(axis=0)), gap)
    ceiling = Extras.ceiling(gap / scales, 0.0, np.finfo(np.float32).max)
    held = Restricted(DenseMatrix(gains / scales), np.zeros(len(scales)), ceiling)
    held.add_columns(least(gains.max(axis=1), 64))
    held.add_rows(least(-plain, 64))
    return to_simplex(minimise(held, np.zeros(len(gains)), floor=0.0).x)
