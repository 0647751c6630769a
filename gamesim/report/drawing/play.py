"""Plots of where the play ended: its joint distribution, and its payoffs among the CCEs'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from gamesim.errors import GamesimError
from gamesim.games.base import find_player
from gamesim.games.distributions import ActionSample, SparseDistribution
from gamesim.report.drawing import style
from gamesim.report.drawing.style import COLOURS, GREY
from gamesim.report.words import distinct, percent
from gamesim.results.about import About
from gamesim.results.approximation import Approximation
from gamesim.results.result import Result
from gamesim.support.arrays import Floats, Ints

_MOST_ACTIONS = 16
_ANNOTATED_SIDE = 8
_OUTCOME_DOTS = 2_500
_GRID = 120


def joint(
    result: Result | Approximation,
    players: Sequence[int | str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """How often two players' actions met; on convex sets, their first coordinates.

    Only each player's 16 most played actions are drawn.

    Args:
        result: A run's result.
        players: Two labels or indices; by default the first two, or a graph's first edge.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("chicken"), rounds=500)
        >>> gs.plots.joint(result).figure.savefig("joint.png")
    """
    if not isinstance(result, Approximation):
        style.require(result, Result)
    about, distribution = result.about, result.distribution
    if players is None and about.edges is not None and len(about.edges):
        players = about.edges[0].tolist()
    i, j = _pair(about, players)
    if distribution is None or isinstance(distribution, dict):
        raise GamesimError("This result holds no joint distribution.")
    image: Any
    title = "Joint play" + f" of 2 of the {len(about.players):,} players" * (len(about.players) > 2)
    if isinstance(distribution, ActionSample):
        ax, (x, y) = style.axes(ax), (distribution.actions[k][:, 0] for k in (j, i))
        image = _density(ax, x, y, distribution.weights)
    else:
        shares = _between(distribution, i, j)
        rows, columns = (_most_played(shares.sum(axis=other)) for other in (1, 0))
        if shares.size > len(rows) * len(columns):
            shares = shares[np.ix_(rows, columns)]
            title += f"\nThe most played actions, with {percent(shares.sum())} of it"
        ax, labels = style.axes(ax), {k: distinct((about.actions or [])[k], 16) for k in (i, j)}
        image = ax.imshow(shares, cmap="Blues", vmin=0, aspect="auto", interpolation="nearest")
        _label_cells(ax, shares, [labels[i][a] for a in rows], [labels[j][a] for a in columns])
    said = "share of the play" if about.actions else "share of the play in the densest regions"
    ax.figure.colorbar(
        image, ax=ax, label=said, format=PercentFormatter(1, 0 if about.actions is None else None)
    )
    names = [
        "action of "
        + style.player_name(about, k)
        + (", coordinate 0" if about.actions is None and about.shape[k] > 1 else "")
        for k in (j, i)
    ]
    style.finish(ax, title, *names).grid(False)
    return ax


JOINT = joint, "How often each pair of actions met in the weighted play."


def payoffs(
    result: Result, players: Sequence[int | str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Two players' payoffs, with the polygon of those that some CCE gives them.

    Args:
        result: A run's result.
        players: Two labels or indices; by default the first two.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("chicken"), rounds=500)
        >>> gs.plots.payoffs(result).figure.savefig("payoffs.png")
    """
    from gamesim.solvers.standing import cce_polygon

    style.require(result, Result)
    pair = list(_pair(result.about, players))
    if result.game is None or result.payoffs is None:
        raise GamesimError("The CCE polygon needs a finite or polymatrix game's payoffs.")
    corners = cce_polygon(result.game, pair)
    ax = style.axes(ax)
    table = getattr(result.game, "payoffs", None)
    if isinstance(table, np.ndarray) and table[0].size <= _OUTCOME_DOTS:
        size = 5 if table[0].size <= 100 else 2
        ax.plot(
            *table[pair].reshape(2, -1),
            "x",
            color=GREY,
            markersize=size,
            alpha=0.7,
            label="single outcomes",
        )
    if len(corners) > 2:
        ax.fill(*corners.T, facecolor=f"{COLOURS[5]}55", edgecolor=COLOURS[0], label="all CCEs")
    else:
        ax.plot(*corners.T, "s-", color=COLOURS[5], markersize=11, linewidth=4, label="all CCEs")
    if result.refined is not None and result.refined.payoffs is not None:
        ax.plot(
            *np.array(result.refined.payoffs)[pair],
            "D",
            color="black",
            markerfacecolor="none",
            markersize=8,
            label="refined",
        )
    ax.plot(*np.array(result.payoffs)[pair], "o", color=COLOURS[1], label="learned play")
    names = (f"payoff of {style.player_name(result.about, i)}" for i in pair)
    return style.finish(ax, "Payoffs among the equilibria", *names)


