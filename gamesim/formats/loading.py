"""`load_game`: from a path or a bundled name to the reader for that kind of file."""

import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats import arrays, bundled, code, graphs
from gamesim.formats.egta import read_egta
from gamesim.formats.graph_games import game_on_graph
from gamesim.formats.nfg import read_nfg
from gamesim.formats.options import from_text, option_names, options_for, require_known
from gamesim.formats.tables.games import read_table
from gamesim.formats.text import PathLike, as_path, naming
from gamesim.formats.tntp import read_tntp
from gamesim.games.base import Game
from gamesim.games.finite import FiniteGame

_JSON_MATRIX = re.compile(rb"\s*\[\s*\[\s*[-\d]")


def load_game(source: PathLike, **options: object) -> FiniteGame | Any:
    """Read the game in a file, or the bundled game of that name. A .py file is run.

    Args:
        source: A bundled game's name, or the path of a table, an .nfg, a NumPy file, a graph,
            EGTA's .json, a .tntp road network or a Python file.
        **options: These depend on the kind of file; the manual's page on files lists them.

    Returns:
        The game, whose family depends on the file. `game.notices` says what was assumed.

    Examples:
        >>> gs.load_game("chicken").actions
        [['Swerve', 'Dare'], ['Swerve', 'Dare']]
        >>> gs.load_game("random", shape="3x4", seed=1).shape
        (3, 4)
    """
    path = locate(source)
    suffix = path.suffix.lower()
    if suffix == ".py":
        return _from_code(path, options)
    opening = _opening(path)
    with naming(path):
        if suffix == ".toml":
            raise GamesimError("this is a scenario and not a game; use load_scenario.")
        if opening.lstrip().startswith((b"PING ", b"Pinging ")):
            raise GamesimError("this is the output of ping and not a game; use load_trace.")
        if suffix in (".nfg", ".efg") or b"NFG 1 " in opening:
            return _read_with(read_nfg, path, options)
        if suffix == ".tntp" or (suffix == ".json" and not _JSON_MATRIX.match(opening)):
            return _read_with(read_egta if suffix == ".json" else read_tntp, path, options)
        if suffix in arrays.SUFFIXES:
            return _read_with(arrays.read_array_game, path, options)
        is_graph = suffix in graphs.SUFFIXES or graphs.MATRIX_MARKET.encode() in opening
        if is_graph or options.get("layout") == "edges":
            require_known(options, ["layout", *option_names(graphs.load_graph, game_on_graph)])
            return _from_graph(path, options)
        misplaced = [name for name in options if name in option_names(game_on_graph)]
        if misplaced:
            raise GamesimError(
                f"the option {misplaced[0]} is for graphs. If this is an edge list, give "
                "layout=edges too."
            )
        if suffix == ".gam":
            options = {"layout": "gam"} | options
        return read_table(path, options)


def _read_with(
    reader: Callable[..., Game],
    path: Path,
    options: dict[str, object],
) -> Game:
    require_known(options, option_names(reader))
    return reader(path, **options)


def locate(source: PathLike) -> Path:
    """A file of that name comes before a bundled game."""
    path = as_path(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    found = bundled.find("games", source)
    is_bare_name = os.fspath(source) == path.stem and not os.path.isdir(path)
    if found is None and is_bare_name:
        raise unknown_name("file or bundled game", path.stem, bundled.names("games"))
    return found or path


def _opening(path: Path) -> bytes:
    """The first letters, for a format that was saved as .txt and could pass for a table."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as stream:
        return stream.read(32).replace(b"\0", b"")


def _from_graph(path: Path, options: dict[str, Any]) -> Game:
    graph = graphs.load_graph(path, **options_for(graphs.load_graph, options))
    given = options_for(game_on_graph, options)
    matrix = given["matrix"] = from_text(given.get("matrix"))
    if isinstance(matrix, str | os.PathLike):
        given["matrix"] = load_game(matrix)
    return game_on_graph(graph, path.stem, **given)


def _from_code(path: Path, options: dict[str, Any]) -> Game:
    build = code.load_object(path, "game")
    with naming(path):
        if isinstance(build, Game):
            require_known(options, [])
            return build
        if not callable(build):
            raise GamesimError("`game` must be a function that returns a game.")
        arguments = _arguments(inspect.signature(build), options)
    with code.running(path):
        game = build(**arguments)
    if not isinstance(game, Game):
        raise GamesimError(
            f"{path}: game() must return a game, such as gamesim.FiniteGame(payoffs), but it "
            f"returned {game!r:.80}."
        )
    if game.name == "game":
        game.name = path.stem
    return game


def _arguments(signature: inspect.Signature, options: dict[str, Any]) -> dict[str, Any]:
    """The options checked, with text read as the numbers, flags or lists that it stands for."""
    parameters = signature.parameters.values()
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        require_known(options, named)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options:
            raise GamesimError(f"game() needs the option {name}; give it as {name}=VALUE.")
    wants_text = {
        name
        for name, p in named.items()
        if isinstance(p.default, str) or p.annotation in (str, "str")
    }
    return {key: value if key in wants_text else from_text(value) for key, value in options.items()}
