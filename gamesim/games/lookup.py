"""Every function that takes a game also takes the path of its file, or a bundled game's name."""

import os

import gamesim
from gamesim.errors import GamesimError
from gamesim.games.base import Game

GameLike = Game | str | os.PathLike[str]


def as_game(game: GameLike) -> Game:
    """Return a game as it is, or load the one that a path or a name stands for."""
    if isinstance(game, str | os.PathLike):
        game = gamesim.load_game(game)
    if isinstance(game, Game):
        return game

    if hasattr(game, "unwrapped"):  # Gymnasium's and PettingZoo's environments have this.
        cure = "To delay the rewards of an environment, use gs.delay_rewards(env, delay)."
    else:
        cure = "Build one with gs.FiniteGame(payoffs) or gs.load_game(path)."
    raise GamesimError(
        f"Expected a game, a path or a bundled name, got {type(game).__name__}. {cure}"
    )