def _pair(about: About, players: Sequence[int | str] | None) -> tuple[int, int]:
    if len(about.players) < 2:
        raise GamesimError("This plot needs a game of two or more players.")
    players = (0, 1) if players is None else players
    found = [find_player(about.players, who) for who in players] if np.ndim(players) == 1 else []
    if len(found) != 2 or found[0] == found[1]:
        raise GamesimError(f"players must be two different labels or indices, got {players!r}.")
    return found[0], found[1]


def _between(distribution: Any, i: int, j: int) -> Floats:
    """A row for each action of i, and a column for each of j."""
    if hasattr(distribution, "between"):
        return distribution.between(i, j)
    if isinstance(distribution, SparseDistribution):
        shares = np.zeros((distribution.shape[i], distribution.shape[j]))
        np.add.at(shares, tuple(distribution.profiles[:, [i, j]].T), distribution.weights)
        return shares
    return np.einsum(distribution, range(distribution.ndim), [i, j])


def _density(ax: Axes, x: Floats, y: Floats, weights: Floats) -> Any:
    """The smallest regions that hold each share of the play, smoothed, without its strays."""
    from scipy.ndimage import gaussian_filter

    ends = []
    for values in x, y:
        low, high = np.quantile(values, [0.02, 0.98], weights=weights, method="inverted_cdf")
        margin = 0.25 * (high - low) or 0.05 * (abs(low) or 1.0)
        ends.append((low - margin, high + margin))
    shares = np.histogram2d(y, x, _GRID, ends[::-1], weights=weights)[0]
    smooth = gaussian_filter(shares, _GRID / 25, mode="constant").ravel()
    order, held = np.argsort(-smooth), np.empty(smooth.size)
    held[order] = np.cumsum(smooth[order]) / smooth.sum() * shares.sum()
    levels = [0, 0.25, 0.5, 0.75, 0.9]
    colours = ["#08519c", "#3182bd", "#6baed6", "#c6dbef"]
    image = ax.contourf(
        held.reshape(shares.shape), levels, colors=colours, extent=(*ends[0], *ends[1])
    )
    ax.plot(weights @ x, weights @ y, "X", color=COLOURS[1], markersize=9, label="mean action")
    ax.set(xlim=ends[0], ylim=ends[1])
    return image


def _most_played(marginal: Floats) -> Ints:
    return np.sort(np.argsort(-marginal, kind="stable")[:_MOST_ACTIONS])


def _label_cells(ax: Axes, shares: Floats, rows: list[str], columns: list[str]) -> None:
    for axis, labels in (ax.yaxis, rows), (ax.xaxis, columns):
        shown = [style.text(name, 16) for name in labels]
        is_crowded = axis is ax.xaxis and len(shown) * (max(map(len, shown)) + 1) > 48
        turned = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axis.set_ticks(range(len(shown)), shown, **turned)  # type: ignore[arg-type]
    if max(shares.shape) <= _ANNOTATED_SIDE:
        for (row, column), share in np.ndenumerate(shares):
            colour = "white" if share > 0.6 * shares.max() else "black"
            ax.text(
                column, row, f"{share:.1%}", ha="center", va="center", color=colour, size="small"
            )
