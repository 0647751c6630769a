"""Games of many players: a road network by its congestion, and each role's strategies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.congestion.costs import Curve, curves_of
from gamesim.report.drawing import style
from gamesim.report.drawing.graphs import _layout
from gamesim.report.words import distinct
from gamesim.results.result import Result
from gamesim.support.arrays import Floats, as_floats, offsets

_BARS = 24
_LABELLED = 40


def congestion(
    result: Result, *, ax: Axes | None = None, positions: ArrayLike | None = None
) -> Axes:
    """A road network, with each link coloured by its flow over its capacity.

    A congestion game with no network gets a bar for each resource's load.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.
        positions: One (x, y) a node, in the network's order. By default they are those of the
            graph or the file of nodes, or else laid out.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate("river_town", rounds=100)
        >>> gs.plots.congestion(result).figure.savefig("town.png")
    """
    style.require(result, Result)
    kept = result.about.details
    if "resources" not in kept:
        raise GamesimError(f"This plot is for congestion games; this game is {result.about.kind}.")
    flows, ax = result.details["flows"], style.axes(ax)
    if "links" not in kept:
        shown = np.argsort(-flows, kind="stable")[:_BARS]
        ax.barh(range(len(shown)), flows[shown], color=style.COLOURS[0])
        return _with_names(
            ax, [kept["resources"][k] for k in shown], "Load on each resource", "load"
        )

    links, nodes = kept["links"], kept["nodes"]
    places = kept["positions"] if positions is None else as_floats(positions, "positions")
    places = _layout(len(nodes), links) if places is None else places
    if places.shape != (len(nodes), 2):
        raise GamesimError(f"positions has shape {places.shape}, but it must be ({len(nodes)}, 2).")
    curve = Curve.columns(curves_of(kept["curves"], len(links)))
    use = (curve.slope > 0) * flows / curve.capacity
    widest, worst_last = float(np.clip(40 / np.sqrt(len(links)), 0.8, 5)), np.argsort(use)
    roads = LineCollection(
        list(_kept_right(places[links], widest)[worst_last]),
        array=use[worst_last],
        linewidths=widest * (0.2 + 0.8 * flows[worst_last] / (flows.max() or 1.0)),
        cmap="viridis_r",
        clim=(0, max(1.0, use.max())),
    )
    ax.add_collection(roads)
    joined = np.unique(links)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": style.GREY, "lw": 0.5}
    for node in joined if len(joined) <= _LABELLED else []:
        name = style.text(nodes[node], 14)
        ax.annotate(name, tuple(places[node]), ha="center", va="center", size="x-small", bbox=box)
    ax.margins(0.07)
    ax.autoscale_view()
    ax.set_aspect("equal", "datalim")
    ax.figure.colorbar(roads, ax=ax, label="flow over capacity", format=PercentFormatter(1))
    style.finish(ax, "Congestion on each link", "", "").set_axis_off()
    return ax


def mixtures(result: Result, *, ax: Axes | None = None) -> Axes:
    """A symmetric game's play: the share of each role that uses each strategy.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate("market_entry", rounds=100)
        >>> gs.plots.mixtures(result).figure.savefig("market.png")
    """
    style.require(result, Result)
    about, names = result.about, list[str]()
    if "mixtures" not in (result.details or {}):
        raise GamesimError(f"This plot is for symmetric games; this game is {about.kind}.")
    ax, roles = style.axes(ax), about.details["roles"][: len(style.COLOURS)]
    for role, first, colour in zip(
        roles, offsets(about.details["sizes"]), style.COLOURS, strict=False
    ):
        shares = result.details["mixtures"][role]
        shown = np.sort(np.argsort(-shares, kind="stable")[: _BARS // len(roles)])
        rows = len(names) + np.arange(len(shown))
        ax.barh(rows, shares[shown], color=colour, label=style.text(role))
        labels = distinct((about.actions or [])[first], 36)
        names += [labels[s] for s in shown]
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return _with_names(ax, names, "Strategies by role", "share of the role")


def _with_names(ax: Axes, names: list[str], title: str, measure: str) -> Axes:
    ax.set_yticks(range(len(names)), [style.text(name, 36) for name in names], size="small")
    ax.invert_yaxis()
    style.finish(ax, title, measure, "").grid(False, axis="y")
    return ax


def _kept_right(ends: Floats, width: float) -> Floats:
    """Each link moved to its right, so that the two directions of a road both show."""
    along = ends[:, 1] - ends[:, 0]
    right = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    extent = np.ptp(ends.reshape(-1, 2), axis=0).max()
    return ends + right[:, None] * extent * width / 480
