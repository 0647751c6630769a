"""`solve` and `check`."""

from pathlib import Path
from typing import Any

from gamesim.analysis.analyzer import analyzer_for
from gamesim.analysis.gaps import assess
from gamesim.analysis.programs import solve as solving
from gamesim.analysis.programs.standing import Standing, standing
from gamesim.cli.console import Console, tell
from gamesim.cli.flags import Texts, pairs
from gamesim.cli.targets import read_target
from gamesim.errors import GamesimError
from gamesim.experiments.result import About, Result, plain
from gamesim.experiments.store import load_result
from gamesim.formats import arrays
from gamesim.formats.distributions import Play, load_distribution
from gamesim.formats.options import option_names, require_known
from gamesim.formats.text import as_path, naming
from gamesim.games.base import Game
from gamesim.games.distributions import SparseDistribution
from gamesim.report.equilibria import summarise_check, summarise_solution


def solve(
    console: Console, target: str, options: Texts, concept: str, objective: Any, epsilon: float
) -> None:
    game = read_target(target, options).game
    if objective is not None and Path(objective).suffix.lower() == ".npy":
        with naming(objective):
            (objective,) = arrays.read_arrays(objective).values()
    solution = solving.solve(game, concept, objective, epsilon=epsilon)
    about = About.of(game)
    console.show(summarise_solution(about, solution), {**plain(solution), "about": about})


def check(console: Console, target: str, options: Texts, source: str, reading: Texts) -> None:
    game = read_target(target, options).game
    play = _read_play(source, game, pairs(reading, "--read"))
    for notice in play.notices:
        tell(f"Note: {notice}")
    with naming(source):
        found = assess(game, play.distribution, strategies=play.strategies)
    # On a graph the assessment keeps each edge's play only, so the joint one is taken as given.
    is_joint = isinstance(play.distribution, SparseDistribution) or game.kind != "finite"
    place = _standing(game, _joint(game, play) if is_joint else found.distribution)
    about, uniform = About.of(game), analyzer_for(game).uniform_gap()
    data = {**plain(found), "uniform_gap": uniform, "standing": place, "about": about}
    console.show(summarise_check(about, found, uniform, place), data)


def _read_play(source: str, game: Game, options: dict[str, Any]) -> Play:
    path = as_path(source)
    if not (path.is_dir() or path.suffix.lower() == ".zip"):
        require_known(options, option_names(load_distribution))
        return load_distribution(source, game, **options)
    require_known(options, [])
    result = load_result(path)
    if not isinstance(result, Result) or result.distribution is None:
        raise GamesimError(f"{source} holds no single distribution; give the folder of a run.")
    return Play(result.distribution)


def _joint(game: Any, play: Play) -> Any:
    from functools import reduce

    import numpy as np

    from gamesim.analysis.programs.tables import is_expandable

    if play.strategies is not None and game.kind == "polymatrix" and is_expandable(game):
        return reduce(np.multiply.outer, play.strategies)
    return play.distribution


def _standing(game: Game, distribution: Any) -> Standing | None:
    """The gaps stand without it, so a game that is too large gets a notice and no error."""
    if game.kind not in ("finite", "polymatrix"):
        return None
    try:
        return standing(game, distribution)
    except GamesimError as error:
        tell(f"Note: The distance to the CCE set was left out. {error}")
        return None
