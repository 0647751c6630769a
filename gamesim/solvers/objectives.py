"""What `solve` is asked to optimise, read from a name or an array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gamesim.analysis.assessment import Assessment
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game, find_player
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats, as_floats

NAMES = ("welfare", "min-welfare", "maximin", "gini", "any")


@dataclass(frozen=True, eq=False)
class Objective:
    """`kind` is one of NAMES, "player" or "linear"."""

    kind: str
    name: str
    player: int = 0
    table: Floats | None = None

    def by_profile(self, game: FiniteGame) -> Floats:
        """For a linear objective, what each profile adds to it, up to a constant."""
        if self.table is not None:
            return self.table.ravel() / 2  # So that its range cannot overflow.
        if self.kind == "player":
            return game.payoffs[self.player].ravel()
        values = np.zeros(game.payoffs[0].size)
        if self.kind != "any" and not game.is_constant_sum:
            for table, low in zip(game.payoffs, game.payoff_ranges[:, 0], strict=True):
                values += table.ravel() - low
        return -values if self.kind == "min-welfare" else values

    def value(self, found: Assessment) -> float | None:
        assert found.payoffs is not None
        if self.table is not None:
            return float(np.vdot(self.table, np.asarray(found.distribution)))
        if self.kind == "gini":
            return 1 - float(np.square(np.asarray(found.distribution)).sum())
        by_kind = {"player": found.payoffs[self.player], "maximin": min(found.payoffs), "any": None}
        return by_kind.get(self.kind, found.welfare)


def read_objective(game: Game, objective: ArrayLike) -> Objective:
    if not isinstance(objective, str):
        table = as_floats(objective, "The objective")
        if table.shape != game.shape:
            raise GamesimError(
                f"The objective has shape {table.shape}, but the game needs {game.shape!r:.80}: "
                "one number a profile. To weight the players' payoffs, give "
                "np.tensordot(weights, game.payoffs, 1)."
            )
        return Objective("linear", "linear", table=table)
    kind, colon, who = objective.partition(":")
    kind = kind.strip().lower().replace("_", "-")
    if kind == "player" and colon:
        player = find_player(game.players, who)
        return Objective(kind, f"player:{game.players[player]}", player)
    if colon or kind not in NAMES:
        raise unknown_name("objective", objective, [*NAMES, "player:LABEL_OR_INDEX"])
    return Objective(kind, kind)
