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
    """The game of a `[game]` table that has `simulator`. The command runs in `folder`."""
    keys = {"name": name, **keys}
    program = Program(keys.pop("simulator"), folder=folder)

    if "actions" not in keys:
        raise GamesimError(
            "a simulator needs actions, with one entry a player: a count, a list of labels such as "
            '["low", "high"], or an interval { low = 0, high = 1 }.'
        )
    actions = [_as_box(each) if isinstance(each, dict) else each for each in keys.pop("actions")]
    return SimulatedGame(actions, program, **keys)


def with_program(game: Game, command: str) -> SimulatedGame:
    """A game with the same players and actions, whose payoffs come from running `command`."""
    if isinstance(game, SymmetricGame):
        player_roles = game.player_roles
        program = MarketProgram(command, player_roles, game.configuration)
        return SimulatedGame(
            game.actions or [], program, roles=player_roles, players=game.players, name=game.name
        )

    roles = None
    actions: Any = game.actions or game.spaces
    if isinstance(game, SimulatedGame):
        roles = game.roles
        if game.is_finite:
            actions = [_action_values(game, player) for player in range(game.n_players)]
    return SimulatedGame(
        actions, Program(command), roles=roles, players=game.players, name=game.name
    )


def _action_values(game: SimulatedGame, player: int) -> list[Any]:
    """A player's actions as the simulator receives them, and not as their labels show them."""
    values = []
    for action in range(game.shape[player]):
        indices = [0] * game.n_players
        indices[player] = action
        values.append(game.profile(indices)[player])
    return values


def _as_box(ends: dict[str, Any]) -> Box:
    if ends.keys() != {"low", "high"}:
        raise GamesimError(f"continuous actions are {{ low = ..., high = ... }}, got {ends!r:.80}.")
    return Box(**ends)
