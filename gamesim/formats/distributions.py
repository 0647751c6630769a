"""A distribution of play made elsewhere: a joint one, or one strategy a player.

Shape alone cannot tell them apart (both are 2x2 in a 2x2 game), but sums can: a joint
distribution sums to 1 in all, and strategies sum to 1 each.
"""

import json
import math
import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats import arrays
from gamesim.formats.options import as_choice, as_decimal
from gamesim.formats.tables import spreadsheets
from gamesim.formats.tables.distributions import action_order, player_order, read_play
from gamesim.formats.tables.grid import open_table, source_of
from gamesim.formats.tables.readings import decide
from gamesim.formats.tables.titles import match_labels
from gamesim.formats.text import PathLike, as_path, failing_as, naming, read_text
from gamesim.games.base import Game
from gamesim.games.distributions import (
    SUM_TOLERANCE,
    EdgeDistribution,
    SparseDistribution,
    as_joint,
    as_sparse,
    as_strategies,
)
from gamesim.games.lookup import GameLike, as_game
from gamesim.support.arrays import Floats, as_count, as_floats, split

_STRATEGY_KEYS = ("strategies", "marginals")
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{][^\]]*,)")


@dataclass(frozen=True, eq=False)
class GivenPlay:
    """Play read from a file, for `assess(game, play.distribution, strategies=play.strategies)`.

    Attributes:
        distribution: The joint distribution: an array for a table, and otherwise the sparse or
            edge form that the game's analysis takes. None if the file holds strategies.
        strategies: One mixed strategy a player. None if the file holds a joint distribution.
        notices: What was assumed in reading.

    Examples:
        >>> np.save("play.npy", [[1, 0], [0, 1]])
        >>> play = gs.load_distribution("play.npy", gs.load_game("chicken"))
        >>> play.distribution is None, play.strategies
        (True, [array([1., 0.]), array([0., 1.])])
    """

    distribution: Floats | SparseDistribution | EdgeDistribution | None = None
    strategies: list[Floats] | None = None
    notices: list[str] = field(default_factory=list)


