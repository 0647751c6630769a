"""Where a distribution stands among a game's coarse correlated equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gamesim.analysis.assessment import DistributionLike
from gamesim.analysis.gaps import assess
from gamesim.errors import GamesimError
from gamesim.games.base import Game, find_player, rounding_slack
from gamesim.games.lookup import GameLike, as_game
from gamesim.solvers.families.finite import TablePrograms
from gamesim.solvers.family import programs_for
from gamesim.solvers.solve import solve
from gamesim.solvers.tables.attempts import equilibrium
from gamesim.solvers.tables.correlated import maximise
from gamesim.solvers.verification import OPTIMALITY
from gamesim.support.arrays import Floats, as_count


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """Where a distribution stands among a game's coarse correlated equilibria (CCEs).

    Attributes:
        distance: The L1 distance to the nearest CCE, from 0 to 2.
        nearest: That CCE.
        nearest_gap: Its CCE gap, recomputed apart from the solver.
        welfare: The sum of the players' payoffs under the distribution.
        worst_welfare: The least welfare of any CCE.
        best_welfare: The greatest.
        position: 0 at the worst CCE's welfare and 1 at the best's; None if those are equal. A
            distribution that is no CCE can lie below 0 or above 1.

    Examples:
        >>> place = gs.standing(gs.FiniteGame([np.eye(2)] * 2), np.eye(2) / 2)
        >>> place.distance, round(place.best_welfare, 6)
        (0.0, 2.0)
    """

    distance: float
    nearest: Floats = field(repr=False)
    nearest_gap: float
    welfare: float
    worst_welfare: float
    best_welfare: float
    position: float | None


def standing(game: GameLike, distribution: DistributionLike) -> Standing:
    """Measure the distance from a distribution to the CCEs, and set its welfare beside theirs.

    Args:
        game: A table, a symmetric game, or one that is small enough to be expanded to a table.
        distribution: A probability for each profile, as an array or a `SparseDistribution`.
            A large symmetric game needs a `CountDistribution`.

    Returns:
        The distance, the nearest CCE, and the range of the CCEs' welfare.

    Examples:
        >>> chicken = gs.load_game("chicken")
        >>> place = gs.standing(chicken, [[0.4, 0.1], [0.2, 0.3]])
        >>> round(place.worst_welfare, 6), round(place.welfare, 6), round(place.best_welfare, 6)
        (7.2, 7.5, 10.5)
    """
    game = as_game(game)
    nearest, distance = programs_for(game).nearest(distribution)
    welfare = assess(game, distribution).welfare or 0.0
    worst, best = (solve(game, "cce", aim).welfare or 0.0 for aim in ("min-welfare", "welfare"))
    noise = 10 * rounding_slack(game.payoff_ranges).sum()
    return Standing(
        distance=distance,
        nearest=nearest.distribution,
        nearest_gap=nearest.cce_gap or 0.0,
        welfare=welfare,
        worst_welfare=min(worst, best),
        best_welfare=best,
        position=(welfare - worst) / (best - worst) if best - worst > noise else None,
    )


def cce_polygon(
    game: Game, players: Sequence[int | str] = (0, 1), *, max_corners: int = 100
) -> Floats:
    """The corners of the set of two players' CCE payoffs, anticlockwise, one in each row.

    There is one row if the set is a point, and there are two if it is a segment. Of a set with
    more than `max_corners`, that many points on its edge are found, by dividing the longest sides.
    """
    programs = programs_for(game)
    if not isinstance(programs, TablePrograms):
        raise GamesimError("The CCE polygon needs a finite or polymatrix game's payoffs.")
    if np.ndim(players) != 1 or len(players) != 2:
        raise GamesimError(f"players must be two labels or indices, got {players!r}.")
    pair = [find_player(game.players, who) for who in players]
    max_corners = as_count(max_corners, "max_corners", 4)
    table = programs.table("Finding the CCE payoffs", "Use a smaller graph.")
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
