"""A linear program in HiGHS that can grow, keeping its basis from one solve to the next."""

import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints, offsets

TOLERANCE = 1e-9
"""What HiGHS is asked for, on programs scaled so that a typical coefficient is 1."""

Entries = tuple[Ints, Ints, Floats]
"""Part of a matrix: the row, the column and the value of each entry."""

Bound = Floats | float

NO_ENTRIES: Entries = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

_LONG_SOLVE_ENTRIES = 50_000
_DUAL, _PRIMAL = 1, 4
_METHODS: dict[str, dict[str, Any]] = {
    "dual": {"solver": "simplex", "simplex_strategy": _DUAL},
    "primal": {"solver": "simplex", "simplex_strategy": _PRIMAL},
    "interior": {"solver": "ipm", "simplex_strategy": _DUAL},
}


class SolverFailure(GamesimError):
    """A program that was not solved, or whose answer did not pass its check."""

    def __str__(self) -> str:
        return (
            f"The solver gave no answer that could be verified: {self.args[0]}. Payoffs of one "
            "player that differ by many orders of magnitude can cause this: round them, or allow "
            "a small epsilon."
        )


class OutOfSteps(Exception):
    """A solve took more simplex steps than it was given."""


class LinearProgram:
    """Minimise the columns' costs, with every row and column between its bounds."""

    def __init__(self) -> None:
        import highspy

        self._optimal = highspy.HighsModelStatus.kOptimal
        self._highs = highspy.Highs()
        self.steps = 0  # Of the simplex, in the last solve.
        weakref.finalize(self, self._highs.clear)  # A cycle would keep its memory for longer.
        self._set(
            output_flag=False,
            presolve="off",
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            small_matrix_value=1e-12,
        )

    def add_columns(self, costs: Floats, lower: Bound, upper: Bound, entries: Entries) -> None:
        """`entries` counts its columns from the first new one."""
        rows, columns, values = entries
        count = len(costs)
        bounds = np.full(count, lower, np.float64), np.full(count, upper, np.float64)
        self._highs.addCols(count, costs, *bounds, *_packed(columns, rows, values, count))

    def add_rows(self, lower: Bound, upper: Floats, entries: Entries) -> None:
        """`entries` counts its rows from the first new one."""
        count = len(upper)
        least = np.full(count, lower, np.float64)
        self._highs.addRows(count, least, upper, *_packed(*entries, count))

    def set_cost(self, column: int, cost: float) -> None:
        self._highs.changeColCost(column, cost)

    def solve(self, method: str, allowed: float = np.inf) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals. If `method` fails, the others start afresh."""
        for attempt in [method, *_METHODS]:
            # A stalled simplex must end, and a count of steps, unlike a time, is repeatable.
            height, width = self._highs.getNumRow(), self._highs.getNumCol()
            stalled = 2_000 + 5 * height if attempt == "primal" else 20_000 + 50 * (height + width)
            most = int(max(1, min(allowed, stalled, 2**31 - 1)))
            self._set(**_METHODS[attempt], simplex_iteration_limit=most)
            self._run()
            self.steps = self._highs.getInfo().simplex_iteration_count
            status = self._highs.getModelStatus()
            if status == self._optimal:
                found = self._highs.getSolution()
                return np.array(found.col_value), np.array(found.row_dual)
            if self.steps >= most and allowed < stalled:
                raise OutOfSteps
            self._highs.clearSolver()
        raise SolverFailure(f"HiGHS ended with {self._highs.modelStatusToString(status)!r}")

    def _run(self) -> None:
        """A long solve runs in a thread, so that this one is free to hear Ctrl-C and stop it."""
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
            finally:  # A thread that ends while it owns HiGHS's workers can hang on Windows.
                pool.submit(self._highs.resetGlobalScheduler, False)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def entries_of(block: Floats) -> Entries:
    """The entries of a dense matrix that are not 0."""
    rows, columns = np.nonzero(block)
    return rows, columns, block[rows, columns]


def joined(*parts: Entries) -> Entries:
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, values


def in_rows(entries: Entries, rows: Ints, n_rows: int) -> Entries:
    """The entries that lie in `rows`, indexed by place in `rows`."""
    place = np.full(n_rows, -1)
    place[rows] = np.arange(len(rows))
    places = place[entries[0]]
    kept = places >= 0
    return places[kept], entries[1][kept], entries[2][kept]


def to_simplex(weights: Floats) -> Floats:
    """A solver's weights as exact probabilities. Only rounding is mended."""
    if not (weights.min() > -1e-6 and abs(weights.sum() - 1) < 1e-6):
        raise SolverFailure("its weights are not probabilities")
    clipped = np.where(weights > 0, weights, 0.0)
    return clipped / clipped.sum()


def _packed(major: Ints, minor: Ints, values: Floats, count: int) -> tuple[Any, ...]:
    order = np.argsort(major, kind="stable")
    starts = offsets(np.bincount(major, minlength=count))[:-1]
    return len(values), starts.astype(np.int32), minor[order].astype(np.int32), values[order]
