"""Scenarios: a game with its agents and settings, ready to run or to compare."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unicodedata import normalize

from gamesim.comparisons.suites import GamesLike, Suite
from gamesim.errors import GamesimError, unknown_name
from gamesim.experiments.compare import compare
from gamesim.experiments.simulate import simulate
from gamesim.formats import bundled
from gamesim.formats.loading import load_game
from gamesim.formats.text import PathLike, as_path
from gamesim.games.base import Game, action_labels, find_player, player_labels
from gamesim.games.finite import FiniteGame
from gamesim.learners.catalog import TUNINGS, find_algorithm, learner_names
from gamesim.lineup.presets import (
    AGENT_KEYS,
    AgentSettings,
    read_agent,
    read_agents,
    read_delay,
    stacked,
)
from gamesim.lineup.seating import one_or_each
from gamesim.results.comparison import Comparison
from gamesim.results.result import Result
from gamesim.runner.settings import USAGES
from gamesim.scenario.comparing import comparison_arguments, named_suite
from gamesim.scenario.programs import game_of_program, with_program

if TYPE_CHECKING:
    from gamesim.formats.toml import TomlFile
    from gamesim.scenario.keys import GameKeys, ScenarioKeys


@dataclass(frozen=True, eq=False)
class Scenario:
    """A game with its agents and settings, as `load_scenario` gives it.

    Attributes:
        game: The game.
        description: The file's line about itself.

    Examples:
        >>> scenario = gs.load_scenario("demo")
        >>> scenario.run(rounds=20_000, replicas=1).rounds_played
        [20000]
    """

    game: Game
    description: str = ""
    _agents: list[AgentSettings] = field(default_factory=list, repr=False)
    _settings: dict[str, Any] = field(default_factory=dict, repr=False)
    _comparison: dict[str, Any] = field(default_factory=dict, repr=False)
    _games: GamesLike | None = field(default=None, repr=False)
    """The games that the comparison names, or else the game as a function of its seed."""

    def run(self, **overrides: Any) -> Result:
        """Play the scenario.

        Args:
            **overrides: Arguments of `simulate`, which override the file.

        Returns:
            What `simulate` gives.
        """
        given = {key: value for key, value in overrides.items() if value is not None}
        agent_keys = {key: given.pop(key) for key in AGENT_KEYS if key in given}
        agents = stacked(read_agents(agent_keys, self.game.n_players), self._seated)
        return simulate(
            self.game,
            learner=one_or_each([agent.learner for agent in agents]),
            tuning=one_or_each([agent.tuning or "auto" for agent in agents]),
            options=one_or_each([agent.options for agent in agents]),
            delay=_delays(agents),
            **{**self._settings, **given},
        )

    def compare(self, **overrides: Any) -> Comparison:
        """Compare learners on the scenario's game, or on the games that its [compare] names.

        With no learners named anywhere, every built-in bandit learner that suits the game runs.

        Args:
            **overrides: Arguments of `compare`, which override the file.

        Returns:
            What `compare` gives.
        """
        given = {key: value for key, value in overrides.items() if value is not None}
        from_file = {**self._settings, "delays": [_delays(self._seated) or 1], **self._comparison}
        arguments = comparison_arguments(self.game, self._seated, from_file, given)
        is_many = isinstance(self._games, Suite) or "games" in arguments
        return compare(**{"game": (is_many and self._games) or self.game, **arguments})

    @property
    def _seated(self) -> list[AgentSettings]:
        return self._agents or [AgentSettings()] * self.game.n_players


def load_scenario(source: PathLike, **options: object) -> Scenario:
    """Open a scenario. Any `.py` file that it names is run.

    Args:
        source: A TOML file, or the name of a bundled scenario.
        **options: Options of the game, which override those in the file.

    Returns:
        The scenario, ready to `run` or to `compare`.

    Examples:
        >>> gs.load_scenario("demo").game.n_players
        2
    """
    return _load(source, options, None)


def _load(source: PathLike, options: Mapping[str, Any], simulator: str | None) -> Scenario:
    from gamesim.formats.toml import TomlFile
    from gamesim.scenario.keys import ScenarioKeys

    path = as_path(source)
    if not os.path.isfile(path):
        found = bundled.find("scenarios", source)
        if found is None and os.fspath(source) == path.stem:
            raise unknown_name("file or bundled scenario", path.stem, bundled.names("scenarios"))
        path = found or path
    file = TomlFile.read(path)
    keys = file.parse(ScenarioKeys)
    named = keys.compare and keys.compare.games
    with file.at("compare", "games"):
        passed = {} if keys.game else options
        suite = named_suite(named, path.parent, passed) if isinstance(named, str | list) else None
    with file.at("game"):
        game = (
            suite.first if suite and not keys.game else _game(keys.game, path, options, simulator)
        )
    games = suite or (lambda seed: _game(keys.game, path, {**options, "seed": seed}, simulator))
    agents, comparison = _agents(file, keys, game), _comparison(file, keys)
    _require_known_tunings(file, [*agents, *comparison.get("learners", [])])
    settings = keys.given(*USAGES.keys() - AGENT_KEYS)
    return Scenario(game, keys.description or "", agents, settings, comparison, games)


def is_scenario(target: str) -> bool:
    path = as_path(target)
    is_file = os.path.exists(path) and not os.path.isdir(path)
    return path.suffix.lower() == ".toml" or bool(not is_file and bundled.find("scenarios", target))


def open_target(target: str, options: Mapping[str, Any], simulator: str | None = None) -> Scenario:
    """A scenario or a bare game, from a file or a name. `simulator` replaces its payoffs."""
    path = as_path(target)
    if is_scenario(target):
        return _load(target, options, simulator)
    if target == path.stem and not os.path.exists(path) and not bundled.find("games", target):
        known = [*bundled.names("games"), *bundled.names("scenarios")]
        raise unknown_name("file, bundled game or scenario", target, known)
    game = load_game(target, **options)
    return Scenario(game if simulator is None else with_program(game, simulator))


def _game(
    keys: "GameKeys | None", path: Path, options: Mapping[str, Any], simulator: str | None
) -> Game:
    sources = keys.given("source", "payoffs", "zero_sum", "simulator") if keys else {}
    if keys is None or len(sources) > 1 or not (sources or simulator):
        raise GamesimError(
            'a scenario needs one game: game = "NAME_OR_FILE", or a [game] table with one of '
            "source, payoffs, zero_sum and simulator."
        )
    if sources.keys() <= {"simulator"}:
        for name in (*options, *(keys.options or ())):
            raise GamesimError(f"a simulator takes no options, but got {name!r}.")
        given = keys.given() | ({} if simulator is None else {"simulator": simulator})
        return game_of_program(given, Path() if simulator else path.parent, path.stem)
    for name in keys.given("payoff_range", "clip", "deterministic", "roles"):
        raise GamesimError(f"{name} goes with simulator; this game has its own payoffs.")
    options = {**_beside(keys.options or {}, path.parent), **options}
    game: Game
    if keys.source is not None:
        game = load_game(_game_file(keys.source, path.parent), **options)
    elif options:
        raise GamesimError(f"inline payoffs take no options, but got {next(iter(options))!r}.")
    elif keys.payoffs is not None:
        game = FiniteGame(keys.payoffs, name=path.stem, **keys.given("player_axis"))
    else:
        game = FiniteGame.zero_sum(keys.zero_sum or [], name=path.stem)
    game.name = keys.name or game.name
    if keys.players is not None:
        game.players = player_labels(keys.players, game.n_players)
    if keys.actions is not None:
        if not game.is_finite:
            raise GamesimError("actions are labels, which a game on convex sets does not have.")
        is_shared = not any(isinstance(own, list) for own in keys.actions)
        each = [keys.actions] * game.n_players if is_shared else keys.actions
        game.actions = action_labels(each, game.shape)
    return game if simulator is None else with_program(game, simulator)


def _game_file(source: str, folder: Path) -> Path:
    """Beside the scenario or bundled, whatever the working directory holds."""
    path = folder / as_path(source)
    found = path if os.path.isfile(path) else bundled.find("games", source)
    if found is None and source == path.stem:
        raise unknown_name("file or bundled game", source, bundled.names("games"))
    return found or path


def _beside(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An option that names a file beside the scenario becomes that file's path."""
    is_file = {
        k: isinstance(v, str) and "." in v and os.path.isfile(folder / v)
        for k, v in options.items()
    }
    return {key: str(folder / value) if is_file[key] else value for key, value in options.items()}


