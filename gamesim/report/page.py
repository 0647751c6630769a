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
    finalize=printable,  # spells out the control characters in every value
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
    """The whole page, with its images inside and no scripts.

    Args:
        outcome: A result, a comparison or an approximation.
        command: The command line that made it. Without one, the page gives the Python call.
        figures: Its plots, if they have been drawn already.
        bound: Whether to show the paper's bound even where its assumptions do not hold.
    """
    document = summarise(outcome, _PAGE_ROWS, bound)
    if figures is None:
        figures = figures_for(outcome, bound=bound)
    return _TEMPLATES.get_template("page.html").render(
        document=document,
        figures=figures,
        settings=_settings_table(outcome),
        command=command,
        call=_python_call(outcome),
    )


def render_fragment(outcome: Any) -> str:
    """The summary and the main plot, for a notebook."""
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


def _python_call(outcome: Any) -> list[str]:
    """The lines of the call that repeats the run. Recorded play has none."""
    if outcome.settings.get("learner") == "recorded":
        return []

    if isinstance(outcome, Approximation):
        function = "approximate"
    elif isinstance(outcome, Comparison):
        function = "compare"
    else:
        function = "simulate"
    lines = [f"    {name}={value!r}," for name, value in _arguments(outcome).items()]
    return [f"gs.{function}(", "    game,", *lines, ")"]


def _settings_table(outcome: Any) -> Table:
    rows = [[name, _setting_text(value)] for name, value in _arguments(outcome).items()]
    versions = [f"{library} {version}" for library, version in outcome.versions.items()]
    rows.append(["versions", ", ".join(versions)])
    return Table("Settings", [], rows, "<<")


def _setting_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={part}" for key, part in value.items())
    if isinstance(value, list):
        return label("; ".join(map(_setting_text, value)), 600)
    return f"{value:,}" if type(value) is int else str(value)
