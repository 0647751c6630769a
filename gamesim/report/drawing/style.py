"""What the plots share. Series differ in marker or dashes too, so colour is never the only cue."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gamesim.errors import GamesimError
from gamesim.report.words import distinct, label
from gamesim.results.about import About
from gamesim.support.arrays import Ints

SIZE = (6.0, 4.2)  # inches
# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, BLACK = COLOURS
GREY = "#666666"
_MARKERS = "osD^vPX<>*"
_LEGEND_WIDTH = 82
"""About how many characters of a legend fit across a figure."""
_LEGEND_KEY_WIDTH = 8
"""The room of an entry's line or marker, also in characters."""


def axes(ax: Axes | None) -> Axes:
    """The axes given, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    return ax


def require(outcome: Any, kind: type) -> None:
    """Refuse to plot anything but an instance of `kind`."""
    if not isinstance(outcome, kind):
        raise GamesimError(
            f"This plot takes a {kind.__name__}, got {type(outcome).__name__}. "
            "A comparison's runs are in cells[i].result."
        )


def series(index: int) -> dict[str, Any]:
    """The colour and the marker of one of several lines."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def text(given: object, width: int = 28) -> str:
    """Escape a label: matplotlib reads $...$ as maths, and hides labels that start with _."""
    shown = label(given, width).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def player_name(about: About, player: int) -> str:
    """A player's label. The label "3" becomes "player 3", lest it pass for a tick."""
    # Keeping labels distinct is not worth its cost among very many players.
    labels = distinct(about.players) if len(about.players) <= 100 else about.players
    name = text(labels[player])
    return f"player {name}" if name.isdecimal() else name


def past_the_start(rounds: Ints) -> Any:
    """A mask without the first rounds, whose noise would take half of a log axis."""
    return rounds >= min(100, rounds[-1] / 100)


def positive(values: Any) -> Any:
    """The values, with NaN for those that a log axis cannot show."""
    return np.where(np.asarray(values) > 0, values, np.nan)


def log_axis(ax: Axes, which: str) -> None:
    """Make the axis "x" or "y" logarithmic, with plain ticks, and more of them on a short range.

    Call this after drawing, since the ticks depend on the axis's limits.
    """
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high / low < 3:
        axis.set_major_locator(LogLocator(subs="all"))
    elif high / low < (300 if which == "y" else 100):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_label(value)))
    axis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Add the title, the axis labels, the grid, and a legend if anything has a label."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.7)
    _add_legend(ax)
    return ax


def _add_legend(ax: Axes) -> None:
    _, labels = ax.get_legend_handles_labels()
    if not labels:
        return

    figure: Any = ax.figure
    if len(figure.axes) != 1 or not figure.get_constrained_layout():
        ax.legend(fontsize="small")
        return

    # A figure that lays itself out makes room below the axes, where the legend hides nothing.
    # The padding is in font sizes, and clears the tick labels and the axis label.
    line_breaks = max((tick.get_text().count("\n") for tick in ax.get_xticklabels()), default=0)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.6 + 1.5 * line_breaks,
        ncols=_legend_columns(labels),
        frameon=False,
        fontsize="small",
    )


def _legend_columns(labels: list[str]) -> int:
    """The number of columns that gives the fewest rows and still fits across the figure."""
    widths = [len(name) + _LEGEND_KEY_WIDTH for name in labels]
    for n_rows in range(1, len(labels)):
        n_columns = math.ceil(len(labels) / n_rows)
        columns = np.array_split(widths, n_columns)
        if sum(max(column) for column in columns) <= _LEGEND_WIDTH:
            return n_columns
    return 1


def _tick_label(value: float) -> str:
    """Such as 0.01, 20k or 5M, or 1e-5 for a very small or very large value."""
    if not 1e-4 <= value < 1e9:
        return f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    if value >= 1e3:
        return f"{value / 1e3:g}k"
    return f"{value:g}"