def _agents(file: "TomlFile", keys: "ScenarioKeys", game: Game) -> list[AgentSettings]:
    base, count, seats = file.path.parent, game.n_players, keys.agents or []
    agents = read_agents(keys.given(*AGENT_KEYS), count, base, file.at)
    in_order = sum(seat.player is None for seat in seats)
    if in_order not in (0, 1, count):
        with file.at("agents"):
            raise GamesimError(
                f"Got {in_order} agents for {count} players. Give one for all, or one a player, "
                'or say whose each is with player = "LABEL".'
            )
    places = iter(range(count))
    for index, seat in sorted(enumerate(seats), key=lambda pair: pair[1].player is not None):
        at = partial(file.at, "agents", index)
        if isinstance(seat.delay, list):
            with at("delay"):
                raise GamesimError("An agent has one delay; a list goes above the first table.")
        agent = read_agent(seat.given(), base, at)
        if seat.player is not None:
            with at("player"):
                chosen = [_player(game, seat.player)]
        else:
            chosen = list(places) if in_order == 1 else [next(places)]
        for i in chosen:
            agents[i] = agent.over(agents[i])
    return agents


def _player(game: Game, who: Any) -> int:
    """An accent may be one character in the game's file and two in the scenario's."""
    if isinstance(who, str) and who not in game.players:
        who = next(
            (own for own in game.players if normalize("NFC", own) == normalize("NFC", who)), who
        )
    return find_player(game.players, who)


def _comparison(file: "TomlFile", keys: "ScenarioKeys") -> dict[str, Any]:
    found, base = keys.compare.given() if keys.compare else {}, file.path.parent
    if not isinstance(found.get("games"), int):
        found.pop("games", None)
    if "learners" in found:
        for entry in (entry for entry in found["learners"] if entry.sweep):
            entry.options = {**(entry.options or {}), "sweep": entry.sweep}
        found["learners"] = [
            read_agent(own.given(), base, partial(file.at, "compare", "learners", index))
            for index, own in enumerate(found["learners"])
        ]
    if "delays" in found:
        with file.at("compare", "delays"):
            found["delays"] = read_delay(found["delays"], base)
    return found


def _require_known_tunings(file: "TomlFile", agents: list[AgentSettings]) -> None:
    """Checked here as well as in the run, where the file is no longer known."""
    unusual = [own.tuning for own in agents if own.tuning not in (None, *TUNINGS)]
    if unusual:
        learners = {*map(find_algorithm, learner_names()), *(own.learner for own in agents)}
        known = sorted({name for own in learners if own for name in own.tunings})
        for tuning in (name for name in unusual if name not in known):
            with file.at("tuning"):
                raise unknown_name("tuning", tuning, known)


def _delays(agents: list[AgentSettings]) -> Any:
    """None where no agent has one, since a run with real delays then expects its own."""
    if all(agent.delay is None for agent in agents):
        return None
    return one_or_each([1 if agent.delay is None else agent.delay for agent in agents])
