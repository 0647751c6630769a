"""A polymatrix game's graph, coloured by what each player could gain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.report.drawing import style
from gamesim.report.words import distinct
from gamesim.results.result import Result
from gamesim.support.arrays import Floats, Ints, as_floats

_LABELLED = 30
_SPRING_NODES = 400
_PIVOTS = 40


def graph(result: Result, *, ax: Axes | None = None, positions: ArrayLike | None = None) -> Axes:
    """A polymatrix game's graph, coloured by each player's gain from its best fixed action.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.
        positions: One (x, y) a player, in the players' order; by default they are laid out.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("network_zero_sum"), rounds=500)
        >>> gs.plots.graph(result).figure.savefig("graph.png")
    """
    style.require(result, Result)
    edges, players = result.about.edges, result.about.players
    if edges is None or result.deviations is None:
        raise GamesimError(f"This plot is for polymatrix games; this game is {result.about.kind}.")
    count = len(players)
    places = _layout(count, edges) if positions is None else as_floats(positions, "positions")
    if places.shape != (count, 2):
        raise GamesimError(f"positions has shape {places.shape}, but it must be ({count}, 2).")
    regrets = np.maximum([deviation.gain for deviation in result.deviations], 0.0)
    ax, worst_last = style.axes(ax), np.argsort(regrets)
    width = float(np.clip(12 / np.sqrt(len(edges) + 1), 0.1, 1))
    ax.add_collection(
        LineCollection(list(places[edges]), colors="#aaaaaa", linewidths=width, zorder=1)
    )
    nodes = ax.scatter(
        places[worst_last, 0],
        places[worst_last, 1],
        c=regrets[worst_last],
        s=np.clip(9000 / count, 3, 160),
        cmap="viridis_r",
        vmin=0,
        vmax=regrets.max() or 1.0,
        linewidths=0,
        zorder=2,
    )
    named = range(count) if count <= _LABELLED else worst_last[-1:]
    for i, name in zip(named, distinct([players[i] for i in named], 14), strict=True):
        ax.annotate(
            style.text(name),
            places[i],
            xytext=(0, 8),
            textcoords="offset points",
            ha="center",
            size="small",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )
    ax.margins(0.08)
    ax.figure.colorbar(nodes, ax=ax, label="gain from deviating, in payoff units")
    style.finish(ax, "Regret on the graph", "", "").set_axis_off()
    return ax


def _layout(count: int, edges: Ints) -> Floats:
    """Pivot MDS (Brandes and Pich), whose cost is linear, then springs if the graph is small."""
    import networkx as nx
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    rng = np.random.default_rng(0)
    ends = edges.T.astype(np.int32)
    links = coo_array((np.ones(len(edges)), tuple(ends)), shape=(count, count)).tocsr()
    pivots = rng.permutation(count)[:_PIVOTS]
    hops = shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    squares = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions = np.linalg.svd(squares, full_matrices=False)[0][:, :2]
    # Players with the same distances to every pivot would hide one another.
    places = rng.normal(scale=0.02, size=(count, 2))
    places[:, : directions.shape[1]] += directions / np.abs(directions).max()
    if count > _SPRING_NODES:
        return places
    network = nx.empty_graph(count)
    network.add_edges_from(edges.tolist())
    settled = nx.spring_layout(network, pos=dict(enumerate(places)), seed=0)
    return np.array([settled[i] for i in range(count)])
