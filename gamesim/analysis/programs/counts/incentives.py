"""The constraints of a symmetric game's CCE or CE: a role stands for each of its players.

Shuffling a role's players keeps an equilibrium one, and keeps its welfare. So nothing is lost by
drawing only the counts, and dealing them at random.
"""

import numpy as np
from scipy import sparse

from gamesim.analysis.programs import sizes
from gamesim.analysis.programs.highs import Entries, joined
from gamesim.analysis.programs.tables.incentives import Incentives, Precision, in_typical_units
from gamesim.games.symmetric.game import SymmetricGame, by_role
from gamesim.support.arrays import Floats, Ints


class Swaps:
    """In each profile, what a player of each strategy in use gains by each other strategy.

    `checkable` are the profiles in which all those gains are known.
    """

    def __init__(self, game: SymmetricGame) -> None:
        self.game, self.parts, index = game, [], game.index
        size = int(np.count_nonzero(game.profiles, axis=0) @ np.repeat(game.widths, game.widths))
        sizes.require("The number of departures from the profiles", size, "COUNT_ENTRIES")
        keys, is_checkable = game.profiles @ index.codes, game.is_known.copy()
        for role, (first, width) in enumerate(zip(game.role_starts, game.widths, strict=False)):
            rows, told = np.nonzero(game.profiles[:, first : first + width])
            instead = first + np.arange(width)
            moved = index.find(
                (keys[rows] - index.codes[first + told])[:, None] + index.codes[instead]
            )
            gains = np.where(moved < 0, np.nan, game.payoffs[moved, instead])
            gains -= game.payoffs[rows, first + told, None]
            gains *= game.profiles[rows, first + told, None] / game.sizes[role]
            is_checkable[rows[np.isnan(gains).any(axis=1)]] = False
            self.parts.append((rows, told, gains))
        self.checkable = np.flatnonzero(is_checkable)

    def regrets(self) -> Floats:
        """For each profile, the players' known gains from a best response, added up."""
        count = len(self.game.profiles)
        each = [
            np.bincount(r, np.fmax.reduce(g, axis=1, initial=0), count) for r, _, g in self.parts
        ]
        return np.sum(each, axis=0)


class CountIncentives(Incentives):
    """One column for each checkable profile."""

    def __init__(self, swaps: Swaps, concept: str, epsilon: float, precision: Precision) -> None:
        game, kept = swaps.game, swaps.checkable
        earned = by_role(game, np.nan_to_num(game.payoffs[kept]) * game.profiles[kept])
        means = np.array([part.sum(axis=1) / n for part, n in zip(earned, game.sizes, strict=True)])
        super().__init__(means, game.widths, concept, epsilon, precision.margin)
        known = [part[np.isfinite(part)] for part in by_role(game, game.payoffs)]
        self.units = np.array([in_typical_units(part, precision)[1] for part in known])
        self.spans = np.array([np.ptp(part) for part in known])
        parts = []
        for role, (profiles, told, gains) in enumerate(swaps.parts):
            width = gains.shape[1]
            rows = self.starts[role] + np.arange(width) + told[:, None] * width * self.by_swaps
            parts.append((rows.ravel(), profiles.repeat(width), gains.ravel() / self.units[role]))
        rows, columns, values = joined(*parts)
        whole = sparse.csc_array((values, (rows, columns)), (self.n_rows, len(game.profiles)))
        self._matrix, self._regrets = whole[:, kept], swaps.regrets()[kept]
        self._matrix.eliminate_zeros()

    def price(self, duals: Floats) -> Floats:
        return self._matrix.T @ duals

    def regrets(self) -> Floats:
        return self._regrets

    def whole_columns(self, columns: Ints) -> Entries:
        part = self._matrix[:, columns].tocoo()
        return part.row.astype(np.int64), part.col.astype(np.int64), part.data
