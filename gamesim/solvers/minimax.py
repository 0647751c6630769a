"""The mixture of a matrix's rows whose largest entry is least."""

import numpy as np

from gamesim.solvers import generation
from gamesim.solvers.generation import Columns, DenseMatrix, Extras, Optimum, least
from gamesim.support.arrays import Floats, Ints

_FIRST = 64
_WORTH_GUESSING = 150


def minimax(losses: Floats, scales: Floats, unit: float, floor: float = -np.inf) -> Optimum:
    """Losses under `floor` count as `floor`. The duals are the other side's, times their scales.

    Column j of `losses` is met to a tolerance on `scales[j]`, and the optimum to one on `unit`.
    """
    ceiling = Extras.ceiling(unit / scales, floor / unit, np.inf)
    held = generation.Restricted(
        DenseMatrix(losses / scales), np.zeros(len(scales)), ceiling, Columns()
    )
    if min(losses.shape) > _WORTH_GUESSING:
        mine, theirs = _likely_supports(losses)
    else:
        mine, theirs = least(losses.max(axis=1), _FIRST), least(-losses.mean(axis=0), _FIRST)
    held.add_columns(mine)
    held.add_rows(theirs)
    if min(len(mine), len(theirs)) > _WORTH_GUESSING:
        held.method = "interior"
    return generation.minimise(held, len(losses), floor / unit)


def _likely_supports(losses: Floats) -> tuple[Ints, Ints]:
    """The actions that do best after a short match of predictive regret matching.

    A round costs about as much as one simplex step, and saves many. A poor guess costs only time.
    """
    table = (losses / (np.abs(losses).max() or 1.0)).astype(np.float32)
    rewards: list[np.ndarray] = [-table, table.T]
    regrets = [np.zeros(count, np.float32) for count in table.shape]
    plays = [np.full(count, 1 / count, np.float32) for count in table.shape]
    sums = [np.zeros(count) for count in table.shape]
    for t in range(1, min(table.shape) + 1):
        for side in (0, 1):
            gains = rewards[side] @ plays[1 - side]
            gains -= gains @ plays[side]
            regrets[side] = np.maximum(regrets[side] + gains, 0)
            expected = np.maximum(regrets[side] + gains, 0)
            if expected.any():
                plays[side] = expected / expected.sum()
            sums[side] += float(t) ** 2 * plays[side]
    used = min(int((total > 1e-3 * total.max()).sum()) for total in sums)
    count = _FIRST // 2 + used + used // 10
    mine, theirs = (least(-rewards[side] @ sums[1 - side], count) for side in (0, 1))
    return mine, theirs
