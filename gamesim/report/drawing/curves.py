"""Plots of one run against its rounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gamesim.errors import GamesimError
from gamesim.games.base import find_player
from gamesim.report.drawing import style
from gamesim.report.drawing.style import COLOURS, GREY, positive
from gamesim.report.play import is_lower_bound
from gamesim.report.presenter import presenter_for
from gamesim.report.runs import has_guarantee
from gamesim.report.words import action_names, number, percent, span_of
from gamesim.results.result import Result

_MOST_ACTIONS = 6
_BOUND_REACH = 10
"""A bound further above the gaps than this factor would flatten them, so only its value shows."""


def gap(result: Result, *, ax: Axes | None = None, bound: bool | None = None) -> Axes:
    """The gap against rounds on log axes, with the replicas' spread.

    Where a game's gap is only estimated at the end, that estimate is drawn with its interval.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.
        bound: Whether to draw the paper's bound. By default, only where its assumptions hold.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("chicken"), rounds=500)
        >>> gs.plots.gap(result).figure.savefig("gap.png")
    """
    style.require(result, Result)
    ax, curve, about = style.axes(ax), result.curve, result.about
    noise = 1e-12 * span_of(about, result)
    name, title = presenter_for(about).gap_name, presenter_for(about).gap_title
    name += " (a lower bound)" * is_lower_bound(result)
    values = np.concatenate([[], *_draw_gaps(ax, result, name, noise)])
    values = values[np.isfinite(values) & (values > noise)]
    if (has_guarantee(result) if bound is None else bound) and (curve.bound > 0).any():
        last = curve.bound[curve.bound > 0][-1]
        fits = not len(values) or last <= _BOUND_REACH * values.max()
        values = np.append(values, [last] * int(fits))
        ax.plot(
            curve.rounds,
            curve.bound,
            "--",
            color=COLOURS[1],
            label=_bound_name(result, None if fits else last),
        )
    if len(values):
        ax.set_ylim(values.min() / 2, values.max() * 2)
        style.log_axis(ax, "y")
    if not (result.cce_gap or 0.0) > noise:
        said = "was not measured" if result.cce_gap is None else "ends at 0, below this scale"
        ax.text(0.02, 0.03, f"The {name} {said}.", transform=ax.transAxes)
    ax.set_xlim(0.9, 1.3 * max(curve.rounds[-1], 2))
    style.log_axis(ax, "x")
    return style.finish(ax, title, "rounds", "gain from deviating, in payoff units")


def _draw_gaps(ax: Axes, result: Result, name: str, noise: float) -> Iterator[Any]:
    """Draws each measured figure, and gives its values for the axis to cover."""
    curve, blue = result.curve, COLOURS[0]
    rounds, has_curve = curve.rounds, np.isfinite(curve.cce_gap).any()
    if has_curve:
        ax.plot(rounds, curve.cce_gap, color=blue, linewidth=2, label=name)
        yield curve.cce_gap
    elif result.cce_gap is not None:
        ends = result.cce_gap_interval or (result.cce_gap, result.cce_gap)
        ends = (ends[0], result.cce_gap) if is_lower_bound(result) else ends
        ax.plot([rounds[-1]] * 2, ends, color=blue)
        ax.plot(rounds[-1], result.cce_gap, "o", color=blue, label=f"{name} at the end")
        yield [result.cce_gap, *ends]
    if has_curve and len(curve.replica_gaps) > 1:
        low, high = np.fmin.reduce(curve.replica_gaps), np.fmax.reduce(curve.replica_gaps)
        ax.fill_between(
            rounds, low, high, color=blue, alpha=0.2, linewidth=0, label="range of the replicas"
        )
        yield high
    is_nash = presenter_for(result.about).averages_are_nash()
    if np.isfinite(curve.ne_gap).any() and (is_nash or not has_curve):
        ax.plot(rounds, curve.ne_gap, "-.", color=COLOURS[2], label="NE gap of the averages")
        yield curve.ne_gap
    if (refined := result.refined and result.refined.cce_gap) and refined > noise:
        ax.plot(rounds[-1], refined, "D", color=COLOURS[3], label="refined, using the payoffs")
        yield [refined]
    uniform = result.uniform_gap or (result.details or {}).get("uniform_gap")
    if uniform and uniform > noise:
        ax.axhline(uniform, linestyle=":", color=GREY, label="uniform play")
        yield [uniform]


def strategies(result: Result, player: int | str = 0, *, ax: Axes | None = None) -> Axes:
    """One player's strategy over the first replica, faint, under its weighted average.

    Only the six actions that were played most are drawn.

    Args:
        result: A run's result.
        player: A label, or an index from 0.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("chicken"), rounds=500)
        >>> gs.plots.strategies(result).figure.savefig("strategies.png")
    """
    style.require(result, Result)
    about, curve = result.about, result.curve
    i = find_player(about.players, player)
    if i >= len(curve.strategies):
        raise GamesimError(
            f"Strategies over time are kept for the first {len(curve.strategies)} players only."
        )
    ax, is_shown = style.axes(ax), style.past_the_start(curve.rounds)
    rounds, current, averages = (
        part[is_shown] for part in (curve.rounds, curve.strategies[i], curve.averages[i])
    )
    count = current.shape[1]
    names = action_names(
        about.actions[i] if about.actions else [f"coordinate {a}" for a in range(count)], 20
    )
    chosen = np.argsort(-np.abs(averages[-1]), kind="stable")[:_MOST_ACTIONS]
    for place, a in enumerate(sorted(chosen)):
        look = style.series(place)
        ax.plot(rounds, current[:, a], color=look["color"], linewidth=0.9, alpha=0.45)
        ax.plot(
            rounds,
            averages[:, a],
            **look,
            linewidth=2,
            markersize=5,
            markevery=(place % len(averages), 8),
            label=style.text(names[a]),
        )
    if about.actions is not None:
        ax.set_ylim(bottom=0)
    style.log_axis(ax, "x")
    some = f" ({len(chosen)} of {count:,})" if count > len(chosen) else ""
    return style.finish(
        ax,
        f"Strategy of {style.player_name(about, i)}{some}",
        "rounds (bold: weighted average so far; faint: that round)",
        "action" if about.actions is None else "probability",
    )


def feedback(result: Result, *, ax: Axes | None = None) -> Axes:
    """The samples that the mean player has sent and not received, lost ones among them.

    Args:
        result: A run's result.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = gs.simulate(gs.load_game("chicken"), rounds=500)
        >>> gs.plots.feedback(result).figure.savefig("feedback.png")
    """
    style.require(result, Result)
    ax, curve = style.axes(ax), result.curve
    sent = sum(counts.sent for counts in result.feedback) or 1
    missing = sum(counts.missing for counts in result.feedback) / sent
    ax.plot(
        curve.rounds,
        positive(curve.outstanding),
        color=COLOURS[0],
        linewidth=2,
        label=f"not yet received ({percent(missing)} at the end)",
    )
    ax.plot(curve.rounds, curve.rounds, ":", color=GREY, label="sent")
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")
    return style.finish(ax, "Feedback in flight", "rounds", "samples of the mean player")


def _bound_name(result: Result, off_the_scale: float | None) -> str:
    bounds = [bound for bound in result.bounds if bound is not None]
    if off_the_scale is not None:
        return f"paper's bound: {number(off_the_scale)}, off the scale"
    if bounds and max(bounds, key=lambda bound: bound.value).vacuous:
        return "paper's bound (vacuous)"
    return "paper's bound" + " (assumptions not met)" * any(bound.caveats for bound in bounds)