def load_distribution(
    path: PathLike,
    game: GameLike,
    *,
    layout: str | None = None,
    row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> GivenPlay:
    r"""Read a joint distribution, or one strategy a player, and check it against a game.

    Args:
        path: A text table, or an .xlsx, .json, .npy or .npz file.
        game: A game with finite actions. Players and actions are matched to its labels.
        layout: `"matrix"`, `"long"` or `"strategies"`. If left out, it is found from the file.
        row: In a file with all the strategies on each line, the line to take, from 1.
        encoding: Any of Python's, for text that is not Unicode or Windows-1252.
        separator: `"comma"`, `"semicolon"`, `"tab"`, `"pipe"`, `"space"` or one character.
        decimal: `"point"` or `"comma"`.
        sheet: The sheet of a workbook.
        skip: A count of lines at the top to ignore.

    Returns:
        The distribution or the strategies, with notices of what was assumed.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("light.csv").write_text("Swerve,Dare,1/2\nDare,Swerve,1/2\n")
        >>> gs.load_distribution("light.csv", gs.load_game("chicken")).distribution
        array([[0. , 0.5],
               [0.5, 0. ]])
    """
    game, suffix, notices = as_game(game), as_path(path).suffix.lower(), list[str]()
    with naming(path), np.errstate(all="ignore"):
        if not game.is_finite:
            raise GamesimError(f"the game must have finite actions, but it is {game!r:.80}.")
        layout = as_choice(layout, "layout", ["matrix", "long", "strategies"])
        row = None if row is None else as_count(row, "row")
        options = {"layout": layout, "row": row, "separator": separator, "skip": skip}
        options |= {"decimal": as_decimal(decimal), "encoding": encoding, "sheet": sheet}
        if suffix in arrays.SUFFIXES:
            found = _from_arrays(arrays.read_arrays(path))
        elif suffix in spreadsheets.SUFFIXES or sheet is not None:
            found, notices = decide(partial(read_play, open_table(path, options), game), options)
        else:
            text, notices = read_text(path, encoding=encoding)
            if suffix == ".json" or _JSON_START.match(text):
                with failing_as("this is not valid JSON"):
                    found = json.loads(text)
            else:
                found, notices = decide(partial(read_play, source_of(text, notices), game), options)
        play = _as_play(found, game, layout, notices)
    if play.strategies is None:
        notices.append("Read a joint distribution.")
    else:
        notices.append("Read one strategy a player, to be played independently.")
    return play


def _from_arrays(found: dict[str, np.ndarray]) -> Any:
    if found.keys() & {"distribution", *_STRATEGY_KEYS}:
        return found
    if len(found) == 1:
        return next(iter(found.values()))
    is_unnamed = all(name.startswith("arr_") for name in found)
    return {"strategies": list(found.values()) if is_unnamed else found}


def _as_play(found: Any, game: Game, layout: str | None, notices: list[str]) -> GivenPlay:
    if not isinstance(found, dict):
        return _by_sums(found, game, layout, notices)
    if found.get("distribution") is not None and layout != "strategies":
        return GivenPlay(_joint(found["distribution"], game), None, notices)
    for key in _STRATEGY_KEYS:
        if found.get(key) is not None:
            if key == "marginals" and layout is None:
                notices.append("The file has marginals only, so any correlation in play is lost.")
            return GivenPlay(None, _strategies(found[key], game, notices), notices)
    if match_labels(list(found), game.players) is not None:
        return GivenPlay(None, _strategies(found, game, notices), notices)
    raise GamesimError(
        "expected the key distribution, strategies or marginals, or a key for each player; found "
        f"{', '.join(map(repr, list(found)[:10])) or 'none'}."
    )


def _by_sums(found: Any, game: Game, layout: str | None, notices: list[str]) -> GivenPlay:
    is_nested = isinstance(found, list) and all(isinstance(part, list | dict) for part in found)
    if is_nested and (len(set(map(len, found))) > 1 or any(isinstance(o, dict) for o in found)):
        return GivenPlay(None, _strategies(found, game, notices), notices)
    array = as_floats(found, "the probabilities")
    total, n_players = array.sum(), game.n_players
    is_end_to_end = array.squeeze().shape == (sum(game.shape),)
    could_be_strategies = is_end_to_end or (array.ndim == 2 and len(array) == n_players)
    sums_to_each = abs(total - n_players) <= SUM_TOLERANCE * n_players < abs(total - 1)
    if layout == "strategies" or (layout is None and could_be_strategies and sums_to_each):
        rows = split(array.ravel(), game.strategy_starts) if is_end_to_end else array.tolist()
        return GivenPlay(None, _strategies(rows, game, notices), notices)
    if array.ndim == 1 and array.size == math.prod(game.shape) and n_players > 1:
        notices.append("The list was read with the last player's action changing fastest.")
        array = array.reshape(game.shape)
    if could_be_strategies and abs(total - 1) > SUM_TOLERANCE and n_players > 1:
        raise GamesimError(
            f"the probabilities sum to {total:.6g}. A joint distribution sums to 1, and one "
            f"strategy a player would sum to {n_players}."
        )
    return GivenPlay(as_joint(game, array), None, notices)


def _joint(found: Any, game: Game) -> Any:
    if not isinstance(found, dict | SparseDistribution):
        return as_joint(game, found)
    if isinstance(found, dict):
        if found.get("shape", list(game.shape)) != list(game.shape):
            raise GamesimError(f"the distribution is for a game of shape {found['shape']!r:.80}.")
        if not found.keys() >= {"profiles", "weights"}:
            return _on_edges(found, game)
        profiles: Any = as_floats(found["profiles"], "profiles")
        found = SparseDistribution(profiles, found["weights"], game.shape)
    sparse = as_sparse(game, found)
    return np.asarray(sparse) if game.distribution_type is np.ndarray else sparse


def _on_edges(found: dict[str, Any], game: Game) -> EdgeDistribution:
    keys = ("edges", "cells", "singles")
    if game.distribution_type is not EdgeDistribution or not found.keys() >= set(keys):
        raise GamesimError(
            "the distribution must be an array, or have the keys profiles and weights, or (for a "
            "game on a graph) edges, cells and singles."
        )
    edges, cells, singles = (as_floats(found[key], key).ravel() for key in keys)
    if len(edges) % 2 or len(singles) != sum(game.shape):
        raise GamesimError("the distribution belongs to a game on another graph.")
    ends = edges.astype(np.int64).reshape(-1, 2)
    return EdgeDistribution(ends, cells, singles, game.shape, game.players)


def _strategies(found: Any, game: Game, notices: list[str]) -> list[Floats]:
    """From a list, or a mapping by player; each strategy is a list, or a mapping by action."""
    if isinstance(found, dict):
        given = list(found.values())
        found = [given[place] for place in player_order(list(found), game, notices)]
    if isinstance(found, np.ndarray):
        found = found.tolist()
    if not isinstance(found, list) or len(found) != game.n_players:
        raise GamesimError(f"expected one strategy for each of the {game.n_players} players.")
    strategies = list(found)
    for player, strategy in enumerate(found):
        if isinstance(strategy, dict):
            chances = as_floats(list(strategy.values()), "a strategy").ravel()
            if len(chances) != len(strategy):
                raise GamesimError("a strategy must give each action one probability.")
            places = action_order(list(strategy), game, player, notices)
            strategies[player] = np.bincount(places, chances, game.shape[player])
    return as_strategies(game, strategies)
