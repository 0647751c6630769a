"""Stored results and comparisons: `result.zip`, in the container of `support.archive`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.bounds import Bound
from gamesim.analysis.conditions import Conditions
from gamesim.delays import Delay
from gamesim.errors import GamesimError
from gamesim.games.distributions import ActionSample, EdgeDistribution, SparseDistribution
from gamesim.games.finite import FiniteGame
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.results.comparison import Cell, Comparison, Difference, Estimate
from gamesim.results.result import About, Curve, Feedback, Result
from gamesim.support import archive

FORMAT_VERSION = 2
_RECORDS = (About, Assessment, Bound, Conditions, Curve, Deviation, Feedback, Result)
_OTHERS = (
    ActionSample,
    EdgeDistribution,
    SparseDistribution,
    Cell,
    Comparison,
    Difference,
    Estimate,
)
STORED_TYPES = {kind.__name__: kind for kind in (*_RECORDS, *_OTHERS)}


def result_path(path: str | Path) -> Path:
    path = Path(path)
    is_file = path.is_file() or (path.suffix == ".zip" and not path.is_dir())
    return path if is_file else path / "result.zip"


def save_result(
    result: Any, path: str | Path, *, overwrite: bool = False, identity: Any = None
) -> Path:
    """`identity` is what a later resume compares its settings with."""
    file = result_path(path)
    archive.refuse_overwrite(file, overwrite)
    content = {
        "result": _without_objects(result),
        "game": _game_data(result.game),
        "identity": identity,
    }
    archive.write(file, "result", FORMAT_VERSION, content)
    return file


def load_result(path: str | Path) -> Any:
    """The result or comparison that was stored in a folder, or in a .zip file."""
    return read_stored(path)[0]


def holds_finished_result(path: Path) -> bool:
    """A file that cannot be read counts too, since it may be a later release's."""
    try:
        return path.exists() and bool(load_result(path).complete)
    except GamesimError:
        return True


def read_stored(path: str | Path) -> tuple[Any, Any]:
    """The result, and the identity of the run that made it."""
    content = archive.read(result_path(path), "result", FORMAT_VERSION, STORED_TYPES)
    result = content["result"]
    return _with_objects(result, _game_from(content["game"], result.about)), content["identity"]


def _without_objects(result: Any) -> Any:
    if isinstance(result, Comparison):
        cells = [replace(cell, result=_without_objects(cell.result)) for cell in result.cells]
        return replace(result, game=None, cells=cells)
    delays = result.delays and [delay.state() for delay in result.delays]
    return replace(result, game=None, delays=delays)


def _with_objects(result: Any, game: Any) -> Any:
    if isinstance(result, Comparison):
        cells = [replace(cell, result=_with_objects(cell.result, game)) for cell in result.cells]
        return replace(result, game=game, cells=cells)
    delays = result.delays and [Delay.from_state(state) for state in result.delays]
    return replace(result, game=game, delays=delays)


def _game_data(game: Any) -> dict[str, Any] | None:
    """The payoffs of a game that is data. One that is code is not stored."""
    if isinstance(game, FiniteGame):
        return {"payoffs": game.payoffs}
    if isinstance(game, PolymatrixGame):
        return {"row_payoffs": game.row_payoffs, "column_payoffs": game.column_payoffs}
    return None


def _game_from(data: dict[str, Any] | None, about: About) -> Any:
    if data is None:
        return None
    game: Any
    if "payoffs" in data:
        game = FiniteGame(data["payoffs"], actions=about.actions, name=about.name)
    else:
        game = _polymatrix_from(data, about)
    game.players, game.notices = about.players, about.notices
    return game


def _polymatrix_from(data: dict[str, Any], about: About) -> PolymatrixGame:
    import networkx as nx

    graph = nx.empty_graph(len(about.players))
    matrices, start = {}, 0
    for i, j in np.asarray(about.edges).tolist():
        shape = about.shape[i], about.shape[j]
        cells = slice(start, start := start + shape[0] * shape[1])
        graph.add_edge(i, j)
        matrices[i, j] = data["row_payoffs"][cells].reshape(shape)
        matrices[j, i] = data["column_payoffs"][cells].reshape(shape).T
    return PolymatrixGame(
        graph, matrices, actions=dict(enumerate(about.actions or [])), name=about.name
    )
