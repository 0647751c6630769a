"""The learners of a comparison, each with a label, and with the options that a sweep tries."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gamesim.comparisons.suites import unused
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import TUNINGS
from gamesim.lineup.seating import agents_for
from gamesim.results.comparison import spelt
from gamesim.runner.settings import as_setting

STEP_FACTORS = [1 / 16, 1 / 4, 1, 4, 16]
"""What is tried when learners are to be tuned and no sweep is given."""


@dataclass(frozen=True)
class Entrant:
    label: str
    algorithm: Algorithm
    tuning: str
    options: dict[str, Any]
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    swept: dict[str, Any] = field(default_factory=dict)
    """For one variant of a sweep, its values."""

    def shown(self) -> dict[str, Any]:
        """As an entry of `learners`, in plain data."""
        named = {"label": self.label, "learner": self.algorithm.name, "tuning": self.tuning}
        return {**named, **as_setting(self.options | ({"sweep": self.sweep} if self.sweep else {}))}


def as_cases(values: Any, what: str) -> list[Any]:
    is_several = isinstance(values, list | tuple | range | np.ndarray)
    cases = list(values) if is_several else [values]
    if not cases:
        raise GamesimError(f"Give at least one entry in {what}.")
    return cases


def entrants_for(game: Game, learners: list[Any], tunings: list[str]) -> list[Entrant]:
    found: list[Entrant] = []
    offered = set(TUNINGS)
    for given in learners:
        options = dict(given) if isinstance(given, Mapping) else {"learner": given}
        learner = options.pop("learner", None)
        if isinstance(options.get("options"), Mapping):  # as `simulate` and scenarios spell it
            options = {**options.pop("options"), **options}
        if isinstance(learner, list | tuple):
            raise GamesimError("Each entry is one learner; to mix them, use mode='head-to-head'.")
        agent = agents_for(game, learner)[0]
        algorithm = agent.learner
        assert algorithm is not None
        preset = {"tuning": agent.tuning, "label": agent.label, **agent.options}
        options = {key: value for key, value in preset.items() if value is not None} | options
        offered.update(algorithm.tunings)
        suited = [name for name in tunings if name in algorithm.tunings] or ["auto"]
        suited = [options.pop("tuning")] if "tuning" in options else suited
        name, sweep = options.pop("label", None), _as_sweep(options.pop("sweep", None))
        for tuning in suited:
            marks = [tuning] if len(suited) > 1 or (name is None and tuning != "auto") else []
            marks += [f"{key}={value}" for key, value in options.items() if name is None]
            label = str(name or algorithm.name) + (f" ({', '.join(marks)})" if marks else "")
            label = unused(label, [entrant.label for entrant in found])
            found.append(Entrant(label, algorithm, tuning, options, sweep))
    for tuning in tunings:
        if tuning not in offered:
            raise unknown_name("tuning", tuning, offered)
        if tuning != "auto" and not any(entrant.tuning == tuning for entrant in found):
            raise GamesimError(f"None of these learners has the tuning {tuning!r}.")
    return found


def with_sweep(entrants: list[Entrant], given: object, is_tuned: bool) -> list[Entrant]:
    """Give each swept option to the learners that take it, and neither set nor sweep it already."""
    sweep = _as_sweep(given)
    if is_tuned and not sweep and not any(entrant.sweep for entrant in entrants):
        sweep = {"step_factor": STEP_FACTORS}
    taken = {name for entrant in entrants for name in entrant.algorithm.options}
    for name in sweep.keys() - taken:
        raise unknown_name("option to sweep for these learners:", name, taken)

    def shared(entrant: Entrant) -> dict[str, list[Any]]:
        free = set(entrant.algorithm.options) - entrant.options.keys()
        return {name: values for name, values in sweep.items() if name in free}

    return [replace(entrant, sweep=shared(entrant) | entrant.sweep) for entrant in entrants]


def variants_of(entrants: list[Entrant], is_tuned: bool) -> dict[str, list[Entrant]]:
    """What runs for each label. To be tuned, a learner runs first as it was given."""
    found: dict[str, list[Entrant]] = {}
    labels = {entrant.label for entrant in entrants}
    for entrant in entrants:
        variants = found[entrant.label] = [entrant] if is_tuned or not entrant.sweep else []
        for values in itertools.product(*entrant.sweep.values()) if entrant.sweep else ():
            swept = dict(zip(entrant.sweep, values, strict=True))
            if is_tuned and swept.items() <= {"step_factor": 1, **entrant.options}.items():
                variants[0] = replace(entrant, swept=swept)
                continue
            label = entrant.label
            start = f"{label[:-1]}, " if label.endswith(")") and " (" in label else f"{label} ("
            label = unused(f"{start}{spelt(swept)})", labels)
            labels.add(label)
            variants.append(
                replace(entrant, label=label, options=entrant.options | swept, swept=swept)
            )
    return found


def _as_sweep(given: object) -> dict[str, list[Any]]:
    if not isinstance(given, Mapping | None):
        raise GamesimError(
            f"A sweep maps options to values, as {{'step_factor': [0.5, 2]}}; got {given!r:.80}."
        )
    return {
        name: as_setting(as_cases(values, f"the sweep of {name}"))
        for name, values in (given or {}).items()
    }
