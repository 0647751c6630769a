"""The incentive constraints of a CCE or a CE: a row for each deviation, a column for each profile.

Let x be a distribution over the profiles s, and let g_i(b, s) = u_i(b, s_-i) - u_i(s) be what
player i gains by playing b instead.

    CCE: a row for each i and b ("always play b"):          sum over s of x(s) g_i(b, s)
    CE:  a row for each i, a and b ("play b when told a"):  the same sum over the s with s_i = a

In an exact equilibrium, no row is above 0. `correlated.gap_limits` gives the limits for a gap of
epsilon. Each player's rows are in that player's own unit of payoff (see `in_typical_units`).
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

# The median of a large table is taken from a sample. A prime stride seldom falls into step with
# the table's axes.
_LARGE_TABLE = 10_000
_SAMPLE_STRIDE = 101


class Precision(NamedTuple):
    """How finely one attempt treats the payoffs."""

    least_unit: float
    """The smallest unit of payoff, as a share of the player's range."""
    margin: float
    """A gain, in units, that is allowed so that a set of equilibria with no interior gets one."""


class Incentives(ABC):
    """The matrix of the incentive constraints. Its entries are computed when they are needed.

    The rows go player by player. In a CE, the swap (a, b) of a player with k actions is that
    player's row a * k + b.

    Attributes:
        payoffs: The unscaled payoffs, with the shape (players, profiles).
        shape: Each player's number of actions.
        is_ce: Whether the rows are those of a CE, and not of a CCE.
        epsilon: The gap that is allowed, in the game's own payoffs.
        margin: What is added to the limit of each row, in units.
        row_counts: Each player's number of rows.
        row_starts: Each player's first row, and then the number of rows.
        units: Each player's unit of payoff. A subclass sets it.
        spans: Each player's payoff range, which is the most that it can gain. A subclass sets it.
    """

    units: Floats
    spans: Floats

    def __init__(
        self, payoffs: Floats, shape: Sequence[int], concept: str, epsilon: float, margin: float
    ) -> None:
        self.payoffs = payoffs
        self.shape = shape
        self.is_ce = concept == "ce"
        self.epsilon = epsilon
        if self.is_ce:
            self.row_counts = np.array(shape) ** 2
            self.margin = margin / max(shape)  # A CE's gap adds up one row for each action.
        else:
            self.row_counts = np.array(shape)
            self.margin = margin
        self.row_starts = offsets(self.row_counts)
        self.n_rows = int(self.row_starts[-1])
        self.n_profiles = payoffs.shape[1]

        if self.is_ce:
            cure = f"A CCE has far fewer; or learn a CE with 'swap-exp3'. {sizes.LEARN_INSTEAD}"
            sizes.require("The number of constraints on a CE", self.n_rows, "SWAPS", cure)

    def times(self, columns: Ints, weights: Floats) -> Floats:
        """Each deviation's gain when the profiles `columns` have the probabilities `weights`."""
        entries = self.whole_columns(columns)
        terms = entries.values * weights[entries.columns]
        return np.bincount(entries.rows, terms, self.n_rows).astype(np.float64)

    @abstractmethod
    def price(self, duals: Floats) -> Floats:
        """For each profile, the sum of the deviations' gains, weighted by `duals`."""

    @abstractmethod
    def regrets(self) -> Floats:
        """For each profile, the sum of the players' gains from a best response."""

    @abstractmethod
    def whole_columns(self, columns: Ints) -> Entries:
        """The nonzero entries of some columns, which are renumbered by position in `columns`."""


