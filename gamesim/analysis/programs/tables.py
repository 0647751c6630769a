"""Which games the programs take, and the passage between a polymatrix game and its table."""

import math
from typing import Any

from gamesim import limits
from gamesim.analysis.programs import sizes
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.games.distributions import SparseDistribution
from gamesim.games.finite import FiniteGame
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats

Tabular = FiniteGame | PolymatrixGame


def require_tabular(game: Any) -> Tabular:
    if isinstance(game, Tabular):
        return game
    if isinstance(game, Game):
        raise GamesimError(
            f"A linear program needs a finite or polymatrix game, but this one is {game.kind}. "
            "gs.simulate finds an approximate equilibrium of it."
        )
    raise GamesimError(
        f"Expected a game, got {type(game).__name__}. "
        "Build one with gs.FiniteGame(payoffs) or gs.load_game(path)."
    )


def is_expandable(game: Tabular) -> bool:
    """Whether the game is a table, or a graph small enough to be made one."""
    if isinstance(game, FiniteGame):
        return True
    fits = sizes.fits(game.n_players * math.prod(game.shape), "EXPANDED_PAYOFFS")
    return fits and game.n_players <= limits.PLAYERS_IN_TABLE


def as_table(game: Tabular, purpose: str, cure: str) -> FiniteGame:
    if isinstance(game, FiniteGame):
        return game
    reason = f"{purpose} is NP-hard on a graph, so it needs the game's whole table. {cure}"
    size = game.n_players * math.prod(game.shape)
    sizes.require("The number of payoffs in this graph's table", size, "EXPANDED_PAYOFFS", reason)
    limits.require("The number of players", game.n_players, "PLAYERS_IN_TABLE", reason)
    return game.to_finite()


def restored(game: Tabular, joint: Floats) -> Floats | SparseDistribution:
    """A distribution over the table's profiles, in the form that suits the game."""
    return joint if isinstance(game, FiniteGame) else SparseDistribution.from_dense(joint)
