"""The report: one HTML page that needs no network, or a part of one for a notebook."""

import base64
from typing import Any

import jinja2

from gamesim.report.document import Table
from gamesim.report.figures import Picture, figures_for
from gamesim.report.summaries import summarise
from gamesim.report.terminal import ROWS
from gamesim.report.words import label
from gamesim.results.approximation import Approximation
from gamesim.results.comparison import Comparison
from gamesim.support.text import printable

_PAGE_ROWS = 20

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("gamesim.report"),
    autoescape=True,
    finalize=printable,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda content: base64.b64encode(content).decode()


def render_page(
    outcome: Any,
    *,
    command: str | None = None,
    figures: list[Picture] | None = None,
    bound: bool = False,
) -> str:
    """`command` is the one that made the result; without it the page gives the Python call."""
    return _TEMPLATES.get_template("page.html").render(
        document=summarise(outcome, _PAGE_ROWS, bound),
        figures=figures_for(outcome, bound=bound) if figures is None else figures,
        settings=_settings(outcome),
        command=command,
        call=_call(outcome),
    )


def render_fragment(outcome: Any) -> str:
    return _TEMPLATES.get_template("summary.html").render(
        document=summarise(outcome, ROWS), figures=figures_for(outcome, 1)
    )


def _arguments(outcome: Any) -> dict[str, Any]:
    """The settings, as `simulate` or `compare` takes them."""
    given = {**outcome.settings, **(outcome.settings.get("analysis") or {})}
    return {
        name: value
        for name, value in given.items()
        if name not in ("game", "analysis") and value is not None and value != {}
    }


def _call(outcome: Any) -> list[str]:
    """Empty for recorded play, which no call of ours made."""
    function = "compare" if isinstance(outcome, Comparison) else "simulate"
    function = "approximate" if isinstance(outcome, Approximation) else function
    if outcome.settings.get("learner") == "recorded":
        return []
    lines = [f"    {name}={value!r}," for name, value in _arguments(outcome).items()]
    return [f"gs.{function}(", "    game,", *lines, ")"]


def _settings(outcome: Any) -> Table:
    rows = [[name, _spelt(value)] for name, value in _arguments(outcome).items()]
    rows.append(["versions", ", ".join(map(" ".join, outcome.versions.items()))])
    return Table("Settings", [], rows, "<<")


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={part}" for key, part in value.items())
    if isinstance(value, list):
        return label("; ".join(map(_spelt, value)), 600)
    return f"{value:,}" if type(value) is int else str(value)
