"""Games whose payoffs come from a program that a scenario or a flag names."""

from pathlib import Path
from typing import Any

from gamesim.calls.programs import MarketProgram, Program
from gamesim.errors import GamesimError
from gamesim.games.action_sets import Box
from gamesim.games.base import Game
from gamesim.games.simulated import SimulatedGame
from gamesim.games.symmetric import SymmetricGame


def game_of_program(keys: dict[str, Any], folder: Path, name: str) -> SimulatedGame:
    """From the keys of a `[game]` table."""
    keys = {"name": name, **keys}
    program = Program(keys.pop("simulator"), folder=folder)
    if "actions" not in keys:
        raise GamesimError(
            "a simulator needs actions, with one entry a player: a count, a list of labels such as "
            '["low", "high"], or an interval { low = 0, high = 1 }.'
        )
    actions = [_box(each) if isinstance(each, dict) else each for each in keys.pop("actions")]
    return SimulatedGame(actions, program, **keys)


def with_program(game: Game, command: str) -> SimulatedGame:
    """The game's players and actions, paid by `command`."""
    if isinstance(game, SymmetricGame):
        seats = game.player_roles
        program = MarketProgram(command, seats, game.configuration)
        return SimulatedGame(
            game.actions or [], program, roles=seats, players=game.players, name=game.name
        )
    roles = game.roles if isinstance(game, SimulatedGame) else None
    actions: Any = game.actions or game.spaces
    if isinstance(game, SimulatedGame) and game.is_finite:
        actions = [
            [game.profile([a * (j == i) for j in range(game.n_players)])[i] for a in range(count)]
            for i, count in enumerate(game.shape)
        ]
    return SimulatedGame(
        actions, Program(command), roles=roles, players=game.players, name=game.name
    )


def _box(ends: dict[str, Any]) -> Box:
    if ends.keys() != {"low", "high"}:
        raise GamesimError(f"continuous actions are {{ low = ..., high = ... }}, got {ends!r:.80}.")
    return Box(**ends)
