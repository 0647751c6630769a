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
from gamesim.lineup.presets import (
    STEPS,
    AgentSettings,
    read_agent,
    read_delay,
)
from gamesim.runner.settings import USAGES


def comparison_arguments(
    game: Game, agents: list[AgentSettings], from_file: Mapping[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    steps = {key: given.pop(key) for key in STEPS if key in given}
    if "learners" in given:
        given["learners"] = [*map(_read_entrant, as_cases(given["learners"], "learners"))]
    if "delays" in given:
        given["delays"] = read_delay(as_cases(given["delays"], "delays"))
    settings = {k: v for k, v in from_file.items() if not (k in USAGES and USAGES[k].run_only)}
    settings |= given
    learning = [AgentSettings(a.learner, a.tuning, None, a.options) for a in agents]
    everyone = learning[0] if all(each == learning[0] for each in learning) else AgentSettings()
    if everyone.tuning is not None and everyone.learner is None:
        settings.setdefault("tunings", [everyone.tuning])
    if "tunings" in settings:
        everyone = replace(everyone, tuning=None)
    entrants = settings["learners"] if "learners" in settings else _bandit_learners(game)
    learners = [_entry(game, entrant, everyone, steps) for entrant in entrants]
    for name in steps.keys() - {key for entry in learners for key in entry}:
        raise GamesimError(f"None of these learners takes {name}.")
    return {**settings, "learners": learners}


def named_suite(names: str | list[str], folder: Path, options: Mapping[str, object]) -> Suite:
    """The games that a scenario names: beside it or bundled, whatever the working folder holds."""

    def found(name: str) -> str | Path:
        path = folder / name
        if name in bundled_suites() and not path.is_file():
            return name
        return path if path.is_file() else bundled.find("games", name) or path.absolute()

    sources = found(names) if isinstance(names, str) else [*map(found, names)]
    return suite_for(sources, **options)


def _read_entrant(given: Any) -> AgentSettings:
    if not isinstance(given, Mapping):
        return read_agent({"learner": given})
    options = {key: v for key, v in given.items() if key not in ("learner", "tuning", "label")}
    return read_agent({**{k: given[k] for k in given.keys() - options.keys()}, "options": options})


def _entry(
    game: Game, agent: AgentSettings, everyone: AgentSettings, steps: dict[str, Any]
) -> dict[str, Any]:
    """An entry of `compare`'s learners, with those of the shared options that it takes."""
    if agent.delay is not None:
        logging.getLogger("gamesim").warning(
            "The delay of %s is not used: every learner meets the same delays.", agent.label
        )
    merged = agent.over(everyone)
    learner = merged.learner or find_algorithm(default_learner(game.spaces[0]))
    shared = {k: v for k, v in {**merged.options, **steps}.items() if k in learner.options}
    entry = {"learner": learner, "label": agent.label, "tuning": merged.tuning}
    return {k: v for k, v in {**entry, **agent.options, **shared}.items() if v is not None}


def _bandit_learners(game: Game) -> list[AgentSettings]:
    return [
        AgentSettings(each)
        for each in map(find_algorithm, learner_names())
        if each.learns and each.feedback == "bandit" and all(map(each.suits, game.spaces))
    ]
