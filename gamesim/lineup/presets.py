"""Agents as files and flags describe them: layers of settings, each laid over the one before."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gamesim.delays.delay import as_delay
from gamesim.errors import GamesimError, unknown_name
from gamesim.formats import bundled
from gamesim.formats.text import as_path
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import find_algorithm, learner_names
from gamesim.lineup.naming import named_delay, named_learner
from gamesim.schedules import Schedule

STEPS = ("eta", "gamma", "delta")
AGENT_KEYS = ("learner", "tuning", "delay", "options", *STEPS)

Locator = Callable[[str], AbstractContextManager[None]]
"""From a key, to a context that adds that key's place to errors."""


@dataclass(frozen=True)
class AgentSettings:
    """None stands for whatever the layer below says."""

    learner: Algorithm | None = None
    tuning: str | None = None
    delay: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None

    def over(self, below: "AgentSettings") -> "AgentSettings":
        """A tuning and options that were given for one learner do not pass to another."""
        if self.learner and below.learner and self.learner.name != below.learner.name:
            below = AgentSettings(delay=below.delay)
        given = {name: value for name, value in vars(self).items() if value is not None}
        return replace(below, **{**given, "options": {**below.options, **self.options}})


def anywhere(key: str) -> AbstractContextManager[None]:
    return nullcontext()


def read_agent(
    given: Mapping[str, Any], base: Path = Path(), at: Locator = anywhere
) -> AgentSettings:
    """From one agent's keys. `learner` may name a preset, which the other keys then override."""
    agent = AgentSettings()
    for key in ("preset", "learner"):
        if given.get(key) is not None:
            with at(key):
                agent = read_learner(given[key], base).over(agent)
    with at("options"):
        if not isinstance(given.get("options") or {}, Mapping):
            raise GamesimError(f"options must map names to values, got {given['options']!r:.80}.")
    options = dict(given.get("options") or {})
    for key in STEPS:
        if given.get(key) is not None:
            with at(key):
                Schedule.of(given[key], key)
            options[key] = given[key]
    with at("delay"):
        delay = None if given.get("delay") is None else read_delay(given["delay"], base)
    return AgentSettings(None, given.get("tuning"), delay, options, given.get("label")).over(agent)


def read_agents(
    given: Mapping[str, Any], n_players: int, base: Path = Path(), at: Locator = anywhere
) -> list[AgentSettings]:
    """One agent a player, from keys whose values are each one for all or a list."""
    lists = {key: each for key, each in given.items() if isinstance(each, list | tuple)}
    if not lists:
        return [read_agent(given, base, at)] * n_players
    for key, values in lists.items():
        if len(values) != n_players:
            with at(key):
                raise GamesimError(
                    f"Got {len(values)} values of {key} for {n_players} players. "
                    "Give one for all, or one a player."
                )
    read: dict[Any, AgentSettings] = {}

    def part(key: str, value: Any) -> AgentSettings:
        """Each file is read once, however many players name it."""
        name = key, value if isinstance(value, str | int | float) else (id(value),)
        if name not in read:
            read[name] = read_agent({key: value}, base, at)
        return read[name]

    agents = [AgentSettings()] * n_players
    for key in (key for key in AGENT_KEYS if key in given):
        values = lists.get(key, [given[key]] * n_players)
        agents = stacked([part(key, value) for value in values], agents)
    return agents


def stacked(above: Sequence[AgentSettings], below: Sequence[AgentSettings]) -> list[AgentSettings]:
    return [agent.over(under) for agent, under in zip(above, below, strict=True)]


def read_delay(delay: Any, base: Path = Path()) -> Any:
    """A `Delay`, or a list with one a player. What was assumed in reading a trace is logged."""
    if isinstance(delay, list | tuple):
        return [read_delay(each, base) for each in delay]
    found = as_delay(named_delay(delay, base))
    for notice in found.notices if found is not delay else ():
        logging.getLogger("gamesim").warning(notice)
    return found


def read_learner(learner: Any, base: Path = Path()) -> AgentSettings:
    """What a learner or a preset says of an agent."""
    if (preset := _preset_file(learner, base)) is None:
        found = named_learner(learner, base)
        if isinstance(found, str) and found.lower().replace("_", "-") not in learner_names():
            known = {*learner_names(), *bundled.names("agents")}
            raise unknown_name("learner or preset", found, known)
        return AgentSettings(find_algorithm(found))
    from gamesim.formats.toml import TomlFile
    from gamesim.lineup.keys import PresetKeys

    file = TomlFile.read(preset)
    keys = file.parse(PresetKeys)
    if _preset_file(keys.learner, preset.parent) is not None:
        with file.at("learner"):
            raise GamesimError("A preset names a learner or a .py file, and not another preset.")
    if isinstance(keys.delay, list):
        with file.at("delay"):
            raise GamesimError("A preset is one agent, so it has one delay and not a list.")
    return replace(read_agent(keys.given(), preset.parent, file.at), label=preset.stem)


def _preset_file(learner: Any, base: Path) -> Path | None:
    if not isinstance(learner, str | Path) or str(learner) in learner_names():
        return None
    path, found = base / as_path(learner), bundled.find("agents", learner)
    if path.suffix.lower() == ".toml" and (found is None or path.exists()):
        return path
    return found if found is not None and found.suffix == ".toml" else None
