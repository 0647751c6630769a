"""`solve` and `check`."""

import math
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import analyzer_for
from gamesim.analysis.assessment import Assessment
from gamesim.analysis.gaps import assess
from gamesim.cli.console import Console, tell
from gamesim.cli.flags import Texts, pairs
from gamesim.cli.targets import read_target
from gamesim.errors import GamesimError
from gamesim.formats import arrays
from gamesim.formats.distributions import GivenPlay, load_distribution
from gamesim.formats.egta import read_json
from gamesim.formats.options import option_names, require_known
from gamesim.formats.text import as_path, naming
from gamesim.formats.tntp import load_flows
from gamesim.games.base import Game
from gamesim.games.congestion import CongestionGame
from gamesim.games.symmetric import CountDistribution, SymmetricGame
from gamesim.report.equilibria import summarise_check, summarise_flows, summarise_solution
from gamesim.results.result import About, plain
from gamesim.results.store import load_result
from gamesim.solvers import sizes
from gamesim.solvers import solve as solving
from gamesim.solvers.family import programs_for
from gamesim.solvers.standing import Standing, standing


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
    if isinstance(game, CongestionGame) and Path(source).suffix.lower() == ".tntp":
        measured = game.measure_flows(load_flows(source, game))
        about = About.of(game)
        console.show(summarise_flows(about, measured), {**plain(measured), "about": about})
        return
    play = _read_play(source, game, pairs(reading, "--read"))
    for notice in play.notices:
        tell(f"Note: {notice}")
    with naming(source):
        found = assess(game, play.distribution, strategies=play.strategies)
    place = _standing(game, play, found)
    about, uniform = About.of(game), analyzer_for(game).uniform_gap()
    data = {**plain(found), "uniform_gap": uniform, "standing": place, "about": about}
    console.show(summarise_check(about, found, uniform, place), data)


def _read_play(source: str, game: Game, options: dict[str, Any]) -> GivenPlay:
    path = as_path(source)
    if isinstance(game, SymmetricGame) and path.suffix.lower() == ".json":
        with naming(source):
            content, notices = read_json(path)
        if isinstance(content, dict) and content.keys() & game.roles.keys():
            require_known(options, [])
            return GivenPlay(None, content, notices)  # type: ignore[arg-type]
    if not (path.is_dir() or path.suffix.lower() == ".zip"):
        require_known(options, option_names(load_distribution))
        return load_distribution(source, game, **options)
    require_known(options, [])
    result = load_result(path)
    if not isinstance(result, Assessment) or result.distribution is None:
        raise GamesimError(f"{source} holds no single distribution; give the folder of a run.")
    return GivenPlay(result.distribution)


def _standing(game: Game, play: GivenPlay, found: Assessment) -> Standing | None:
    """The gaps stand without it, so a game that is too large gets a notice and no error."""
    try:
        programs_for(game)
    except GamesimError:
        return None
    try:
        if isinstance(found.distribution, CountDistribution):
            return standing(game, found.distribution)
        size, joint = game.n_players * math.prod(game.shape), play.distribution
        sizes.require("The number of payoffs in the game's table", size, "PAYOFFS", "")
        if play.strategies is not None:
            joint = reduce(np.multiply.outer, found.marginals)
        return standing(game, joint)  # type: ignore[arg-type]
    except GamesimError as error:
        tell(f"Note: The distance to the CCE set was left out. {error}")
        return None
