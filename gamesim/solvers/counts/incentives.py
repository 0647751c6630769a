"""The constraints of a symmetric game's CCE or CE: a role stands for each of its players.

Shuffling a role's players keeps an equilibrium one, and keeps its welfare. So nothing is lost by
drawing only the counts, and dealing them at random.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gamesim.games.symmetric.game import SymmetricGame, entry_roles, known_payoffs
from gamesim.solvers import sizes
from gamesim.solvers.highs import Entries, joined
from gamesim.solvers.tables.incentives import Incentives, Precision, in_typical_units
from gamesim.support.arrays import Floats, Ints, offsets, split


class RoleSwaps(NamedTuple):
    """An entry is one of the role's strategies in use in a profile. Entries are in profile order.

    The gain of entry e from strategy b is shares[e] * (payoffs[opponents[e], b] - earned[e]).
    """

    profiles: Ints
    """Each entry's profile."""
    told: Ints
    """Each entry's strategy, counted within the role."""
    shares: Floats
    """The share of the role's players who use it."""
    opponents: Ints
    """Its row of `payoffs`."""
    payoffs: Floats
    """A row for each way that the other players are spread, and a column for each strategy."""

    @property
    def earned(self) -> Floats:
        return self.payoffs[self.opponents, self.told]


class Swaps:
    """In each profile, what a player of each strategy in use gains by each other strategy.

    `checkable` are the profiles in which all those gains are known.
    """

    def __init__(self, game: SymmetricGame) -> None:
        self.game = game
        self.roles = [_role_swaps(game, role) for role in range(len(game.sizes))]
        is_checkable = game.is_known.copy()
        for role in self.roles:
            has_unknown = np.isnan(role.payoffs.sum(axis=1))
            is_checkable[role.profiles[has_unknown[role.opponents]]] = False
        self.checkable = np.flatnonzero(is_checkable)

    def regrets(self) -> Floats:
        """For each profile, the players' known gains from a best response, added up."""
        regrets = np.zeros(len(self.game._table))
        for role in self.roles:
            best = np.fmax.reduce(role.payoffs, axis=1)[role.opponents]
            gains = np.fmax((best - role.earned) * role.shares, 0)
            regrets += np.bincount(role.profiles, gains, len(regrets))
        return regrets


def _role_swaps(game: SymmetricGame, role: int) -> RoleSwaps:
    table = game._table
    codes = game.index.codes
    entries = np.flatnonzero(entry_roles(game) == role)
    profiles = table.rows[entries]
    played = table.strategies[entries]
    keys, opponents = np.unique(table.keys[profiles] - codes[played], return_inverse=True)
    strategies = np.arange(game.role_starts[role], game.role_starts[role + 1])
    what = "The number of departures from the profiles"
    sizes.require(what, len(keys) * len(strategies), "COUNT_ENTRIES")
    return RoleSwaps(
        profiles=profiles,
        told=played - strategies[0],
        shares=table.counts.data[entries] / game.sizes[role],
        opponents=opponents,
        payoffs=table.look_up(keys[:, None] + codes[strategies], strategies),
    )


class CountIncentives(Incentives):
    """One column for each checkable profile. Its entries are worked out when they are asked for."""

    def __init__(self, swaps: Swaps, concept: str, epsilon: float, precision: Precision) -> None:
        game = swaps.game
        self._roles = [_among(role, swaps.checkable) for role in swaps.roles]
        means = [np.bincount(role.profiles, role.shares * role.earned) for role in self._roles]
        super().__init__(np.array(means), game.widths, concept, epsilon, precision.margin)
        known = known_payoffs(game)
        self.units = np.array([in_typical_units(part, precision)[1] for part in known])
        self.spans = np.array([np.ptp(part) for part in known])
        self._regrets = swaps.regrets()[swaps.checkable]
        # A price is a difference of sums, which would lose digits to an offset in the payoffs.
        self._centred = [
            (role.payoffs - np.median(role.payoffs, axis=1, keepdims=True)) / unit
            for role, unit in zip(self._roles, self.units, strict=True)
        ]

    def price(self, duals: Floats) -> Floats:
        prices = np.zeros(self.n_profiles)
        by_role = split(duals, self.starts)
        for role, payoffs, weights in zip(self._roles, self._centred, by_role, strict=True):
            if self.by_swaps:
                swaps = weights.reshape(payoffs.shape[1], -1)
                gains = payoffs @ (swaps - np.diag(swaps.sum(axis=1))).T
            else:
                gains = (payoffs @ weights)[:, None] - weights.sum() * payoffs
            prices += np.bincount(role.profiles, role.shares * gains[role.opponents, role.told])
        return prices

    def regrets(self) -> Floats:
        return self._regrets

    def whole_columns(self, columns: Ints) -> Entries:
        parts = []
        for role, first_row, unit in zip(self._roles, self.starts[:-1], self.units, strict=True):
            firsts = role.profiles.searchsorted(columns)
            lengths = role.profiles.searchsorted(columns, "right") - firsts
            places = np.repeat(np.arange(len(columns)), lengths)
            entries = firsts[places] + np.arange(len(places)) - offsets(lengths)[places]
            width = role.payoffs.shape[1]
            what = "The number of departures from the profiles in use"
            sizes.require(what, len(entries) * width, "COUNT_ENTRIES")
            opponents = role.opponents[entries]
            told = role.told[entries]
            gains = role.payoffs[opponents] - role.payoffs[opponents, told, None]
            gains *= role.shares[entries, None]
            own_rows = told * width if self.by_swaps else np.zeros_like(told)
            rows = first_row + own_rows[:, None] + np.arange(width)
            parts.append((rows.ravel(), places.repeat(width), gains.ravel() / unit))
        rows, places, values = joined(*parts)
        # In a CCE, the entries of one profile share their rows, and the matrix adds them up.
        matrix = sparse.csc_array((values, (rows, places)), (self.n_rows, len(columns)))
        matrix.eliminate_zeros()
        summed = matrix.tocoo()
        return summed.row.astype(np.int64), summed.col.astype(np.int64), summed.data


def _among(role: RoleSwaps, profiles: Ints) -> RoleSwaps:
    """The entries of some profiles, which are numbered afresh."""
    is_kept = np.isin(role.profiles, profiles)
    used, opponents = np.unique(role.opponents[is_kept], return_inverse=True)
    return RoleSwaps(
        profiles=profiles.searchsorted(role.profiles[is_kept]),
        told=role.told[is_kept],
        shares=role.shares[is_kept],
        opponents=opponents,
        payoffs=role.payoffs[used],
    )
