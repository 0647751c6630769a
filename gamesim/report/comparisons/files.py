"""What a comparison leaves for a paper: its plot as vectors, its tables, and its rows."""

from gamesim.errors import unknown_name
from gamesim.report.drawing import comparisons
from gamesim.report.figures import drawn
from gamesim.results.comparison import Comparison

_FORMATS = (".pdf", ".svg", ".png")


def main_plot(comparison: Comparison, suffix: str) -> bytes:
    if suffix.lower() not in _FORMATS:
        raise unknown_name("ending of a plot's file", suffix, _FORMATS)
    return drawn(comparisons.comparison, comparison, suffix[1:].lower())


def files_for(comparison: Comparison) -> dict[str, bytes]:
    """The contents by name."""
    texts = {"results.csv": comparison.to_csv()}
    plots = {}
    if comparison.means:
        texts |= {"table.tex": comparison.to_latex(), "table.md": comparison.to_markdown()}
        plots = {f"plot{suffix}": main_plot(comparison, suffix) for suffix in (".pdf", ".svg")}
    return plots | {name: text.encode(errors="replace") for name, text in texts.items()}
