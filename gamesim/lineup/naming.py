"""The forms in which users give learners and delays, and the reading of those that name a file."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gamesim.delays import Delay, delays_for
from gamesim.errors import GamesimError, unknown_name
from gamesim.formats import bundled
from gamesim.formats.code import run_file
from gamesim.learners.agent import Agent
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import learner_names
from gamesim.learners.python import Learner
from gamesim.learners.wrappers import WRAPPED, WRAPPERS

LearnerLike = str | os.PathLike[str] | type[Learner] | type[Agent] | Algorithm
"""A learner's name, a preset, a .py file, a subclass of `Learner`, or an `Algorithm`."""
DelayLike = (
    Delay | float | str | NDArray[np.number] | Callable[[int], float] | Mapping[str, str | float]
)
"""Whatever `Delay` takes, the text `trace(FILE, ...)`, or a delay's table as in a scenario."""
Learners = LearnerLike | Sequence[LearnerLike | None] | None
Delays = DelayLike | Sequence[DelayLike]
Tunings = str | Sequence[str]
Options = Mapping[str, object] | Sequence[Mapping[str, object] | None] | None

# `trace(ARGUMENTS)`, which `, loss=SHARE` may follow.
_TRACE = re.compile(r"\s*trace\s*\((?P<arguments>.*)\)\s*(?:,?\s*(?P<loss>loss\s*=.*))?", re.DOTALL)
# A comma that `name=` follows. Any other comma may be part of a path.
_COMMA_BEFORE_OPTION = re.compile(r",\s*(?=[A-Za-z_]+\s*=)")
# `file.py`, or `file.py:Name`.
_PYTHON_FILE = re.compile(r"(?P<path>.+\.py)(?::(?P<name>\w+))?")


def is_learner_name(text: str) -> bool:
    """Whether the text names a built-in learner, in any case and with `_` or `-`."""
    return text.lower().replace("_", "-") in learner_names()


def named_learner(learner: Any, base: Path = Path()) -> Any:
    """Load the learner in `file.py`, `file.py:Name` or a bundled Python file.

    A relative path starts at `base`. Anything that names no such file is returned as it is.
    """
    if not isinstance(learner, str | Path):
        return learner
    text = str(learner)
    if is_learner_name(text):
        return text

    if match := WRAPPED.fullmatch(text):
        wrap = WRAPPERS[match[1]]
        return wrap(named_learner(match[2], base))

    if match := _PYTHON_FILE.fullmatch(text):
        return _learner_in_file(base / match["path"], match["name"])

    bundled_file = bundled.find("agents", text)
    if bundled_file is not None and bundled_file.suffix == ".py":
        return _learner_in_file(bundled_file, None)
    return text


def _learner_in_file(path: Path, name: str | None) -> Any:
    """Run a file, and return its learner of that name, or with no name its only learner."""
    namespace = run_file(path)
    learners = {key: value for key, value in namespace.items() if _is_learner(value, namespace)}

    if name is not None:
        if name not in learners:
            raise GamesimError(f"{path}: {unknown_name('learner', name, learners)}")
        return learners[name]

    if len(learners) != 1:
        raise GamesimError(
            f"{path} holds {len(learners)} learners ({', '.join(learners) or 'none'}). It needs "
            f"one subclass of gs.Learner or one Algorithm; name one of several as {path}:Name."
        )
    return next(iter(learners.values()))


def _is_learner(value: Any, namespace: Mapping[str, Any]) -> bool:
    """True for an `Algorithm`, and for a subclass of `Learner` that the file did not import."""
    if isinstance(value, Algorithm):
        return True
    is_subclass = isinstance(value, type) and issubclass(value, Learner)
    return is_subclass and value.__module__ == namespace["__name__"]


def named_delay(delay: Any, base: Path = Path()) -> Any:
    """Make a `Delay` from a mapping, or from text such as `trace(PATH, column=NAME, unit=10)`.

    A mapping has the key `trace` with the options of `load_trace`, or the key `rounds` with any
    other form of delay. Either may have `loss`. A relative path starts at `base`. Anything else is
    returned as it is.
    """
    if isinstance(delay, str):
        match = _TRACE.fullmatch(delay)
        if match:
            return _delay_from_mapping(_trace_as_mapping(match), base)
    if isinstance(delay, Mapping):
        return _delay_from_mapping(delay, base)
    return delay


def named_delays(delay: Any, n_players: int) -> list[Delay]:
    """Each player's delay, from one for all or a list, in any form that `named_delay` reads."""
    if isinstance(delay, list | tuple):
        return delays_for([named_delay(each) for each in delay], n_players)
    return delays_for(named_delay(delay), n_players)


def _delay_from_mapping(mapping: Mapping[str, Any], base: Path) -> Delay:
    options = dict(mapping)
    loss = options.pop("loss", None)

    if "trace" in options:
        from gamesim.formats.traces import load_trace

        try:
            path = base / options.pop("trace")
            return Delay(load_trace(path, **options), loss=loss)
        except TypeError as error:
            raise GamesimError(f"The trace's options are wrong: {error}.") from None

    unknown = options.keys() - {"rounds"}
    if unknown:
        raise unknown_name("key of a delay", next(iter(unknown)), ["rounds", "trace", "loss"])
    return Delay(options.get("rounds", 1), loss=loss)


def _trace_as_mapping(match: re.Match[str]) -> dict[str, Any]:
    arguments = match["arguments"]
    if match["loss"]:
        arguments += f", {match['loss']}"
    path, *options = _COMMA_BEFORE_OPTION.split(arguments)

    mapping = {}
    for option in options:
        key, value = option.split("=", 1)
        mapping[key.strip()] = _parse_value(value)
    mapping["trace"] = path.strip().strip("'\"")
    return mapping


def _parse_value(text: str) -> Any:
    """An integer, a float, a percentage as a share, or else the text without its quotes."""
    text = text.strip()
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        return float(text.removesuffix("%")) / 100
    return text.strip("'\"")
