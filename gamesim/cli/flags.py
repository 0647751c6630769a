"""The flags that several commands share. Counts stay text, so that 1e6 is one."""

from typing import Annotated, Any

import typer

from gamesim.errors import GamesimError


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

Rounds = Annotated[Text, flag("N", "Rounds in each replica, such as 1e6 (default 100_000).")]
Seed = Annotated[Text, flag("S", "The seed of all randomness (default 0).")]
Eta = Annotated[Text, flag("X", "The step size: a number or a formula in t.")]
Gamma = Annotated[Text, flag("X", "EXP3's implicit exploration, likewise.")]
Delta = Annotated[Text, flag("X", "FKM's sampling radius, likewise.")]
Estimate = Annotated[Text, flag("KIND", "Average the sampled actions or the mixed strategies.")]
Weights = Annotated[Text, flag("W", "Of the rounds in the average: steps, uniform or a formula.")]
Budget = Annotated[Text, flag("N", "Simulator calls to spend on estimating the gap.")]
Confidence = Annotated[float | None, flag("P", "Of the intervals (default 0.95).")]
Workers = Annotated[Text, flag("W", "Cores to use. They never change the result.")]
Scheduler = Annotated[Text, flag("ADDRESS", "Run the replicas on this Dask scheduler.")]
Out = Annotated[Text, flag("DIR", "A folder for checkpoints, the result and report.html.")]
Resume = Annotated[bool, switch("--resume", "Go on with the run in --out.")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace what --out holds.")]


def pairs(options: Texts, name: str = "--option") -> dict[str, str]:
    found = {}
    for text in options or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise GamesimError(f"{name} takes KEY=VALUE, as in separator=';'; got {text!r}.")
        found[key.strip().replace("-", "_")] = value
    return found
