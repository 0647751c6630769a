"""What the plots share. Series differ in marker or dashes too, so colour is never the only cue."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gamesim.errors import GamesimError
from gamesim.report.words import distinct, label
from gamesim.results.about import About
from gamesim.support.arrays import Ints

SIZE = (6.0, 4.2)
# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
_MARKERS = "osD^vPX<>*"
_LEGEND_CHARACTERS = 82


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=SIZE, layout="constrained")[1]


def require(outcome: Any, kind: type) -> None:
    if not isinstance(outcome, kind):
        raise GamesimError(
            f"This plot takes a {kind.__name__}, got {type(outcome).__name__}. "
            "A comparison's runs are in cells[i].result."
        )


def series(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def text(given: object, width: int = 28) -> str:
    """A user's label. matplotlib reads $...$ as maths, and hides legends that start with _."""
    shown = label(given, width).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def player_name(about: About, player: int) -> str:
    """A bare number would pass for a tick."""
    is_few = len(about.players) <= 100
    name = text(distinct(about.players)[player] if is_few else about.players[player])
    return f"player {name}" if name.isdecimal() else name


def past_the_start(rounds: Ints) -> Any:
    """A mask without the first rounds, whose noise would take half of a log axis."""
    return rounds >= min(100, rounds[-1] / 100)


def positive(values: Any) -> Any:
    """NaN where a log axis has no place."""
    return np.where(np.asarray(values) > 0, values, np.nan)


def log_axis(ax: Axes, which: str) -> None:
    """Ticks in plain decimals, and enough of them within one or two decades. Draw first."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    low, high = axis.get_view_interval()
    if high / low < 3:
        axis.set_major_locator(LogLocator(subs="all"))
    elif high / low < (300 if which == "y" else 100):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.7)
    labels = ax.get_legend_handles_labels()[1]
    figure: Any = ax.figure
    if labels and len(figure.axes) == 1 and figure.get_constrained_layout():
        # A figure that lays itself out makes room below, where the legend hides nothing.
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.6 + 1.5 * _extra_lines(ax),
            ncols=_columns(labels),
            frameon=False,
            fontsize="small",
        )
    elif labels:
        ax.legend(fontsize="small")
    return ax


def _columns(labels: list[str]) -> int:
    """The fewest rows whose columns fit across the figure."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(name) + 8 for name in labels], -(-len(labels) // rows))
        if sum(map(max, columns)) <= _LEGEND_CHARACTERS:
            return len(columns)
    return 1


def _extra_lines(ax: Axes) -> int:
    return max((tick.get_text().count("\n") for tick in ax.get_xticklabels()), default=0)


def _tick(value: float) -> str:
    if 1e-4 <= value < 1e9:
        unit, suffix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e3 else (1, "")
        return f"{value / unit:g}{suffix}"
    return f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
