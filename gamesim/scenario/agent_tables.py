"""The players' settings that a scenario's top-level keys and `[[agents]]` tables describe."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any
from unicodedata import normalize

from gamesim.errors import GamesimError
from gamesim.games.base import Game, find_player
from gamesim.lineup.presets import AGENT_KEYS, AgentSettings, read_agent, read_agents

if TYPE_CHECKING:
    from gamesim.formats.toml import TomlFile
    from gamesim.scenario.keys import ScenarioKeys, SeatKeys


def read_players(file: TomlFile, keys: ScenarioKeys, game: Game) -> list[AgentSettings]:
    """Each player's settings.

    They start from the top-level keys. Over those go the tables that name no player: either one
    for all players, or one for each in order. Last come the tables that name their player.
    """
    n_players = game.n_players
    agents = read_agents(keys.given(*AGENT_KEYS), n_players, file.path.parent, file.at)

    tables = keys.agents or []
    unnamed = [index for index, table in enumerate(tables) if table.player is None]
    named = [index for index, table in enumerate(tables) if table.player is not None]
    if len(unnamed) not in (0, 1, n_players):
        with file.at("agents"):
            raise GamesimError(
                f"Got {len(unnamed)} agents for {n_players} players. Give one for all, or one a "
                'player, or say whose each is with player = "LABEL".'
            )

    for position, index in enumerate(unnamed):
        settings = _read_table(file, tables[index], index)
        players = range(n_players) if len(unnamed) == 1 else [position]
        for player in players:
            agents[player] = settings.over(agents[player])

    for index in named:
        settings = _read_table(file, tables[index], index)
        with file.at("agents", index, "player"):
            player = _player_index(game, tables[index].player)
        agents[player] = settings.over(agents[player])
    return agents


def _read_table(file: TomlFile, table: SeatKeys, index: int) -> AgentSettings:
    at = partial(file.at, "agents", index)
    if isinstance(table.delay, list):
        with at("delay"):
            raise GamesimError("An agent has one delay; a list goes above the first table.")
    return read_agent(table.given(), file.path.parent, at)


def _player_index(game: Game, player: Any) -> int:
    """Find a player by its index or its label."""
    if isinstance(player, str) and player not in game.players:
        # An accented letter may be one character in the game's file and two in the scenario's.
        for label in game.players:
            if normalize("NFC", label) == normalize("NFC", player):
                return find_player(game.players, label)
    return find_player(game.players, player)