class TableIncentives(Incentives):
    """The constraints of a table. The profiles are numbered in C order."""

    def __init__(
        self, game: FiniteGame, concept: str, epsilon: float, precision: Precision
    ) -> None:
        require_solvable(game)
        payoffs = game.payoffs.reshape(game.n_players, -1)
        super().__init__(payoffs, game.shape, concept, epsilon, precision.margin)
        self.spans = np.ptp(game.payoff_ranges, axis=1)
        self.units = np.empty(game.n_players)
        self._scaled_payoffs = np.empty(payoffs.shape)
        for player, own in enumerate(payoffs):
            self._scaled_payoffs[player], self.units[player] = in_typical_units(own, precision)

    def price(self, duals: Floats) -> Floats:
        prices = np.zeros(self.n_profiles)
        for player, weights in enumerate(split(duals, self.row_starts)):
            if not weights.any():
                continue
            payoffs = self._by_own_action(self._scaled_payoffs[player], player)
            prices_view = self._by_own_action(prices, player)
            if self.is_ce:
                # Where the player is told a: the sum over b of weights[a, b] (u(b) - u(a)).
                rates = swap_rates(weights, self.shape[player])
                prices_view += np.tensordot(rates, payoffs, (1, 1)).transpose(1, 0, 2)
            else:
                # Where the player plays a: the sum over b of weights[b] (u(b) - u(a)).
                deviation_payoffs = np.einsum("pas,a->ps", payoffs, weights)
                prices_view += deviation_payoffs[:, None] - weights.sum() * payoffs
        return prices

    def regrets(self) -> Floats:
        regrets = np.zeros(self.n_profiles)
        for player, own in enumerate(self._scaled_payoffs):
            payoffs = self._by_own_action(own, player)
            regrets_view = self._by_own_action(regrets, player)
            regrets_view += payoffs.max(axis=1, keepdims=True) - payoffs
        return regrets

    def whole_columns(self, columns: Ints) -> Entries:
        # Each player adds a block of the shape (columns, the player's actions) to both lists.
        row_blocks = []
        gain_blocks = []
        for player, n_actions in enumerate(self.shape):
            payoffs = self._scaled_payoffs[player]
            stride = math.prod(self.shape[player + 1 :])
            played = (columns // stride % n_actions)[:, None]
            alternatives = np.arange(n_actions)
            deviated_profiles = columns[:, None] + (alternatives - played) * stride
            gain_blocks.append(payoffs[deviated_profiles] - payoffs[columns, None])

            first_rows = played * n_actions if self.is_ce else np.zeros_like(played)
            row_blocks.append(self.row_starts[player] + first_rows + alternatives)

        rows = np.hstack(row_blocks)
        gains = np.hstack(gain_blocks)
        is_nonzero = gains != 0
        positions, _ = np.nonzero(is_nonzero)
        return Entries(rows[is_nonzero], positions, gains[is_nonzero])

    def _by_own_action(self, by_profile: Floats, player: int) -> Floats:
        """A view with the axes (earlier players' actions, this player's, later players')."""
        return by_profile.reshape(math.prod(self.shape[:player]), self.shape[player], -1)


def swap_rates(duals: Floats, n_actions: int) -> Floats:
    """A player's CE duals as the matrix R with (R @ u)[a] = sum of duals[a, b] (u[b] - u[a])."""
    weights = duals.reshape(n_actions, -1)
    return weights - np.diag(weights.sum(axis=1))


def require_solvable(game: FiniteGame) -> None:
    """Refuse a table that is past the limits on size."""
    sizes.require("The number of payoffs", game.payoffs.size, "PAYOFFS")
    sizes.require("The number of actions", sum(game.shape), "ACTIONS")


def in_typical_units(payoffs: Floats, precision: Precision) -> tuple[Floats, float]:
    """One player's payoffs, centred on their median and divided by a unit; and that unit.

    The unit is four times the median distance from the centre, which for uniform payoffs is their
    range. Then neither an offset, nor a richer player, nor one ruinous outcome pushes this player's
    incentives under the solver's tolerance. Dividing by the range itself would fail on the last.
    """
    span = float(np.ptp(payoffs))
    sample = payoffs.ravel()
    if payoffs.size >= _LARGE_TABLE:
        sample = sample[::_SAMPLE_STRIDE]
    middle = len(sample) // 2
    centre = np.partition(sample, middle)[middle]

    distances = np.sort(np.abs(sample[sample != centre] - centre))
    typical = span
    if len(distances):
        typical = 4 * float(distances[(len(distances) - 1) // 2])

    unit = min(max(typical, precision.least_unit * span), span)
    if unit == 0:
        unit = 1.0
    return (payoffs - centre) / unit, unit
