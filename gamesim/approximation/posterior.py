"""What the calls so far say about each cell of a payoff table.

A payoff is modelled as an effect of each player's action, plus a part that belongs to the cell,
plus noise. The sizes of all three are estimated from the calls. A cell with few calls, or none,
leans on its row and column; one with many stands on its own mean. Players of one role share their
cells. A cell's noise is shrunk towards the whole table's. If the players' payoffs add up to one
number, to within their errors, each player's calls also measure the others'. The model only steers
the search: no reported interval assumes it.
"""

import math

import numpy as np

from gamesim.estimation.rare_events import jump_size
from gamesim.estimation.table import Belief
from gamesim.support.arrays import Floats, Ints

_POOLED_CALLS = 6
"""A cell's estimate of its noise counts the whole table's as this many calls."""
_MOST_EXPECTED = 4.74
"""The 95% upper bound on the mean of a Poisson count that came out as 1."""


class Posterior:
    def __init__(self, shape: tuple[int, ...], roles: Ints) -> None:
        self.shape = shape
        self.actions = np.indices(shape).reshape(len(shape), -1)
        self._cells = _shared_cells(self.actions, roles, shape)
        self._counts, self._means, self._squares = np.zeros((3, self._cells.size))
        self._lowest = np.full(self._cells.size, np.inf)
        self._highest = np.full(self._cells.size, -np.inf)
        self.twins: Ints = np.unique(self._cells.min(axis=0), return_inverse=True)[1]
        """One number for all the profiles that differ only in who of a role sits where."""
        self._calls = np.zeros(self.actions.shape[1])
        """The calls that have landed at each profile."""
        self.is_constant_sum = False

    def add(self, profiles: Ints, payoffs: Floats) -> None:
        cells, values, size = self._cells[:, profiles].ravel(), payoffs.T.ravel(), len(self._means)
        # Sums are taken about a payoff of the cell, so that equal payoffs leave exactly 0.
        is_new = self._counts[cells] == 0
        self._means[cells[is_new]] = values[is_new]
        errors = values - self._means[cells]
        self._counts += np.bincount(cells, minlength=size)
        shifts = np.bincount(cells, errors, size) / np.maximum(self._counts, 1)
        self._squares += np.bincount(cells, errors**2, size) - self._counts * shifts**2
        self._means += shifts
        np.minimum.at(self._lowest, cells, values)
        np.maximum.at(self._highest, cells, values)
        self._calls += np.bincount(profiles, minlength=len(self._calls))

    def shared_by_twins(self, values: Floats) -> Floats:
        """For each profile, the mean of `values` over it and its twins."""
        return (np.bincount(self.twins, values) / np.bincount(self.twins))[self.twins]

    def calls_per_cell(self) -> Floats:
        """The successful calls at each profile, shared equally among twins."""
        return self.shared_by_twins(self._calls)

    def extremes(self, profiles: Ints) -> tuple[Floats, Floats]:
        """The least and the greatest payoff of each player at these profiles, a row a profile."""
        cells = self._cells[:, profiles].T
        return self._lowest[cells], self._highest[cells]

    def jump_variances(self) -> Floats:
        """The variance that rare jumps may add to one call, for each player and cell.

        A jump must stand out from the player's noise over the whole table. One of size J in an
        action's n calls is allowed for in all that action's cells, or an answer could just dodge
        the one cell. If it is expected k times in those calls, its variance is k J^2 / n.
        """
        counts, means = self.seen
        repeats = np.maximum(counts - 1, 0).sum(axis=1, keepdims=True)
        squares = np.maximum(self._squares[self._cells], 0).sum(axis=1, keepdims=True)
        reach = np.maximum(means - self._lowest[self._cells], self._highest[self._cells] - means)
        jumps = jump_size(np.maximum(reach, 0), squares / np.maximum(repeats, 1), repeats)

        variances = []
        for player, played in enumerate(self.actions):
            largest = np.zeros(self.shape[player])
            np.maximum.at(largest, played, jumps[player])
            calls = np.maximum(np.bincount(played, counts[player]), 1)
            variances.append((_MOST_EXPECTED * largest**2 / calls)[played])
        return np.array(variances)

    @property
    def seen(self) -> tuple[Floats, Floats]:
        """The count and the mean of each player's payoffs at each profile."""
        return self._counts[self._cells], self._means[self._cells]

    @property
    def span(self) -> float:
        """The widest spread of any player's mean payoffs."""
        return max(float(np.ptp(row[n > 0])) for n, row in zip(*self.seen, strict=True))

    @property
    def repeats_agree(self) -> bool:
        """Whether some cell has been paid twice, and none differently, rounding aside."""
        rounding = 1e-13 * np.abs(self._means).max()
        return bool(self._counts.max() > 1 and (self._squares <= self._counts * rounding**2).all())

    def belief(self, is_noiseless: bool) -> Belief:
        counts, means = self.seen
        noises = np.array([self._noises(cells) for cells in self._cells]) * (not is_noiseless)
        errors = noises / np.maximum(counts, 1)
        means, errors = self._with_constant_sum(means, errors, counts.min(axis=0) > 0)
        fitted = [self._shrunk(*row) for row in zip(means, errors, counts > 0, strict=True)]
        means, doubts = np.swapaxes(fitted, 0, 1).copy()
        return Belief(means, doubts, noises)

    def _noises(self, cells: Ints) -> Floats:
        counts, squares = self._counts[cells], np.maximum(self._squares[cells], 0)
        repeats = np.maximum(counts - 1, 0)
        # No cell's many calls may speak for the table, and a few repeats do not prove it quiet.
        votes = np.minimum(repeats, _POOLED_CALLS)
        spread = self._means[cells][counts > 0].var() / (1 + repeats.sum())
        pooled = (votes @ (squares / np.maximum(repeats, 1)) + spread) / (1 + votes.sum())
        return (squares + _POOLED_CALLS * pooled) / (repeats + _POOLED_CALLS)

    def _with_constant_sum(
        self, means: Floats, errors: Floats, seen: Ints
    ) -> tuple[Floats, Floats]:
        """If the payoffs add up to one number, each player's calls also measure the others'."""
        totals, error = means.sum(axis=0), errors.sum(axis=0) + 1e-300
        weights = error[seen].min() / np.where(seen, error, np.inf)
        excess = totals - np.average(totals, weights=weights)
        signal = sum(
            _spread(row[seen] - row[seen].mean(), e[seen])
            for row, e in zip(means, errors, strict=True)
        )
        unexplained = np.average(excess**2 - error, weights=weights**2)
        doubt = math.sqrt(2) * np.hypot.reduce(weights**2 * error) / (weights**2).sum()
        is_exact = np.ptp(totals[seen]) <= 1e-9 * np.ptp(means[:, seen])
        is_near = unexplained < 2 * doubt + 0.002 * signal and 4 * doubt < signal
        self.is_constant_sum = bool(len(means) > 1 and signal > 0 and (is_exact or is_near))
        if is_exact or not self.is_constant_sum:
            return means, errors
        return means - errors / error * excess, errors * (1 - errors / error)

    def _shrunk(self, means: Floats, errors: Floats, seen: Ints) -> tuple[Floats, Floats]:
        """One player's posterior means and variances."""
        values, errors, actions = means[seen], errors[seen], self.actions[:, seen]
        spread = _spread(values - values.mean(), errors)
        if spread == 0:
            return np.full(len(means), values[0]), np.zeros(len(means))
        prior, doubts = np.zeros(len(means)), np.zeros(len(means))
        weights = 1 / (spread + errors)
        prior += np.average(values, weights=weights)
        for played, everywhere, count in zip(actions, self.actions, self.shape, strict=True):
            precision = np.bincount(played, weights, count) + 1e-6 / spread
            effects = np.bincount(played, weights * (values - prior[seen]), count) / precision
            size = _spread(effects, 1 / precision)
            kept = size / (size + 1 / precision)
            prior += (kept * effects)[everywhere]
            doubts += (kept / precision)[everywhere]
        doubts += _spread(values - prior[seen], errors)
        trust = doubts[seen] / np.maximum(doubts[seen] + errors, 1e-300)
        prior[seen] += trust * (values - prior[seen])
        doubts[seen] = trust * errors
        return prior, doubts


def _spread(residuals: Floats, errors: Floats) -> float:
    """The variance of true values behind noisy ones, never taken for less than can be told."""
    spread = float(np.mean(residuals**2))
    for _ in range(4 * (spread > 0)):
        weights = (spread / (spread + errors)) ** 2
        least = 0.7 * spread / math.sqrt(weights.sum()) * (1 - weights.mean())
        spread = max(
            float(np.average(residuals**2 - errors, weights=weights)), least, 1e-6 * spread
        )
    return spread


def _shared_cells(actions: Ints, roles: Ints, shape: tuple[int, ...]) -> Ints:
    """For each player and profile, one number for all the places that must pay alike."""
    cells = np.empty_like(actions)
    for player, role in enumerate(roles):
        first = int(np.argmax(roles == role))
        seated = actions.copy()
        seated[[first, player]] = seated[[player, first]]
        for other in np.unique(roles):
            seats = np.flatnonzero((roles == other) & (np.arange(len(roles)) != first))
            seated[seats] = np.sort(seated[seats], axis=0)
        cells[player] = first * actions.shape[1] + np.ravel_multi_index(tuple(seated), shape)
    return cells
