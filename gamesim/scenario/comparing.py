"""The arguments of `compare`, from a scenario and from what overrides it."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gamesim.comparisons.entrants import as_cases
from gamesim.comparisons.suites import Suite, bundled_suites, suite_for
from gamesim.errors import GamesimError
from gamesim.formats import bundled
from gamesim.games.base import Game
from gamesim.learners.catalog import default_learner, find_algorithm, learner_names
from gamesim.lineup.presets import SCHEDULE_KEYS, AgentSettings, read_agent, read_delay
from gamesim.runner.settings import USAGES


def comparison_arguments(
    game: Game,
    agents: list[AgentSettings],
    from_file: Mapping[str, Any],
    overrides: Mapping[str, Any],
) -> dict[str, Any]:
    """The keyword arguments of `compare`, apart from the game.

    Args:
        game: The scenario's game.
        agents: Its players' settings. What all of them share also applies to the entrants.
        from_file: The scenario's settings and its `[compare]` table, already read.
        overrides: What the caller or the flags gave, not yet read.
    """
    overrides = dict(overrides)
    schedules = {key: overrides.pop(key) for key in SCHEDULE_KEYS if key in overrides}
    if "learners" in overrides:
        entrants = as_cases(overrides["learners"], "learners")
        overrides["learners"] = [_read_entrant(entrant) for entrant in entrants]
    if "delays" in overrides:
        overrides["delays"] = read_delay(as_cases(overrides["delays"], "delays"))

    arguments = {key: value for key, value in from_file.items() if not _is_run_only(key)}
    arguments.update(overrides)

    # A tuning that all agents share, with no learner named, is the default for `tunings`.
    shared = _shared_settings(agents)
    if shared.tuning is not None and shared.learner is None:
        arguments.setdefault("tunings", [shared.tuning])
    if "tunings" in arguments:
        shared = replace(shared, tuning=None)

    if "learners" not in arguments:
        arguments["learners"] = _bandit_learners(game)
    entries = [_as_entry(game, entrant, shared, schedules) for entrant in arguments["learners"]]
    for name in schedules:
        if not any(name in entry for entry in entries):
            raise GamesimError(f"None of these learners takes {name}.")

    arguments["learners"] = entries
    return arguments


def named_suite(names: str | list[str], folder: Path, options: Mapping[str, object]) -> Suite:
    """The games that a scenario in `folder` names under `[compare]`."""
    if isinstance(names, str):
        return suite_for(_find_games(names, folder), **options)
    return suite_for([_find_games(name, folder) for name in names], **options)


def _find_games(name: str, folder: Path) -> str | Path:
    """Look beside the scenario and then among what is bundled, never in the working folder."""
    path = folder / name
    if path.is_file():
        return path
    if name in bundled_suites():
        return name
    return bundled.find("games", name) or path.absolute()


def _is_run_only(key: str) -> bool:
    return key in USAGES and USAGES[key].run_only


def _shared_settings(agents: list[AgentSettings]) -> AgentSettings:
    """The learner, tuning and options of the agents if all have the same, and otherwise none."""
    first, *others = [
        AgentSettings(learner=agent.learner, tuning=agent.tuning, options=agent.options)
        for agent in agents
    ]
    return first if all(other == first for other in others) else AgentSettings()


def _read_entrant(given: Any) -> AgentSettings:
    """Read a learner, or a mapping of `learner`, `tuning`, `label` and the learner's options."""
    if not isinstance(given, Mapping):
        return read_agent({"learner": given})

    options = dict(given)
    keys = {key: options.pop(key) for key in ("learner", "tuning", "label") if key in options}
    return read_agent({**keys, "options": options})


def _as_entry(
    game: Game, entrant: AgentSettings, shared: AgentSettings, schedules: dict[str, Any]
) -> dict[str, Any]:
    """An entry of `compare`'s `learners`.

    It has all the entrant's own options, so that a wrong one is reported. Of the shared options and
    the schedules, it has only those that its learner takes.
    """
    if entrant.delay is not None:
        logging.getLogger("gamesim").warning(
            "The delay of %s is not used: every learner meets the same delays.", entrant.label
        )

    merged = entrant.over(shared)
    learner = merged.learner or find_algorithm(default_learner(game.spaces[0]))

    entry = {"learner": learner, "label": entrant.label, "tuning": merged.tuning, **entrant.options}
    for name, value in {**merged.options, **schedules}.items():
        if name in learner.options:
            entry[name] = value
    return {key: value for key, value in entry.items() if value is not None}


def _bandit_learners(game: Game) -> list[AgentSettings]:
    """Every built-in learner that learns from bandit feedback, and suits all the players."""
    entrants = []
    for name in learner_names():
        algorithm = find_algorithm(name)
        is_bandit_learner = algorithm.learns and algorithm.feedback == "bandit"
        if is_bandit_learner and all(algorithm.suits(space) for space in game.spaces):
            entrants.append(AgentSettings(learner=algorithm))
    return entrants
