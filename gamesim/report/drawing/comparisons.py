"""Plots of a comparison. A learner has the same colour and marker in each."""

import textwrap
from dataclasses import astuple
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gamesim.errors import GamesimError, unknown_name
from gamesim.report.drawing import style
from gamesim.report.words import label, percent
from gamesim.results.comparison import METRICS, Cell, Comparison, Estimate
from gamesim.support.arrays import Floats

_MOST_BANDS = 6


def comparison(compared: Comparison, *, ax: Axes | None = None) -> Axes:
    """Each learner's mean score under each delay, with its confidence interval.

    Args:
        compared: What `compare` gave.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from gamesim import plots
        >>> compared = gs.compare(gs.random_game((2, 3)), learners=["exp3", "ftrl"], rounds=200)
        >>> plots.comparison(compared).get_ylabel()
        'CCE gap (lower is better)'
    """
    style.require(compared, Comparison)
    ax, looks, delays = style.axes(ax), _looks(compared), list(compared.means)
    means = [score.mean for by_label in compared.means.values() for score in by_label.values()]
    step = min(0.7 / len(looks), 0.16)
    for place, (name, look) in enumerate(looks.items()):
        found = [(k, row[name]) for k, row in enumerate(compared.means.values()) if name in row]
        if not found:
            continue
        x = np.array([k for k, _ in found]) + step * (place - (len(looks) - 1) / 2)
        mean, low, high = np.array([astuple(score) for _, score in found]).T
        known = np.isfinite(low)
        ax.vlines(x[known], low[known], high[known], color=look["color"], linewidth=1.5)
        ax.plot(x, mean, **look, linestyle="none", markersize=6, label=style.text(name, 36))
    if compared.metric != "payoff" and means and 0 < 10 * min(means) < max(means):
        ax.set_ylim(min(means) / 3, max(means) * 2)
        style.log_axis(ax, "y")
    elif compared.metric.endswith("_gap"):
        # Two replicas can give an interval so wide that it would flatten every mean.
        top = min(ax.get_ylim()[1], 2 * max(means, default=0.0)) or 1.0
        ax.set_ylim(-0.03 * top, top)
    room = max(64 // max(len(delays), 1), 6)
    ax.set_xticks(range(len(delays)), [_wrapped(delay, room) for delay in delays])
    ax.set_xlim(-0.5, max(len(delays), 1) - 0.5)
    for k in range(1, len(delays), 2):
        ax.axvspan(k - 0.5, k + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    better = "higher" if compared.metric == "payoff" else "lower"
    has_bars = compared.settings["replicas"] > 1
    bars = f"; bars are {percent(compared.confidence)} intervals" if has_bars else ""
    style.finish(
        ax,
        style.text(compared.about.name, 52),
        f"delay (after {compared.settings['rounds']:,} rounds{bars})",
        f"{METRICS[compared.metric]} ({better} is better)",
    ).grid(False, axis="x")
    return ax


def comparison_curves(
    compared: Comparison, delay: str | float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each learner's gap or regret against rounds under one delay.

    The CCE gap is the mean of the replicas' own, with its confidence interval as a band
    for up to six learners. It needs self-play, in a game that keeps a curve.

    Args:
        compared: What `compare` gave.
        delay: One of its delays. By default, the first.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from gamesim import plots
        >>> compared = gs.compare(gs.random_game((2, 3)), learners=["exp3", "ftrl"], rounds=200)
        >>> plots.comparison_curves(compared, 1).get_xlabel()
        'rounds'
    """
    style.require(compared, Comparison)
    name = next(iter(compared.means), "") if delay is None else str(delay)
    if name not in compared.means:
        raise unknown_name("delay", name, compared.means)
    metric = curve_metric(compared)
    if metric is None:
        raise GamesimError("This comparison keeps no curves; plots.comparison shows its scores.")
    ax, looks = style.axes(ax), _looks(compared)
    cells = [cell for cell in compared.cells if cell.delay == name]
    rounds = cells[0].result.curve.rounds
    is_shown = style.past_the_start(rounds)
    lines = [_line(cell, metric, compared.confidence)[:, is_shown] for cell in cells]
    rounds = rounds[is_shown]
    is_log = metric != "regret" and any((line[0] > 0).any() for line in lines)
    for place, (cell, (mean, low, high)) in enumerate(zip(cells, lines, strict=True)):
        look = looks[cell.label]
        if len(cells) <= _MOST_BANDS:
            ax.fill_between(rounds, low, high, color=look["color"], alpha=0.15, linewidth=0)
        look = look | {"markersize": 5, "markevery": (place % len(rounds), 8)}
        ax.plot(rounds, mean, **look, label=style.text(cell.label, 36))
    if is_log:
        means = style.positive(np.concatenate([line[0] for line in lines]))
        ax.set_ylim(np.nanmin(means) / 2, np.nanmax(means) * 2)
        style.log_axis(ax, "y")
    if metric != "regret":
        style.log_axis(ax, "x")
    return style.finish(ax, f"Under delay {style.text(name, 40)}", "rounds", METRICS[metric])


def curve_metric(compared: Comparison) -> str | None:
    """The figure nearest to the comparison's own that its runs kept along the way."""
    if not compared.cells or compared.cells[0].opponent is not None:
        return None
    curve = compared.cells[0].result.curve
    choices = (compared.metric, "cce_gap", "ne_gap")
    kept = (name for name in choices if np.isfinite(getattr(curve, name, np.nan)).any())
    found = next(kept, None)
    is_regret = found == "cce_gap" and compared.cells[0].result.weighted_regret is not None
    return "weighted_regret" if is_regret else found


def _line(cell: Cell, metric: str, confidence: float) -> Floats:
    """The mean, and the band's low and high edges, which are NaN where there is none."""
    curve = cell.result.curve
    if metric in ("regret", "ne_gap"):
        return np.array([getattr(curve, metric), *np.full((2, len(curve.rounds)), np.nan)])
    points = [Estimate.of(gaps, confidence) for gaps in curve.replica_gaps.T]
    line = np.array([astuple(point) for point in points]).T
    return np.where(np.isfinite(line), line, np.nan)


def _wrapped(delay: str, room: int) -> str:
    """Lines of at most `room` characters, broken at a space or before a bracket if possible."""
    shown = label(delay, 3 * room)
    if len(shown.partition(" ")[0]) > room:
        shown = shown.replace("(", " (", 1)
    return "\n".join(style.text(line, room + 1) for line in textwrap.wrap(shown, room))


def _looks(compared: Comparison) -> dict[str, dict[str, Any]]:
    return {row["label"]: style.series(i) for i, row in enumerate(compared.settings["learners"])}
