"""The CCE of a table that is nearest to a given distribution, in the L1 norm."""

from dataclasses import dataclass

import numpy as np

from gamesim.solvers import sizes
from gamesim.solvers.generation import NO_EXTRAS, Columns, least
from gamesim.solvers.highs import Entries, in_rows, to_simplex
from gamesim.solvers.tables.correlated import settle
from gamesim.solvers.tables.incentives import Incentives
from gamesim.support.arrays import Floats, Ints


def nearest_cce(incentives: Incentives, joint: Floats) -> Floats:
    """Move the least probability: add it to any profiles, and take it from those in play."""
    flat, n = joint.ravel(), joint.size
    played = np.flatnonzero(flat)
    what = "The number of profiles in play times actions"
    cure = "gs.cce_gap measures a distribution of any size."
    sizes.require(what, len(played) * incentives.n_rows, "WHOLE_ENTRIES", cure)
    gains = incentives.times(played, flat[played])
    if gains.max() <= 0:
        return flat
    harm = incentives.price(np.maximum(gains, 0.0))
    columns = Columns(
        costs=np.append(np.ones(n), np.zeros(len(played))),
        mass=np.append(np.ones(n), -np.ones(len(played))),
        upper=np.append(np.full(n, np.inf), flat[played]),
        total=0.0,
    )
    first = np.append(least(harm, 100), n + least(-harm[played], max(100, len(played) // 10)))
    moves = _Moves(incentives, np.append(np.arange(n), played))
    found = settle(incentives, moves, -gains, NO_EXTRAS, columns, first)
    moved = flat + found.x[:n]
    moved[played] -= found.x[n:]
    return to_simplex(moved)


@dataclass(frozen=True)
class _Moves:
    """Column c adds to `profiles[c]`; or takes from it, once every profile has had a column."""

    incentives: Incentives
    profiles: Ints

    def entries(self, rows: Ints, columns: Ints) -> Entries:
        found, places, values = self.incentives.whole_columns(self.profiles[columns])
        signed = found, places, values * self._signs(columns)[places]
        return in_rows(signed, rows, self.incentives.n_rows)

    def times(self, columns: Ints, weights: Floats) -> Floats:
        return self.incentives.times(self.profiles[columns], weights * self._signs(columns))

    def price(self, duals: Floats) -> Floats:
        prices = self.incentives.price(duals)
        return np.append(prices, -prices[self.profiles[len(prices) :]])

    def _signs(self, columns: Ints) -> Floats:
        return np.where(columns < self.incentives.n_profiles, 1.0, -1.0)
