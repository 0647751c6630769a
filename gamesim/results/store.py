"""Stored results and comparisons: `result.zip`, in the container of `support.archive`."""

from dataclasses import fields, is_dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from gamesim import games
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.bounds import Bound
from gamesim.analysis.conditions import Conditions
from gamesim.analysis.drawing import Products
from gamesim.delays import Delay
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.games.distributions import ActionSample, EdgeDistribution, SparseDistribution
from gamesim.results.about import About
from gamesim.results.approximation import Approximation, IntervalCurve
from gamesim.results.comparison import Cell, Comparison, Difference, Estimate, Placing, Sweep
from gamesim.results.result import Curve, Feedback, Result
from gamesim.support import archive

FORMAT_VERSION = 2
_RECORDS: tuple[type, ...] = (About, Assessment, Bound, Conditions, Curve, Deviation, Feedback)
_RECORDS += (Result, Cell, Comparison, Difference, Estimate, Placing, Sweep)
_RECORDS += (Approximation, IntervalCurve, Products)
_RECORDS += (ActionSample, EdgeDistribution, SparseDistribution)
STORED_TYPES = {kind.__name__: kind for kind in _RECORDS}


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
        "family": _storing_kind(result.about.family),
        "game": result.game and result.game.to_data(),
        "identity": identity,
    }
    archive.write(file, "result", FORMAT_VERSION, content)
    return file


def load_result(path: str | Path, family: type[Game] | None = None) -> Result | Any:
    """Open a stored result or comparison. Nothing in the file is run or imported.

    Args:
        path: The folder that it was stored in, or its .zip file.
        family: The game's class, if that is a family of your own. Without it such a result
            still opens, but in general words, with no `game`, and with a distribution of the
            family's own as a dict of its fields.

    Returns:
        The `Result` or `Comparison`, whichever was stored. A type checker takes it for the
        first, unless `isinstance` says otherwise.

    Examples:
        >>> _ = gs.simulate(gs.load_game("chicken"), rounds=100).save("chicken")
        >>> gs.load_result("chicken").rounds_played
        [100]
    """
    result: Result | Comparison = read_stored(path, family)[0]
    abouts = [result.about, *(cell.result.about for cell in getattr(result, "cells", []))]
    if family is not None and all(about.family is not family for about in abouts):
        raise GamesimError(f"{path} holds a {result.about.kind!r} game, which {family!r} is not.")
    return result


def holds_finished_result(path: Path) -> bool:
    """A file that cannot be read counts too, since it may be a later release's."""
    try:
        return path.exists() and bool(load_result(path).complete)
    except GamesimError:
        return True


def read_stored(path: str | Path, family: type[Game] | None = None) -> tuple[Any, Any]:
    """The result, and the identity of the run that made it."""
    content = archive.read(result_path(path), "result", FORMAT_VERSION, STORED_TYPES)
    result, data = content["result"], content["game"]
    about = result.about
    # Version 1 named no family, and stored the games of these two only.
    stored_by = content.get("family", data and ("finite" if "payoffs" in data else "polymatrix"))
    builder = family if family and _kind(family) == about.kind else _built_in(stored_by)
    game = None if data is None else builder.from_data(data, about)
    if game is not None:
        game.players, game.notices = about.players, about.notices
    return _with_objects(result, game, family), content["identity"]


def _kind(family: object) -> str | None:
    return getattr(family, "kind", None)


def _storing_kind(family: type[Game]) -> str | None:
    """That of the nearest built-in family, from which a user's subclass takes its storage."""
    ours = [each for each in family.__mro__ if each.__module__.startswith(games.__name__)]
    return _kind(ours[0]) if family.to_data is ours[0].to_data else None  # type: ignore[attr-defined]


@cache
def _built_in(kind: str | None) -> type[Game]:
    """A built-in family is in `games/KIND`. Only those modules can be imported from here."""
    if kind not in [module.name for module in iter_modules(games.__path__)]:
        return Game  # type: ignore[type-abstract]
    names = vars(import_module(f"{games.__name__}.{kind}")).values()
    return next((each for each in names if _kind(each) == kind), Game)


def _without_objects(result: Any) -> Any:
    if isinstance(result, Comparison):
        cells = [replace(cell, result=_without_objects(cell.result)) for cell in result.cells]
        return replace(result, game=None, cells=cells)
    if isinstance(result, Approximation):
        return replace(result, game=None)
    delays = result.delays and [delay.state() for delay in result.delays]
    return replace(_converted(result, _as_fields), game=None, delays=delays)


def _with_objects(result: Any, game: Game | None, family: type[Game] | None) -> Any:
    # A comparison may be over games of several families.
    kind = result.about.kind
    result.about._of_family(family if family and _kind(family) == kind else _built_in(kind))
    if isinstance(result, Comparison):
        cells = [replace(c, result=_with_objects(c.result, game, family)) for c in result.cells]
        return replace(result, game=game, cells=cells)
    if isinstance(result, Approximation):
        return result
    if (record := result.about.family.distribution_type) and isinstance(result.distribution, dict):
        result = _converted(result, lambda found: record(**found))
    delays = result.delays and [Delay.from_state(state) for state in result.delays]
    return replace(result, game=game, delays=delays)


def _converted(result: Any, convert: Any) -> Any:
    refined = result.refined
    refined = refined and replace(refined, distribution=convert(refined.distribution))
    return replace(result, distribution=convert(result.distribution), refined=refined)


def _as_fields(distribution: Any) -> Any:
    """A family's own record goes as a dict, which opens whether or not the family is there."""
    if not is_dataclass(distribution) or type(distribution) in _RECORDS:
        return distribution
    return {field.name: getattr(distribution, field.name) for field in fields(distribution)}
