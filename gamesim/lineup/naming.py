"""Learners and delays that are named by text which points at a file."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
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

_TRACE = re.compile(r"\s*trace\s*\((.*)\)\s*(?:,?\s*(loss\s*=.*))?", re.DOTALL)
_OPTION = re.compile(r",\s*(?=[A-Za-z_]+\s*=)")
_CODE = re.compile(r"(.+\.py)(?::(\w+))?")


def named_learner(learner: Any, base: Path = Path()) -> Any:
    """What `file.py`, `file.py:Name` or a bundled example holds; anything else is left alone."""
    if not isinstance(learner, str | Path):
        return learner
    text = str(learner)
    if text.lower().replace("_", "-") in learner_names():
        return text
    if parts := WRAPPED.fullmatch(text):
        return WRAPPERS[parts[1]](named_learner(parts[2], base))
    if found := _CODE.fullmatch(text):
        path, name = base / found[1], found[2]
    elif (example := bundled.find("agents", text)) and example.suffix == ".py":
        path, name = example, None
    else:
        return text
    names = run_file(path)
    learners = {key: value for key, value in names.items() if _is_own_learner(value, names)}
    if name is not None and name not in learners:
        raise GamesimError(f"{path}: {unknown_name('learner', name, learners)}")
    if name is None and len(learners) != 1:
        raise GamesimError(
            f"{path} holds {len(learners)} learners ({', '.join(learners) or 'none'}). It needs "
            f"one subclass of gs.Learner or one Algorithm; name one of several as {path}:Name."
        )
    return learners[name or next(iter(learners))]


def _is_own_learner(value: Any, names: Mapping[str, Any]) -> bool:
    is_class = isinstance(value, type) and issubclass(value, Learner)
    return isinstance(value, Algorithm) or (is_class and value.__module__ == names["__name__"])


def named_delay(delay: Any, base: Path = Path()) -> Any:
    """A trace, from `trace(PATH, column=NAME, unit=10)` or a mapping with the key `trace`.

    A mapping may instead have the key `rounds`, for any other form; either may have `loss`.
    """
    if isinstance(delay, str) and (found := _TRACE.fullmatch(delay)):
        path, *pairs = _OPTION.split(found[1] + (f", {found[2]}" if found[2] else ""))
        delay = {key.strip(): _value(value) for key, value in (p.split("=", 1) for p in pairs)}
        delay["trace"] = path.strip().strip("'\"")
    if not isinstance(delay, Mapping):
        return delay
    options = dict(delay)
    loss = options.pop("loss", None)
    if "trace" in options:
        from gamesim.formats.traces import load_trace

        try:
            return Delay(load_trace(base / options.pop("trace"), **options), loss=loss)
        except TypeError as error:
            raise GamesimError(f"The trace's options are wrong: {error}.") from None
    for key in options.keys() - {"rounds"}:
        raise unknown_name("key of a delay", key, ["rounds", "trace", "loss"])
    return Delay(options.get("rounds", 1), loss=loss)


def named_delays(delay: Any, n_players: int) -> list[Delay]:
    is_list = isinstance(delay, list | tuple)
    return delays_for([*map(named_delay, delay)] if is_list else named_delay(delay), n_players)


def _value(text: str) -> Any:
    text = text.strip()
    for read in (int, float, lambda share: float(share.removesuffix("%")) / 100):
        try:
            return read(text)
        except ValueError:
            continue
    return text.strip("'\"")
