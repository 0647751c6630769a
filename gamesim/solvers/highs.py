"""A linear program in HiGHS that can grow, keeping its basis from one solve to the next."""

from __future__ import annotations

import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints, offsets

TOLERANCE = 1e-9
"""The primal and dual feasibility asked of HiGHS. Callers scale a typical coefficient to 1."""

# HiGHS's codes for its option `simplex_strategy`.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4

METHODS: dict[str, dict[str, Any]] = {
    "dual": {"solver": "simplex", "simplex_strategy": _DUAL_SIMPLEX},
    "primal": {"solver": "simplex", "simplex_strategy": _PRIMAL_SIMPLEX},
    "interior": {"solver": "ipm", "simplex_strategy": _DUAL_SIMPLEX},
}
"""HiGHS's options for each method, in the order in which they are tried after a failure."""

_LARGEST_INT32 = 2**31 - 1

_LONG_SOLVE_ENTRIES = 50_000
"""A solve with fewer nonzero entries is taken to end soon enough that Ctrl-C can wait for it."""

_PROBABILITY_ROUNDING = 1e-6
"""The largest error in a solver's probabilities that is put down to rounding."""

Bound = Floats | float
"""One bound for each row or column, or one number for all of them."""


class Entries(NamedTuple):
    """A sparse matrix in coordinate form. Each array has one item for each entry."""

    rows: Ints
    columns: Ints
    values: Floats

    def shifted(self, *, rows: int = 0, columns: int = 0) -> Entries:
        """The same block, moved down and to the right within a larger matrix."""
        return Entries(self.rows + rows, self.columns + columns, self.values)

    def in_rows(self, rows: Ints, n_rows: int) -> Entries:
        """The entries in some of the matrix's `n_rows` rows, renumbered by position in `rows`."""
        position_of_row = np.full(n_rows, -1)
        position_of_row[rows] = np.arange(len(rows))
        positions = position_of_row[self.rows]
        is_chosen = positions >= 0
        return Entries(positions[is_chosen], self.columns[is_chosen], self.values[is_chosen])


NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def entries_of(matrix: Floats) -> Entries:
    """The entries of a dense matrix that are not 0."""
    rows, columns = np.nonzero(matrix)
    return Entries(rows, columns, matrix[rows, columns])


def joined(*blocks: Entries) -> Entries:
    """The entries of several blocks of one matrix."""
    return Entries(
        rows=np.concatenate([block.rows for block in blocks]),
        columns=np.concatenate([block.columns for block in blocks]),
        values=np.concatenate([block.values for block in blocks]),
    )


class SolverFailure(GamesimError):
    """A solver gave no answer, or its answer did not pass a check. The argument says which."""

    def __str__(self) -> str:
        return (
            f"The solver gave no answer that could be verified: {self.args[0]}. Payoffs of one "
            "player that differ by many orders of magnitude can cause this: round them, or allow "
            "a small epsilon."
        )


class OutOfSteps(Exception):
    """A solve needed more simplex steps than its caller allowed."""


class LinearProgram:
    """Minimise costs . x, with each row of A x and each column's x between its bounds.

    Attributes:
        steps: The number of simplex steps in the last solve.
    """

    def __init__(self) -> None:
        import highspy

        self._optimal_status = highspy.HighsModelStatus.kOptimal
        self._highs = highspy.Highs()
        self.steps = 0
        # Free the model with this object. A reference cycle would hold its memory for longer.
        weakref.finalize(self, self._highs.clear)
        self._set_options(
            output_flag=False,
            presolve="off",
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            small_matrix_value=1e-12,
        )

    def add_columns(self, costs: Floats, lower: Bound, upper: Bound, entries: Entries) -> None:
        """Append one variable for each cost. In `entries`, the first new column is column 0."""
        count = len(costs)
        lower_bounds = np.full(count, lower, np.float64)
        upper_bounds = np.full(count, upper, np.float64)
        matrix = _compressed(entries.columns, entries.rows, entries.values, count)
        self._highs.addCols(count, costs, lower_bounds, upper_bounds, *matrix)

    def add_rows(self, lower: Bound, upper: Floats, entries: Entries) -> None:
        """Append one constraint for each upper bound. In `entries`, the first new row is row 0."""
        count = len(upper)
        lower_bounds = np.full(count, lower, np.float64)
        matrix = _compressed(entries.rows, entries.columns, entries.values, count)
        self._highs.addRows(count, lower_bounds, upper, *matrix)

    def set_cost(self, column: int, cost: float) -> None:
        self._highs.changeColCost(column, cost)

    def solve(self, method: str, max_steps: float = np.inf) -> tuple[Floats, Floats]:
        """The columns' optimal values and the rows' duals.

        `method` starts from the last basis. If it fails, each of `METHODS` starts from nothing.

        Raises:
            OutOfSteps: If an attempt uses up `max_steps` simplex steps.
            SolverFailure: If every method fails.
        """
        for attempt in [method, *METHODS]:
            stall_limit = self._stall_limit(attempt)
            step_limit = int(max(1, min(max_steps, stall_limit, _LARGEST_INT32)))
            self._set_options(**METHODS[attempt], simplex_iteration_limit=step_limit)
            self._run()

            self.steps = self._highs.getInfo().simplex_iteration_count
            status = self._highs.getModelStatus()
            if status == self._optimal_status:
                solution = self._highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            if self.steps >= step_limit and max_steps < stall_limit:
                raise OutOfSteps
            self._highs.clearSolver()
        raise SolverFailure(f"HiGHS ended with {self._highs.modelStatusToString(status)!r}")

    def _stall_limit(self, method: str) -> int:
        """The number of steps after which the simplex method is taken to have stalled.

        The numbers are rules of thumb. A limit on steps, unlike one on time, is repeatable.
        """
        n_rows = self._highs.getNumRow()
        if method == "primal":
            return 2_000 + 5 * n_rows
        return 20_000 + 50 * (n_rows + self._highs.getNumCol())

    def _run(self) -> None:
        """Run HiGHS. A long solve gets a thread, so that this one can take Ctrl-C and cancel it."""
        if self._highs.getNumNz() < _LONG_SOLVE_ENTRIES:
            self._highs.run()
            return

        self._highs.HandleUserInterrupt = True
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(self._highs.run).result()
            except BaseException:
                self._highs.cancelSolve()
                raise
            finally:
                # A thread that ends while it owns HiGHS's workers can hang on Windows.
                pool.submit(self._highs.resetGlobalScheduler, False)

    def _set_options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def to_simplex(weights: Floats) -> Floats:
    """Clip and normalise a solver's weights into probabilities. More than rounding is a failure."""
    is_nonnegative = weights.min() > -_PROBABILITY_ROUNDING
    sums_to_one = abs(weights.sum() - 1) < _PROBABILITY_ROUNDING
    if not (is_nonnegative and sums_to_one):
        raise SolverFailure("its weights are not probabilities")
    clipped = np.where(weights > 0, weights, 0.0)
    return clipped / clipped.sum()


def _compressed(major: Ints, minor: Ints, values: Floats, count: int) -> tuple[Any, ...]:
    """HiGHS's arguments for a compressed sparse matrix: its size, starts, indices and values.

    `major` indexes the `count` rows or columns that are being added, and `minor` the other axis.
    """
    order = np.argsort(major, kind="stable")
    starts = offsets(np.bincount(major, minlength=count))[:-1]
    return len(values), starts.astype(np.int32), minor[order].astype(np.int32), values[order]
