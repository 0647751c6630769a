"""The equilibrium of greatest Gini impurity, 1 - sum of x(s)^2, which is the one of least norm.

This is a quadratic program. Its answer spreads over many profiles, so generating columns gains
nothing, and it is solved whole by `interior_point`.
"""

from typing import Any

import numpy as np

from gamesim.solvers import sizes
from gamesim.solvers.generation import ExtraVariables
from gamesim.solvers.highs import TOLERANCE, SolverFailure, joined
from gamesim.solvers.tables.correlated import gap_limits
from gamesim.solvers.tables.incentives import Incentives
from gamesim.solvers.tables.interior_point import least_norm_iterates
from gamesim.solvers.verification import OPTIMALITY
from gamesim.support.arrays import Floats, Ints

_NEGLIGIBLE_ERROR = 1e-12
"""The search stops at once at an error below this."""

_STALLED_STEPS = 5
"""Within the solver's tolerance, the search stops after this many steps that improve nothing."""

_INTERIOR_HANDICAP = 1e-13
"""This is added to the error of an interior point, so that a point with exact zeros wins a tie."""


def least_norm(incentives: Incentives) -> Floats:
    """The equilibrium of least Euclidean norm, as one probability for each profile.

    With n profiles, the objective is n |x|^2 / 2. For any duals y >= 0 of the rows A x <= limits,
    the least value of n |x|^2 / 2 + y . (A x - limits) over all distributions is a lower bound on
    it, and the projection of -(y A) / n on the simplex attains that value.

    So each step gives two candidates: that projection, and the interior point itself. A candidate's
    error is the larger of its worst violation and its relative distance from the bound. The
    candidate of least error is returned.
    """
    _require_size(incentives)
    n = incentives.n_profiles
    limits, extras = gap_limits(incentives)
    matrix, active = _whole_matrix(incentives, len(limits), extras)

    is_uniform_an_equilibrium = (matrix[:, :n].sum(axis=1) <= 0).all()
    if is_uniform_an_equilibrium:
        return np.full(n, 1 / n)

    matrix = matrix[active]
    if not incentives.is_ce:
        matrix = matrix.toarray()  # A CCE's rows have an entry for nearly every profile.
    relaxed_limits = limits[active] + incentives.margin

    best = np.zeros(n)
    least_error = np.inf
    steps_since_best = 0
    duals = np.zeros(len(limits))
    # The variables are multiplied by n, so that a typical one is 1.
    for point, active_duals in least_norm_iterates(matrix, n * relaxed_limits, n):
        duals[active] = active_duals
        prices = (duals[active] @ matrix)[:n]
        projection = _project_on_simplex(-prices / n)
        bound = projection @ (n * projection / 2 + prices) - duals @ limits
        bound += extras.dual_bound(duals)

        interior = point[:n] / point[:n].sum()
        extra_values = point[n:] / n
        steps_since_best += 1
        for candidate, handicap in [(projection, 0.0), (interior, _INTERIOR_HANDICAP)]:
            violation = (matrix @ np.append(candidate, extra_values) - relaxed_limits).max()
            objective = n * (candidate @ candidate) / 2
            error = max(violation, 1 - bound / objective) + handicap
            if error < least_error:
                best = candidate
                least_error = error
                steps_since_best = 0

        has_stalled = least_error < TOLERANCE and steps_since_best >= _STALLED_STEPS
        if least_error < _NEGLIGIBLE_ERROR or has_stalled:
            break

    if not least_error <= OPTIMALITY:
        raise SolverFailure(f"the least norm was found only to within {least_error:.2g}")
    return best


def _require_size(incentives: Incentives) -> None:
    cure = "The other objectives take far larger games."
    what = 'For "gini", the number of profiles times actions'
    sizes.require(what, incentives.n_profiles * sum(incentives.shape), "WHOLE_ENTRIES", cure)
    what = 'For "gini", the lesser of the profiles and the constraints'
    sizes.require(what, min(incentives.n_profiles, incentives.n_rows), "GINI_SYSTEM", cure)


def _whole_matrix(incentives: Incentives, n_rows: int, extras: ExtraVariables) -> tuple[Any, Ints]:
    """The sparse matrix of the profiles and then the extras, and the rows that could be violated.

    Every variable and limit is at least 0, so only a row with a positive entry can be violated.
    """
    from scipy import sparse

    n = incentives.n_profiles
    profile_block = incentives.whole_columns(np.arange(n))
    rows, columns, values = joined(profile_block, extras.entries.shifted(columns=n))
    matrix = sparse.csr_array((values, (rows, columns)), (n_rows, n + len(extras)))
    return matrix, np.unique(rows[values > 0])


def _project_on_simplex(point: Floats) -> Floats:
    """The nearest distribution: max(point - threshold, 0), with the threshold found by sorting."""
    point = point - point.max()
    descending = np.sort(point)[::-1]
    thresholds = (np.cumsum(descending) - 1) / np.arange(1, len(point) + 1)
    return np.maximum(point - thresholds.max(), 0.0)
