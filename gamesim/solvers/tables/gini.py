"""The equilibrium of greatest Gini impurity, 1 - sum of p^2, which is the one of least norm.

It spreads over many profiles, so generating columns gains nothing. A primal-dual interior-point
method solves the whole quadratic program, factoring the smaller of its two normal equations.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gamesim.solvers import sizes
from gamesim.solvers.highs import TOLERANCE, SolverFailure, joined
from gamesim.solvers.tables.correlated import allowance
from gamesim.solvers.tables.incentives import Incentives
from gamesim.solvers.verification import OPTIMALITY
from gamesim.support.arrays import Floats

_STEPS = 150
_PATIENCE = 5


def least_norm(incentives: Incentives) -> Floats:
    from scipy import sparse

    n, cure = incentives.n_profiles, "The other objectives take far larger games."
    what = 'For "gini", the number of profiles times actions'
    sizes.require(what, n * sum(incentives.shape), "WHOLE_ENTRIES", cure)
    what = 'For "gini", the lesser of the profiles and the constraints'
    sizes.require(what, min(n, incentives.n_rows), "GINI_SYSTEM", cure)
    limits, extras = allowance(incentives)
    rows, columns, values = joined(
        incentives.whole_columns(np.arange(n)),
        (extras.entries[0], extras.entries[1] + n, extras.entries[2]),
    )
    matrix = sparse.csr_array((values, (rows, columns)), (len(limits), n + len(extras.costs)))
    if (matrix[:, :n].sum(axis=1) <= 0).all():
        return np.full(n, 1 / n)
    binding = np.unique(rows[values > 0])
    matrix = matrix[binding] if incentives.by_swaps else matrix[binding].toarray()

    relaxed = limits[binding] + incentives.margin
    best, least_error, stalled = np.zeros(n), np.inf, 0
    duals = np.zeros(len(limits))
    for point, duals[binding] in _central_path(matrix, n * relaxed, n):
        prices = (duals[binding] @ matrix)[:n]
        # The dual bound's own minimiser has exact zeros, so it is preferred when it is as good.
        sharp = _nearest_probabilities(-prices / n)
        bound = sharp @ (n * sharp / 2 + prices) - duals @ limits + extras.least_cost(duals)
        stalled += 1
        for x, handicap in [(sharp, 0.0), (point[:n] / point[:n].sum(), 1e-13)]:
            breach = (matrix @ np.append(x, point[n:] / n) - relaxed).max()
            error = max(breach, 1 - bound / (n * (x @ x) / 2)) + handicap
            if error < least_error:
                best, least_error, stalled = x, error, 0
        if least_error < 1e-12 or (least_error < TOLERANCE and stalled >= _PATIENCE):
            break
    if not least_error <= OPTIMALITY:
        raise SolverFailure(f"the least norm was found only to within {least_error:.2g}")
    return best


def _central_path(matrix: Any, limits: Floats, n: int) -> Iterator[tuple[Floats, Floats]]:
    """Mehrotra's iterates, with the rows' duals, for: least |v[:n]|^2 / 2, where
    matrix v <= limits, v >= 0 and v[:n] sums to n.
    """
    height, width = matrix.shape
    mass = (np.arange(width) < n).astype(np.float64)
    primal, dual = np.ones(width + height), np.ones(width + height)
    (v, slack), (reduced, duals) = np.split(primal, [width]), np.split(dual, [width])
    level = 0.0
    for _ in range(_STEPS):
        try:
            solve = _factored(matrix, mass + reduced / v, slack / duals + 1e-13)
        except (np.linalg.LinAlgError, ValueError):
            return
        tilt, tilt_duals = solve(mass, np.zeros(height))
        unbalanced = mass * (level - v) + reduced - duals @ matrix
        unmet = limits - matrix @ v - slack
        target = -primal * dual
        for is_predictor in (True, False):
            dv, d_duals = solve(unbalanced + target[:width] / v, unmet - target[width:] / duals)
            d_level = (n - mass @ (v + dv)) / (mass @ tilt)
            dv, d_duals = dv + d_level * tilt, d_duals + d_level * tilt_duals
            d_primal = np.append(dv, (target[width:] - slack * d_duals) / duals)
            d_dual = np.append((target[:width] - reduced * dv) / v, d_duals)
            step = 1 / max(1.0, (-d_primal / primal).max(), (-d_dual / dual).max())
            if is_predictor:
                ahead, now = (primal + step * d_primal) @ (dual + step * d_dual), primal @ dual
                target += (ahead / now) ** 3 * now / len(primal) - step * d_primal * d_dual
        primal += 0.99 * step * d_primal
        dual += 0.99 * step * d_dual
        level += 0.99 * step * d_level
        yield v, duals


def _factored(
    matrix: Any, curvature: Floats, give: Floats
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """Solves curvature * a + b @ matrix = f and matrix @ a - give * b = g, for a and b."""
    from scipy import linalg, sparse

    is_wide = matrix.shape[0] <= matrix.shape[1]
    side, inner, outer = (matrix, curvature, give) if is_wide else (matrix.T, give, curvature)
    scaled = side / np.sqrt(inner)
    normal = scaled @ scaled.T
    normal = normal.toarray() if sparse.issparse(normal) else normal
    # A little more on the diagonal keeps it positive under rounding; refinement undoes the bias.
    np.fill_diagonal(normal, (normal.diagonal() + outer) * (1 + 1e-14))
    factor = linalg.cho_factor(normal, overwrite_a=True)

    def once(f: Floats, g: Floats) -> tuple[Floats, Floats]:
        if is_wide:
            b = linalg.cho_solve(factor, matrix @ (f / curvature) - g, check_finite=False)
            return (f - b @ matrix) / curvature, b
        a = linalg.cho_solve(factor, f + (g / give) @ matrix, check_finite=False)
        return a, (matrix @ a - g) / give

    def refined(f: Floats, g: Floats) -> tuple[Floats, Floats]:
        a, b = once(f, g)
        for _ in range(2):
            da, db = once(f - curvature * a - b @ matrix, g - matrix @ a + give * b)
            a, b = a + da, b + db
        return a, b

    return refined


def _nearest_probabilities(point: Floats) -> Floats:
    point = point - point.max()
    descending = np.sort(point)[::-1]
    threshold = ((np.cumsum(descending) - 1) / np.arange(1, len(point) + 1)).max()
    return np.maximum(point - threshold, 0.0)
