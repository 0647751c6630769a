"""The best CCE or CE of a table for a linear objective, or for its worst-off player."""

from dataclasses import dataclass

import numpy as np

from gamesim.solvers import generation, highs, sizes
from gamesim.solvers.generation import NO_EXTRAS, Columns, Extras, Restricted, least
from gamesim.solvers.highs import Entries, entries_of, in_rows, joined, to_simplex
from gamesim.solvers.tables.incentives import Incentives
from gamesim.solvers.verification import OPTIMALITY
from gamesim.support.arrays import Floats, Ints

_PENALTIES = (1e2, 1e4, 1e6, 1e8)
_FIRST_COLUMNS = 50


def allowance(incentives: Incentives) -> tuple[Floats, Extras]:
    """The rows' limits, and any more variables, that hold each player's gap within epsilon.

    A CE gap adds up a player's best swaps. So a variable covers the swaps from each action,
    and one more row for each player, after those of `incentives`, limits their sum.
    """
    shape, epsilon = incentives.shape, incentives.epsilon
    allowed = np.minimum(epsilon, incentives.spans) / incentives.units
    if not incentives.by_swaps or epsilon == 0:
        return np.repeat(allowed, incentives.counts), NO_EXTRAS
    owners = np.repeat(np.arange(len(shape)), shape)
    actions, n_rows = np.arange(len(owners)), incentives.n_rows
    entries = joined(
        (np.arange(n_rows), np.repeat(actions, np.array(shape)[owners]), -np.ones(n_rows)),
        (n_rows + owners, actions, np.ones(len(owners))),
    )
    zeros = np.zeros(len(owners))
    return np.append(np.zeros(n_rows), allowed), Extras(zeros, zeros, allowed[owners], entries)


def maximise(incentives: Incentives, values: Floats) -> Floats:
    """The flat distribution with the greatest mean of `values`, which has one number a profile."""
    costs = values.max() - values
    costs /= costs.max() or 1.0
    limits, extras = allowance(incentives)
    matrix = _Stacked(incentives, np.zeros((0, len(costs))), len(limits))
    first = _first_columns(incentives, costs)
    return to_simplex(settle(incentives, matrix, limits, extras, Columns(costs), first).x)


def maximise_least_payoff(incentives: Incentives) -> Floats:
    """The flat distribution whose worst-off player does best."""
    lows, highs = incentives.payoffs.min(axis=1), incentives.payoffs.max(axis=1)
    poor = np.flatnonzero(lows < highs.min())
    if not len(poor):
        return maximise(incentives, np.zeros(incentives.n_profiles))
    shortfalls = highs.min() - incentives.payoffs[poor]
    limits, extras = allowance(incentives)
    first = _first_columns(incentives, shortfalls.max(axis=0))
    spans = (highs - lows)[poor]
    free = Columns(np.zeros(incentives.n_profiles))
    unit = widest = highs.min() - lows.min()
    while True:
        scales = np.maximum(spans, unit)
        slopes = np.append(np.zeros(len(limits)), unit / scales)
        matrix = _Stacked(incentives, shortfalls / scales[:, None], len(limits))
        variables = extras.beside(Extras.ceiling(slopes, 0.0, 2 * widest / unit))
        all_limits = np.append(limits, np.zeros(len(poor)))
        x = settle(incentives, matrix, all_limits, variables, free, first).x
        # If a player with small payoffs turns out to be the worst off, look again on its scale.
        finer = max((shortfalls @ x).max(), spans.min(), 1e-6 * unit)
        if finer > 1e-2 * unit:
            return to_simplex(x)
        unit, first = finer, np.union1d(first, np.flatnonzero(x))


def settle(
    incentives: Incentives,
    matrix: generation.Matrix,
    limits: Floats,
    extras: Extras,
    columns: Columns,
    first: Ints,
) -> generation.Optimum:
    """The proven optimum of a program that is feasible, though its `first` columns may not be.

    No cost is below 0. One more variable lets every row be broken, at a penalty that rises
    until none is. If that takes too long, the whole program is solved instead.
    """
    costs, relaxed = np.asarray(columns.costs), limits + incentives.margin
    breach = Extras.ceiling(np.ones(len(limits)), 0.0, np.inf, _PENALTIES[0])
    held = Restricted(matrix, relaxed, extras.beside(breach), columns)
    held.add_columns(first)
    held.patience = _patience(incentives)
    try:
        for penalty in _PENALTIES:
            held.program.set_cost(len(extras.costs), penalty)
            found = generation.minimise(held, len(costs), floor=0.0)
            if found.extra[-1] * penalty <= highs.TOLERANCE:
                break
    except highs.OutOfSteps:
        held = Restricted(matrix, relaxed, extras, columns)
        held.add_columns(np.arange(len(costs)))
        held.add_rows(np.arange(len(limits)))
        held.method = "interior"
        found = generation.minimise(held, len(costs))
    cost = costs @ found.x + extras.costs @ found.extra[: len(extras.costs)]
    bound = found.bound - found.duals @ limits + extras.least_cost(found.duals)
    doubt = cost - max(0.0, float(bound))
    if not doubt <= OPTIMALITY:
        raise highs.SolverFailure(f"its objective may be {doubt:.2g} of its range from the best")
    return found


def _patience(incentives: Incentives) -> float:
    """A small share of the work of the whole program, which is quicker for a CE of wide support."""
    n = incentives.n_profiles
    if not incentives.by_swaps or n * sum(incentives.shape) > sizes.WHOLE_ENTRIES:
        return np.inf
    return 1e7 + 0.05 * n * min(n, incentives.n_rows) ** 2


def _first_columns(incentives: Incentives, costs: Floats) -> Ints:
    """The best profiles, and those nearest to being pure equilibria."""
    return np.union1d(least(costs, _FIRST_COLUMNS), least(incentives.regrets(), _FIRST_COLUMNS))


@dataclass(frozen=True)
class _Stacked:
    """The incentives, then empty rows as far as `start`, then the rows of `dense`."""

    incentives: Incentives
    dense: Floats
    start: int

    def entries(self, rows: Ints, columns: Ints) -> Entries:
        lower, places, values = entries_of(self.dense[:, columns])
        whole = joined(self.incentives.whole_columns(columns), (lower + self.start, places, values))
        return in_rows(whole, rows, self.start + len(self.dense))

    def times(self, columns: Ints, weights: Floats) -> Floats:
        empty = np.zeros(self.start - self.incentives.n_rows)
        parts = self.incentives.times(columns, weights), empty, self.dense[:, columns] @ weights
        return np.concatenate(parts)

    def price(self, duals: Floats) -> Floats:
        prices = self.incentives.price(duals[: self.incentives.n_rows])
        return prices + duals[self.start :] @ self.dense if len(self.dense) else prices
