"""A polymatrix game's graph, coloured by what each player could gain."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.report.drawing import style
from gamesim.report.drawing.layout import node_positions
from gamesim.report.words import distinct
from gamesim.results.result import Result

_MOST_LABELS = 30


def graph(result: Result, *, ax: Axes | None = None, positions: ArrayLike | None = None) -> Axes:
    """A polymatrix game's graph, coloured by each player's gain from its best fixed action.

    With more than 30 players, only the one with the most to gain is labelled.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.
        positions: One (x, y) a player, in the players' order; by default they are laid out.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate("network_zero_sum", rounds=500)
        >>> gs.plots.graph(result).figure.savefig("graph.png")
    """
    style.require(result, Result)
    edges = result.about.edges
    if edges is None or result.deviations is None:
        raise GamesimError(f"This plot is for polymatrix games; this game is {result.about.kind}.")
    players = result.about.players
    points = node_positions(len(players), edges, positions)
    ax = style.axes(ax)

    # Lines and dots shrink as the graph grows.
    line_width = float(np.clip(12 / np.sqrt(len(edges) + 1), 0.1, 1))
    dot_area = np.clip(9000 / len(players), 3, 160)
    lines = LineCollection(list(points[edges]), colors="#aaaaaa", linewidths=line_width, zorder=1)
    ax.add_collection(lines)

    regrets = np.maximum([deviation.gain for deviation in result.deviations], 0.0)
    order = np.argsort(regrets)  # the largest regrets are drawn last, and so lie on top
    dots = ax.scatter(
        points[order, 0],
        points[order, 1],
        c=regrets[order],
        s=dot_area,
        cmap="viridis_r",
        vmin=0,
        vmax=regrets.max() or 1.0,
        linewidths=0,
        zorder=2,
    )

    labelled = range(len(players)) if len(players) <= _MOST_LABELS else order[-1:]
    names = distinct([players[player] for player in labelled], 14)
    for player, name in zip(labelled, names, strict=True):
        ax.annotate(
            style.text(name),
            points[player],
            xytext=(0, 8),
            textcoords="offset points",
            ha="center",
            size="small",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )

    ax.margins(0.08)
    ax.figure.colorbar(dots, ax=ax, label="gain from deviating, in payoff units")
    style.finish(ax, "Regret on the graph", "", "")
    ax.set_axis_off()
    return ax
