"""The constraints of a table's CCE or CE: one row a deviation, one column a profile.

An entry is what the deviation gains at the profile, in the deviating player's own unit. A CCE
has a row for each action b of each player: always play b. A CE has one for each pair (a, b):
play b when told a.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamesim.games.finite import FiniteGame
from gamesim.solvers import sizes
from gamesim.solvers.highs import Entries
from gamesim.support.arrays import Floats, Ints, offsets, split


class Precision(NamedTuple):
    least_unit: float
    """The smallest unit of payoff, as a share of the player's range."""
    margin: float
    """The units of gain that are let pass, to make room in a set of equilibria that has none."""


class Incentives(ABC):
    """`payoffs` has a row for each player and a column for each profile."""

    units: Floats
    spans: Floats
    """The most that each player can gain."""

    def __init__(
        self, payoffs: Floats, shape: Sequence[int], concept: str, epsilon: float, margin: float
    ) -> None:
        self.payoffs, self.shape, self.by_swaps = payoffs, shape, concept == "ce"
        self.epsilon, self.margin = epsilon, margin / (max(shape) if self.by_swaps else 1)
        self.counts = np.array(shape) ** (2 if self.by_swaps else 1)
        self.starts = offsets(self.counts)
        self.n_rows, self.n_profiles = int(self.starts[-1]), payoffs.shape[1]
        if self.by_swaps:
            cure = f"A CCE has far fewer; or learn a CE with 'swap-exp3'. {sizes.LEARN_INSTEAD}"
            sizes.require("The number of constraints on a CE", self.n_rows, "SWAPS", cure)

    def times(self, columns: Ints, weights: Floats) -> Floats:
        rows, places, values = self.whole_columns(columns)
        return np.bincount(rows, values * weights[places], self.n_rows).astype(np.float64)

    @abstractmethod
    def price(self, duals: Floats) -> Floats:
        """The weighted sum of all rows."""

    @abstractmethod
    def regrets(self) -> Floats:
        """For each profile, the players' gains from a best response, added up."""

    @abstractmethod
    def whole_columns(self, columns: Ints) -> Entries:
        """Every entry of some columns, indexed by place in `columns`."""


class TableIncentives(Incentives):
    def __init__(
        self, game: FiniteGame, concept: str, epsilon: float, precision: Precision
    ) -> None:
        require_solvable(game)
        flat = game.payoffs.reshape(game.n_players, -1)
        super().__init__(flat, game.shape, concept, epsilon, precision.margin)
        self.tables, self.units = np.empty(flat.shape), np.empty(game.n_players)
        for i, table in enumerate(flat):
            self.tables[i], self.units[i] = in_typical_units(table, precision)
        self.spans = np.ptp(game.payoff_ranges, axis=1)

    def price(self, duals: Floats) -> Floats:
        prices = np.zeros(self.n_profiles)
        for i, weights in enumerate(split(duals, self.starts)):
            if not weights.any():
                continue
            table, total = self._around(self.tables[i], i), self._around(prices, i)
            if self.by_swaps:
                swaps = weights.reshape(table.shape[1], -1)
                swaps = swaps - np.diag(swaps.sum(axis=1))
                total += np.tensordot(swaps, table, (1, 1)).transpose(1, 0, 2)
            else:
                total += np.einsum("pas,a->ps", table, weights)[:, None] - weights.sum() * table
        return prices

    def regrets(self) -> Floats:
        regrets = np.zeros(self.n_profiles)
        for i, flat in enumerate(self.tables):
            table, total = self._around(flat, i), self._around(regrets, i)
            total += table.max(axis=1, keepdims=True) - table
        return regrets

    def whole_columns(self, columns: Ints) -> Entries:
        shape = self.shape
        rows, gains = [], []
        for i, (table, count) in enumerate(zip(self.tables, shape, strict=True)):
            stride, instead = math.prod(shape[i + 1 :]), np.arange(count)
            told = (columns // stride % count)[:, None]
            gains.append(table[columns[:, None] + (instead - told) * stride] - table[columns, None])
            rows.append(self.starts[i] + instead + told * (count if self.by_swaps else 0))
        values = np.hstack(gains)
        kept = values != 0
        return np.hstack(rows)[kept], np.nonzero(kept)[0], values[kept]

    def _around(self, flat: Floats, player: int) -> Floats:
        """Axes: the players before, this player, the players after."""
        shape = self.shape
        return flat.reshape(math.prod(shape[:player]), shape[player], -1)


def require_solvable(game: FiniteGame) -> None:
    sizes.require("The number of payoffs", game.payoffs.size, "PAYOFFS")
    sizes.require("The number of actions", sum(game.shape), "ACTIONS")


def in_typical_units(payoffs: Floats, precision: Precision) -> tuple[Floats, float]:
    """Payoffs about their median, in units of a typical distance from it; and that unit.

    Scaling by the range would let one ruinous outcome push all others under the tolerance.
    """
    span = float(np.ptp(payoffs))
    sample = payoffs.ravel()[:: 1 if payoffs.size < 10_000 else 101]
    centre = np.partition(sample, len(sample) // 2)[len(sample) // 2]
    distances = np.sort(np.abs(sample[sample != centre] - centre))
    typical = 4 * float(distances[(len(distances) - 1) // 2]) if len(distances) else span
    unit = min(max(typical, precision.least_unit * span), span) or 1.0
    return (payoffs - centre) / unit, unit
