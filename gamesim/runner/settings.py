"""The one record of a run's settings.

It gives the defaults, the keys of a scenario, the flags of `run` and `compare`, and what a resume
compares. A new setting is a field here, an argument of `simulate`, and its use.
"""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, SupportsInt

from gamesim.errors import GamesimError, unknown_name

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client
    from numpy.typing import ArrayLike

    from gamesim.lineup.naming import Delays, Learners, Options, Tunings

Count = SupportsInt | str
"""A whole number, which may be written as `1e6` or `"1_000_000"`."""
Formula = float | str
"""A number, or an expression in t."""
Folder = str | os.PathLike[str]
Progress = Callable[[int, int], object]
"""Called with the work done and the work in all."""
_STEPS = ("eta", "gamma", "delta")


@dataclass(frozen=True)
class Usage:
    """How a setting is given and used."""

    role: Literal["play", "analysis", "calls", "conduct"]
    flag: str = ""
    """The name of the flag's value, then its help; empty where there is no flag."""
    kind: Any = object
    """Its type in a scenario or a flag; `object` takes any, and None is for Python only."""
    check: Callable[[Any, str], Any] | None = None
    run_only: bool = False


def one_of(*names: str) -> Callable[[Any, str], Any]:
    def chosen(value: Any, what: str) -> Any:
        if value not in names:
            raise unknown_name(what, value, names)
        return value

    return chosen


def _setting(default: Any, *usage: Any, **more: Any) -> Any:
    return field(default=default, metadata={"usage": Usage(*usage, **more)})


def _count(value: Any, what: str, least: int = 1) -> int:
    from gamesim.support.arrays import as_count  # --help reads this file, and loads no NumPy

    return as_count(value, what, least)


_from_zero = partial(_count, least=0)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`simulate` says what each means."""

    learner: Learners = _setting(None, "play")
    delay: Delays | None = _setting(None, "play")
    tuning: Tunings = _setting("auto", "play")
    options: Options = _setting(None, "play", kind=dict)
    rounds: int = _setting(
        100_000, "play", "N Rounds in each replica, such as 1e6 (default 100_000).", check=_count
    )
    replicas: int = _setting(
        1, "play", "R Independent runs (default 1; in a comparison, 8).", check=_count
    )
    seed: int = _setting(0, "play", "S The seed of all randomness (default 0).", check=_from_zero)
    eta: Formula | None = _setting(None, "play", "X The step size: a number or a formula in t.")
    gamma: Formula | None = _setting(None, "play", "X EXP3's implicit exploration, likewise.")
    delta: Formula | None = _setting(None, "play", "X FKM's sampling radius, likewise.")
    estimate: str = _setting(
        "sampled",
        "play",
        "KIND Average the sampled actions or the mixed strategies.",
        check=one_of("sampled", "mixed"),
    )
    weights: Formula | None = _setting(
        None, "play", "W Of the rounds in the average: steps, uniform or a formula."
    )
    refine: bool = _setting(True, "play", kind=bool, run_only=True)

    budget: int | None = _setting(
        None, "analysis", "N Simulator calls to spend on estimating the gap.", check=_from_zero
    )
    confidence: float | None = _setting(
        None, "analysis", "P Of the intervals (default 0.95).", kind=float
    )
    candidates: int | Sequence[ArrayLike] | None = _setting(None, "analysis")
    sample_size: int | None = _setting(None, "analysis")
    others: Mapping[str, object] = field(default_factory=dict)
    """Options that only the analysis of a user's own family takes."""

    in_flight: int | None = _setting(
        None, "calls", "W Simulator calls to run at once.", check=_count, run_only=True
    )
    executor: Executor | Client | str | None = _setting(
        None,
        "calls",
        "KIND Where those run: threads (default) or processes.",
        kind=str,
        run_only=True,
    )
    timeout: float | None = _setting(
        None, "calls", "SECONDS For one simulator call.", kind=float, run_only=True
    )
    retries: int | None = _setting(
        None, "calls", "N Of a simulator call that fails.", check=_from_zero, run_only=True
    )

    workers: int | None = _setting(
        None, "conduct", "W Cores to use. They never change the result.", check=_count
    )
    client: Client | str | None = _setting(None, "conduct", kind=None)
    progress: bool | Progress = _setting(False, "conduct", kind=None)
    out: Folder | None = _setting(None, "conduct", kind=None)
    resume: bool = _setting(False, "conduct", kind=None)
    overwrite: bool = _setting(False, "conduct", kind=None)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Settings:
        """From the arguments of a public function, which may have others beside these."""
        given = {name: arguments[name] for name in USAGES.keys() & arguments.keys()}
        return cls(**given, others=arguments.get("analysis", {}))

    def __post_init__(self) -> None:
        if self.seed is None:
            object.__setattr__(self, "seed", secrets.randbits(32))
        for name, usage in USAGES.items():
            value = getattr(self, name)
            if usage.check and not (value is None and getattr(Settings, name) is None):
                object.__setattr__(self, name, usage.check(value, name))
        if self.resume and self.out is None:
            raise GamesimError("To resume, name the folder of the run (out=..., or --out).")
        if self.out == "":
            raise GamesimError("The name of the folder for the results is empty.")

    def given(self, role: str) -> dict[str, Any]:
        """The settings of one role that are not None."""
        values = {name: getattr(self, name) for name in USAGES if USAGES[name].role == role}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def analysis(self) -> dict[str, Any]:
        return {**self.given("analysis"), **self.others}

    def learner_options(self) -> Options:
        """`options`, with the steps that were given by name."""
        steps = {name: value for name, value in self.given("play").items() if name in _STEPS}

        def joined(options: Any) -> Any:
            return {**(options or {}), **steps} if isinstance(options, Mapping | None) else options

        is_list = isinstance(self.options, list | tuple)
        return [*map(joined, self.options or ())] if is_list else joined(self.options)

    def shown(self) -> dict[str, Any]:
        """All that fixes the result, as plain data."""
        names = [n for n, usage in USAGES.items() if usage.role == "play" and n not in _STEPS]
        return {name: as_setting(getattr(self, name)) for name in (*names, "analysis")}


USAGES: dict[str, Usage] = {f.name: f.metadata["usage"] for f in fields(Settings) if f.metadata}


def as_setting(value: Any) -> Any:
    """An argument as plain data, which can be stored and compared."""
    if isinstance(value, dict):
        return {str(name): as_setting(each) for name, each in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_setting(each) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "text", type(value).__name__)
