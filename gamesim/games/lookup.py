"""Wherever a game is taken, so is a path or a bundled name."""

import os

import gamesim
from gamesim.errors import GamesimError
from gamesim.games.base import Game

GameLike = Game | str | os.PathLike[str]


def as_game(game: GameLike) -> Game:
    found = gamesim.load_game(game) if isinstance(game, str | os.PathLike) else game
    if not isinstance(found, Game):
        cure = "Build one with gs.FiniteGame(payoffs) or gs.load_game(path)."
        if hasattr(game, "unwrapped"):
            cure = "To delay the rewards of an environment, use gs.delay_rewards(env, delay)."
        raise GamesimError(
            f"Expected a game, a path or a bundled name, got {type(game).__name__}. {cure}"
        )
    return found
