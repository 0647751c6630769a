"""Row and column generation: solve a huge program while holding only a small part of it.

Every program here has the form

    minimise  costs . x + extras.costs . y
    where     A x + B y <= limits,   mass . x = total,   0 <= x <= upper,   y within its bounds.

A is never built. The part that HiGHS holds grows by the rows that its answer breaks and by the
columns that its duals price below 0, until there are none.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gamesim.solvers import highs
from gamesim.solvers.highs import NO_ENTRIES, TOLERANCE, Entries, entries_of, joined
from gamesim.support.arrays import Floats, Ints


class Matrix(Protocol):
    """A matrix known by what it does."""

    def entries(self, rows: Ints, columns: Ints) -> Entries:
        """A submatrix, indexed by place in `rows` and `columns`."""

    def times(self, columns: Ints, weights: Floats) -> Floats:
        """The weighted sum of some columns."""

    def price(self, duals: Floats) -> Floats:
        """The weighted sum of all rows."""


@dataclass(frozen=True)
class DenseMatrix:
    """A matrix in memory, given with one of its columns in each row of `columns`."""

    columns: Floats

    def entries(self, rows: Ints, columns: Ints) -> Entries:
        return entries_of(self.columns[np.ix_(columns, rows)].T)

    def times(self, columns: Ints, weights: Floats) -> Floats:
        return np.einsum("c,cr->r", weights, self.columns[columns])

    def price(self, duals: Floats) -> Floats:
        return np.einsum("cr,r->c", self.columns, duals)


@dataclass(frozen=True)
class Extras:
    """The few variables y, and their matrix B."""

    costs: Floats
    lower: Floats
    upper: Floats
    entries: Entries

    @classmethod
    def ceiling(cls, slopes: Floats, lower: float, upper: float, cost: float = 1.0) -> "Extras":
        """One variable that raises the limit of each row by its slope."""
        costs, lowers, uppers = np.array([[cost], [lower], [upper]])
        return cls(costs, lowers, uppers, entries_of(-slopes[:, None]))

    def beside(self, other: "Extras") -> "Extras":
        rows, columns, values = other.entries
        return Extras(
            np.append(self.costs, other.costs),
            np.append(self.lower, other.lower),
            np.append(self.upper, other.upper),
            joined(self.entries, (rows, columns + len(self.costs), values)),
        )

    def least_cost(self, duals: Floats) -> float:
        """These variables' part of the dual bound, which holds for any duals of at least 0."""
        rows, columns, values = self.entries
        reduced = self.costs + np.bincount(columns, values * duals[rows], len(self.costs))
        return float(reduced @ np.where(reduced < 0, self.upper, self.lower))


NO_EXTRAS = Extras(np.zeros(0), np.zeros(0), np.zeros(0), NO_ENTRIES)


class Columns(NamedTuple):
    """The variables x. Each of the first three is one number for all, or one a column."""

    costs: Floats | float = 0.0
    mass: Floats | float = 1.0
    upper: Floats | float = np.inf
    total: float = 1.0

    def at(self, places: Ints | slice, count: int) -> list[Floats]:
        """The costs, masses and upper bounds of `count` columns."""
        return [np.broadcast_to(x, count) if isinstance(x, float) else x[places] for x in self[:3]]


class Restricted:
    """The rows and columns in hand. After `solve`, `weights` is x on `columns` and `extra` is y.

    `patience` is the arithmetic left before `solve` raises `OutOfSteps`.
    """

    def __init__(self, matrix: Matrix, limits: Floats, extras: Extras, x: Columns) -> None:
        self.matrix, self.limits, self.extras, self.x = matrix, limits, extras, x
        self.rows: Ints = np.zeros(0, np.int64)
        self.columns: Ints = np.zeros(0, np.int64)
        self.program = highs.LinearProgram()
        self.program.add_rows(x.total, np.array([x.total]), NO_ENTRIES)
        self.program.add_columns(extras.costs, extras.lower, extras.upper, NO_ENTRIES)
        self.method = "dual"
        self.patience = np.inf

    def add_columns(self, columns: Ints) -> None:
        costs, mass, upper = self.x.at(columns, len(columns))
        rows, places, values = self.matrix.entries(self.rows, columns)
        entries = joined(entries_of(mass[None]), (rows + 1, places, values))
        self.program.add_columns(costs, 0.0, upper, entries)
        self.columns = np.append(self.columns, columns)

    def add_rows(self, rows: Ints) -> None:
        places, columns, values = self.matrix.entries(rows, self.columns)
        entries = joined(
            highs.in_rows(self.extras.entries, rows, len(self.limits)),
            (places, columns + len(self.extras.costs), values),
        )
        self.program.add_rows(-np.inf, self.limits[rows], entries)
        self.rows = np.append(self.rows, rows)
        self.method = "dual"

    def solve(self) -> None:
        """Solve with the columns in hand, taking in rows until the answer breaks none."""
        self._solve_held()
        while len(rows := self._broken_rows()):
            self.add_rows(rows)
            self._solve_held()

    def _solve_held(self) -> None:
        step_cost = 1 + min(len(self.rows), len(self.columns)) ** 2
        values, duals = self.program.solve(self.method, self.patience / step_cost)
        self.patience -= self.program.steps * step_cost
        self.method = "primal"  # New columns or costs leave the basis feasible.
        self.extra, self.weights = np.split(values, [len(self.extras.costs)])
        self.level = float(duals[0])
        self.duals = np.zeros(len(self.limits))
        self.duals[self.rows] = np.maximum(-duals[1:], 0.0)

    def _broken_rows(self) -> Ints:
        """The worst of the rows not in hand that the answer breaks."""
        used = np.flatnonzero(self.weights)
        rows, columns, values = self.extras.entries
        slack = self.limits - self.matrix.times(self.columns[used], self.weights[used])
        slack -= np.bincount(rows, values * self.extra[columns], len(slack))
        return _most_negative(slack, self.rows, len(self.rows) // 2)


@dataclass(frozen=True)
class Optimum:
    x: Floats
    extra: Floats
    duals: Floats
    bound: float
    """The dual bound on the cost, but for the parts due to the limits and to the extras."""


def minimise(held: Restricted, count: int, floor: float = -np.inf) -> Optimum:
    """Grow `held` until it solves the program of `count` columns, or its cost is down to `floor`.

    The columns with no upper bound may hold a weight of at most 1 between them.
    """
    costs, mass, upper = held.x.at(slice(None), count)
    while True:
        held.solve()
        reduced = costs + held.matrix.price(held.duals) - held.level * mass
        new = _most_negative(reduced, held.columns, np.count_nonzero(held.weights))
        cost = costs[held.columns] @ held.weights + held.extras.costs @ held.extra
        if not len(new) or cost <= floor + TOLERANCE:
            break
        held.add_columns(new)

    capped = np.isfinite(upper)
    bound = held.level * held.x.total
    bound += reduced.min(where=~capped, initial=0.0)
    bound += np.minimum(reduced[capped], 0.0) @ upper[capped]
    x = np.zeros(len(costs))
    x[held.columns] = held.weights
    return Optimum(x, held.extra, held.duals, float(bound))


def least(values: Floats, count: int) -> Ints:
    """The places of the `count` least values, in order of place."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.sort(np.argpartition(values, count)[:count])


def _most_negative(values: Floats, held: Ints, count: int | np.integer) -> Ints:
    """The places, outside `held`, of the least values below 0: at most `count`, or 50."""
    below = np.setdiff1d(np.flatnonzero(values < -TOLERANCE), held, assume_unique=True)
    return below[least(values[below], max(50, int(count)))]
