"""Where a distribution stands among a game's coarse correlated equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gamesim.analysis.gaps import assess
from gamesim.analysis.programs import sizes
from gamesim.analysis.programs.attempts import equilibrium
from gamesim.analysis.programs.correlated import maximise, settle
from gamesim.analysis.programs.generation import NO_EXTRAS, least
from gamesim.analysis.programs.highs import Entries, to_simplex
from gamesim.analysis.programs.incentives import Incentives
from gamesim.analysis.programs.solve import solve
from gamesim.analysis.programs.tables import as_table, require_tabular, restored
from gamesim.analysis.programs.verification import OPTIMALITY
from gamesim.errors import GamesimError
from gamesim.games.base import Game, find_player, rounding_slack
from gamesim.games.distributions import EdgeDistribution, as_joint
from gamesim.support.arrays import Floats, Ints, as_count


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    distance: float
    """The L1 distance to the nearest CCE, from 0 to 2."""
    nearest: Any = field(repr=False)
    nearest_gap: float
    """The CCE gap of `nearest`, recomputed apart from the solver."""
    welfare: float
    worst_welfare: float
    best_welfare: float
    position: float | None
    """0 at the worst CCE's welfare and 1 at the best's; None if those are equal.

    A distribution that is no CCE can lie below 0 or above 1.
    """


def standing(game: Game, distribution: Any) -> Standing:
    """The distance from a joint distribution to the CCE set, and its welfare beside the set's."""
    game = require_tabular(game)
    table = as_table(game, "Placing a distribution among the CCEs", "gs.cce_gap needs no table.")
    if isinstance(distribution, EdgeDistribution):
        raise GamesimError(
            "The distance to the CCE set needs the joint distribution, and this one holds only "
            "each edge's. Run game.to_finite() to get a joint one."
        )
    joint = as_joint(table, distribution)
    nearest = equilibrium(table, "cce", 0.0, partial(_nearest, joint=joint))
    welfare = assess(table, joint).welfare or 0.0
    worst, best = (solve(table, "cce", aim).welfare or 0.0 for aim in ("min-welfare", "welfare"))
    noise = 10 * rounding_slack(table.payoff_ranges).sum()
    return Standing(
        distance=float(np.abs(nearest.distribution - joint).sum()),
        nearest=restored(game, nearest.distribution),
        nearest_gap=nearest.cce_gap or 0.0,
        welfare=welfare,
        worst_welfare=min(worst, best),
        best_welfare=best,
        position=(welfare - worst) / (best - worst) if best - worst > noise else None,
    )


def cce_polygon(game: Game, players: Sequence[Any] = (0, 1), *, max_corners: int = 100) -> Floats:
    """The corners of the set of two players' CCE payoffs, anticlockwise, one in each row.

    There is one row if the set is a point, and there are two if it is a segment. Of a set with
    more than `max_corners`, that many points on its edge are found, by dividing the longest sides.
    """
    game = require_tabular(game)
    if np.ndim(players) != 1 or len(players) != 2:
        raise GamesimError(f"players must be two labels or indices, got {players!r}.")
    pair = [find_player(game.players, who) for who in players]
    max_corners = as_count(max_corners, "max_corners", 4)
    table = as_table(game, "Finding the CCE payoffs", "Use a smaller graph.")
    if table.n_players == 2 and table.is_constant_sum:
        return np.array([solve(table, "nash").payoffs])[:, pair]
    lows, spans = table.payoff_ranges[pair, 0], np.ptp(table.payoff_ranges[pair], axis=1)
    shares = (table.payoffs[pair].reshape(2, -1).T - lows) / np.where(spans > 0, spans, 1.0)

    def furthest(direction: Floats) -> Floats:
        found = equilibrium(table, "cce", 0.0, partial(maximise, values=shares @ direction))
        return found.distribution.ravel() @ shares

    corners = [furthest(np.array(way)) for way in [(1.0, 0.0), (0, 1.0), (-1.0, 0), (0, -1.0)]]
    is_open = [True] * 4  # Whether anything may lie beyond the side that starts at each corner.
    while len(corners) < max_corners:
        sides = np.roll(corners, -1, axis=0) - corners
        lengths = np.hypot(*sides.T) * is_open
        side = int(lengths.argmax())
        if lengths[side] <= OPTIMALITY:
            break
        outward = sides[side, ::-1] * (1, -1) / lengths[side]
        beyond = furthest(outward)
        if (beyond - corners[side]) @ outward > OPTIMALITY:
            corners.insert(side + 1, beyond)
            is_open.insert(side + 1, True)
        else:
            is_open[side] = False
    return lows + spans * np.array(_true_corners(corners))


def _true_corners(points: list[Floats]) -> list[Floats]:
    """Without the points that repeat a neighbour, or lie on a side."""
    for place in reversed(range(len(points))):
        before, point, after = points[place - 1], points[place], points[(place + 1) % len(points)]
        side = after - before
        along = np.clip((point - before) @ side / (side @ side or 1.0), 0, 1)
        if len(points) > 1 and np.hypot(*(before + along * side - point)) <= OPTIMALITY:
            del points[place]
    return points


def _nearest(incentives: Incentives, joint: Floats) -> Floats:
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
    found = settle(
        incentives,
        _Moves(incentives, np.append(np.arange(n), played)),
        -gains,
        NO_EXTRAS,
        np.append(np.ones(n), np.zeros(len(played))),
        np.append(least(harm, 100), n + least(-harm[played], max(100, len(played) // 10))),
        total=0.0,
        mass=np.append(np.ones(n), -np.ones(len(played))),
        upper=np.append(np.full(n, np.inf), flat[played]),
    )
    moved = flat + found.x[:n]
    moved[played] -= found.x[n:]
    return to_simplex(moved)


@dataclass(frozen=True)
class _Moves:
    """Column c adds to `profiles[c]`; or takes from it, once every profile has had a column."""

    incentives: Incentives
    profiles: Ints

    def entries(self, rows: Ints, columns: Ints) -> Entries:
        found_rows, places, values = self.incentives.entries(rows, self.profiles[columns])
        return found_rows, places, values * self._signs(columns)[places]

    def times(self, columns: Ints, weights: Floats) -> Floats:
        return self.incentives.times(self.profiles[columns], weights * self._signs(columns))

    def price(self, duals: Floats) -> Floats:
        prices = self.incentives.price(duals)
        return np.append(prices, -prices[self.profiles[len(prices) :]])

    def _signs(self, columns: Ints) -> Floats:
        return np.where(columns < self.incentives.n_profiles, 1.0, -1.0)
