"""The flags that several commands share. Counts stay text, so that 1e6 is one."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gamesim.errors import GamesimError
from gamesim.runner.settings import USAGES

LEARNERS = "A name, a preset, file.py or file.py:Name."
DELAYS = "Such as 100, 't^0.75', 'geometric(50), loss=0.1' or 'trace(FILE, column=rtt, unit=10)'."
NOT_SETTINGS = ("workers", "scheduler", "out", "resume", "same_simulator", "overwrite", "json")
"""Flags that do not change the result."""


def flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


Text = str | None
Texts = list[str] | None

Target = Annotated[str, argument("TARGET", "A scenario, a game file or a bundled name.")]
Game = Annotated[str, argument("GAME", "A game file, a bundled name, or a scenario's game.")]
Option = Annotated[Texts, flag("KEY=VALUE", "An option for reading the game; may be repeated.")]
Json = Annotated[bool, switch("--json", "Print one JSON object in place of the summary.")]

Simulator = Annotated[
    Text, flag("COMMAND", "A program that gives the payoffs, such as './sim {actions} {seed}'.")
]
Deterministic = Annotated[
    bool, switch("--deterministic", "The simulator always pays the same for the same actions.")
]
Scheduler = Annotated[Text, flag("ADDRESS", "Run the replicas on this Dask scheduler.")]
Out = Annotated[Text, flag("DIR", "A folder for checkpoints, the result and report.html.")]
Resume = Annotated[bool, switch("--resume", "Go on with the run in --out.")]
SameSimulator = Annotated[
    bool, switch("--same-simulator", "With --resume: the simulator was edited, but pays the same.")
]
Overwrite = Annotated[bool, switch("--overwrite", "Replace what --out holds.")]


def with_settings(function: Callable[..., None], *, is_run: bool = True) -> Callable[..., None]:
    """Give a command that ends in `**settings` a flag for each setting that has one."""
    target, *named, _ = inspect.signature(function).parameters.values()
    for name, usage in USAGES.items():
        if usage.flag and (is_run or not usage.run_only):
            kind: Any = float | None if usage.kind is float else Text
            annotation: Any = Annotated[kind, flag(*usage.flag.split(" ", 1))]
            named.append(target.replace(name=name, default=None, annotation=annotation))
    named.sort(key=lambda parameter: parameter.name in NOT_SETTINGS)
    function.__signature__ = inspect.Signature([target, *named])  # type: ignore[attr-defined]
    function.__annotations__ = {each.name: each.annotation for each in (target, *named)}
    return function


def gathered(arguments: dict[str, Any]) -> dict[str, Any]:
    """All the flags of such a command by name, from its `locals()`."""
    given = {name: value for name, value in arguments.items() if name != "settings"}
    return {**arguments["settings"], **given}


def pairs(options: Texts, name: str = "--option") -> dict[str, str]:
    found = {}
    for text in options or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise GamesimError(f"{name} takes KEY=VALUE, as in separator=';'; got {text!r}.")
        found[key.strip().replace("-", "_")] = value
    return found
