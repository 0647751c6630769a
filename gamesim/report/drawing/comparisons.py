"""Plots of a comparison. A learner has the same colour and marker in each."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from gamesim.errors import GamesimError, unknown_name
from gamesim.report.comparisons import tables
from gamesim.report.drawing import style
from gamesim.report.presenter import Plot
from gamesim.report.words import distinct, percent
from gamesim.results.comparison import METRICS, Cell, Comparison, Estimate, Sweep
from gamesim.support.arrays import Floats

_MOST_BANDS = 6
_MOST_DELAYS = 8
_MOST_LINES = 12
_NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*(?:e[-+]?\d+)?)")


def plots_for(compared: Comparison) -> Iterator[Plot]:
    """Those of the report, with the main one first."""
    if compared.means:
        yield comparison, "Each learner's mean score at the end of the runs."
    for delay in islice(compared.means, _MOST_DELAYS):
        if _swept_option(compared.sweeps.get(delay, {})):
            caption = "The sweep." + " A ring marks the value chosen." * bool(compared.tuned_on)
            yield partial(comparison_sweep, delay=delay), caption
        elif curve_metric(compared) and len(compared.means[delay]) <= _MOST_LINES:
            caption = "The course of the runs. Any bands are confidence intervals."
            yield partial(comparison_curves, delay=delay), caption


def comparison(compared: Comparison, *, ax: Axes | None = None) -> Axes:
    """Each learner's mean score against the delay, with its confidence interval.

    Delays that differ in one number, as 1, 10 and 100 or `t^0.5` and `t^0.75` do, are joined by
    lines with bands on a numeric axis. Any others stand beside them, as points with bars.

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
    ax, looks = style.axes(ax), _looks(tables.ranked_labels(compared))
    form, numeric = _numeric_delays(list(compared.means))
    others = [delay for delay in compared.means if delay not in numeric]
    is_log = bool(numeric) and 0 < 8 * min(numeric.values()) <= max(numeric.values())
    place = np.log if is_log else np.asarray
    unplace = np.exp if is_log else np.asarray
    ends = place([*numeric.values()]) if numeric else np.array([0.0])
    stride = float(np.ptp(ends)) / max(min(len(numeric), 5) - 1, 1) or 1.0
    slots = {delay: ends.max() + stride * (k + bool(numeric)) for k, delay in enumerate(others)}
    all_means = [score.mean for means in compared.means.values() for score in means.values()]
    least = 0.0 if _needs_log(compared, all_means) else -np.inf
    for k, (name, look) in enumerate(looks.items()):
        look["markersize"] = 6.5 - 2.5 * k / len(looks)  # so that one does not hide another
        scores = {delay: means[name] for delay, means in compared.means.items() if name in means}
        shown: str | None = _legend(compared, name)
        if joined := [delay for delay in numeric if delay in scores]:
            x = [numeric[delay] for delay in joined]
            _banded(ax, x, [scores[delay] for delay in joined], look, shown, least)
            shown = None
        if apart := [delay for delay in others if delay in scores]:
            offset = stride * min(0.7 / len(looks), 0.16) * (k - (len(looks) - 1) / 2)
            at = unplace([slots[delay] + offset for delay in apart])
            mean, low, high = _columns([scores[delay] for delay in apart])
            ax.vlines(at, low, high, color=look["color"], linewidth=1.2)
            ax.plot(at, mean, look["marker"], color=look["color"], markersize=5, label=shown)
    _fit_scores(ax, compared, all_means)

    if is_log:
        ax.set_xscale("log")
        ax.minorticks_off()
    for slot in list(slots.values())[0 if numeric else 1 :: 2]:
        left, right = unplace([slot - stride / 2, slot + stride / 2])
        ax.axvspan(left, right, color="#f3f3f3", linewidth=0, zorder=0)
    ticks = _spaced(list(numeric.values()), ends, stride * (len(others) + 4) / 11)
    room = max(56 // max(min(len(numeric), 5) + len(others), 1), 6)
    ax.set_xticks(
        [*ticks, *unplace([*slots.values()])],
        [
            *(f"{tick:g}" for tick in ticks),
            *(_wrapped(name, room) for name in distinct(others, 3 * room)),
        ],
    )
    first = ends.min() - stride * (0.15 if numeric else 0.5)
    last = max(slots.values()) + stride / 2 if slots else ends.max() + stride * 0.15
    ax.set_xlim(*unplace([first, last]))
    axis = {"": "delay", "x": "delay in rounds"}.get(form, f"x in the delay {style.text(form, 32)}")
    rounds = f"After {compared.settings['rounds']:,} rounds"
    if any(np.isfinite(s.low) for means in compared.means.values() for s in means.values()):
        rounds += f"; {percent(compared.confidence)} intervals over {tables.scored_units(compared)}"
    title = style.text(compared.about.name, 44) + ", tuned" * bool(compared.tuned_on)
    _finish(ax, compared, title, axis).grid(False, axis="x")
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", pad=18)
    ax.annotate(rounds, (0, 1), (0, 5), "axes fraction", "offset points", size="small")
    return ax


def comparison_sweep(
    compared: Comparison, delay: str | float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each learner's mean score against the one numeric option that was swept.

    After tuning, the scores are those on the games that chose, and a ring marks the choice.

    Args:
        compared: What `compare` gave.
        delay: One of its delays. By default, the first.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from gamesim import plots
        >>> factors = {"step_factor": [0.5, 1, 2]}
        >>> compared = gs.compare("chicken", learners=["ftrl"], sweep=factors, rounds=200)
        >>> plots.comparison_sweep(compared).get_xlabel()
        'step_factor'
    """
    delay = _one_delay(compared, delay)
    sweeps = compared.sweeps.get(delay, {})
    if (option := _swept_option(sweeps)) is None:
        raise GamesimError("This plot needs a sweep of one option over numbers.")
    ax, looks = style.axes(ax), _looks([e["label"] for e in compared.settings["learners"]])
    values: set[float] = set()
    means: list[float] = []
    for name, sweep in sweeps.items():
        pairs = zip(sweep.options, sweep.scores, strict=True)
        scores = dict(sorted({tried[option]: s for tried, s in pairs if tried}.items()))
        has_band = len(sweeps) <= _MOST_BANDS and not compared.games  # games differ far more
        least = -np.inf if has_band else None
        _banded(ax, [*scores], [*scores.values()], looks[name], _legend(compared, name), least)
        if sweep.chosen:
            best = sweep.chosen[option]
            ax.plot(best, scores[best].mean, "o", color=looks[name]["color"], ms=11, mfc="none")
        values |= scores.keys()
        means += [score.mean for score in scores.values()]
    _fit_scores(ax, compared, means)
    if 0 < 4 * min(values) <= max(values):
        style.log_axis(ax, "x")
    if len(values) <= 9:
        ax.set_xticks(sorted(values), [f"{value:.3g}" for value in sorted(values)])
    return _finish(ax, compared, f"Under delay {style.text(delay, 40)}", style.text(option))


def comparison_curves(
    compared: Comparison, delay: str | float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each learner's gap or regret against rounds under one delay.

    The CCE gap is the mean over replicas or games, with its confidence interval as a band for up
    to six learners. It needs self-play without tuning, in games that keep a curve.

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
    delay = _one_delay(compared, delay)
    metric = curve_metric(compared)
    if metric is None:
        raise GamesimError("This comparison keeps no curves; plots.comparison shows its scores.")
    ax, looks, runs = style.axes(ax), _looks(tables.ranked_labels(compared)), defaultdict(list)
    for cell in compared.cells:
        if cell.delay == delay and cell.label in compared.means[delay]:
            runs[cell.label].append(cell)
    rounds = compared.cells[0].result.curve.rounds
    is_shown = style.past_the_start(rounds)
    lines = [_line(compared, cells, metric)[:, is_shown] for cells in runs.values()]
    rounds = rounds[is_shown]
    is_log = metric != "regret" and any((line[0] > 0).any() for line in lines)
    for place, (name, (mean, low, high)) in enumerate(zip(runs, lines, strict=True)):
        if len(runs) <= _MOST_BANDS:
            ax.fill_between(rounds, low, high, color=looks[name]["color"], alpha=0.15, linewidth=0)
        look: dict[str, Any] = looks[name] | {
            "markersize": 5,
            "markevery": (place % len(rounds), 8),
        }
        ax.plot(rounds, mean, **look, label=_legend(compared, name))
    if is_log:
        means = style.positive(np.concatenate([line[0] for line in lines]))
        ax.set_ylim(np.nanmin(means) / 2, np.nanmax(means) * 2)
        style.log_axis(ax, "y")
    if metric != "regret":
        style.log_axis(ax, "x")
    _finish(ax, compared, f"Under delay {style.text(delay, 40)}", "rounds")
    ax.set_ylabel(f"{METRICS[metric]}\n{compared.unit}".strip())
    return ax


def curve_metric(compared: Comparison) -> str | None:
    """The figure nearest to the comparison's own that its runs kept along the way."""
    if not compared.cells or compared.cells[0].opponent is not None or compared.tuned_on:
        return None
    if compared.games:
        is_kept = all(np.isfinite(cell.result.curve.cce_gap).any() for cell in compared.cells)
        return "cce_gap" if is_kept and compared.metric == "cce_gap" else None
    curve = compared.cells[0].result.curve
    choices = (compared.metric, "cce_gap", "ne_gap")
    kept = (name for name in choices if np.isfinite(getattr(curve, name, np.nan)).any())
    found = next(kept, None)
    is_regret = found == "cce_gap" and compared.cells[0].result.weighted_regret is not None
    return "weighted_regret" if is_regret else found


def _line(compared: Comparison, cells: list[Cell], metric: str) -> Floats:
    """The mean, and the band's low and high edges, which are NaN where there is none."""
    curve = cells[0].result.curve
    if metric in ("regret", "ne_gap"):
        return np.array([getattr(curve, metric), *np.full((2, len(curve.rounds)), np.nan)])
    units = curve.replica_gaps
    if compared.games:
        scored = compared.standings[cells[0].delay][cells[0].label].scores
        curves = {str(cell.game): cell.result.curve.replica_gaps for cell in cells}
        units = np.array([curves[game].mean(axis=0) / compared.scales[game] for game in scored])
    return _columns([Estimate.of(gaps, compared.confidence) for gaps in units.T])


def _columns(scores: Sequence[Estimate]) -> Floats:
    columns = np.array([astuple(score) for score in scores]).T
    return np.where(np.isfinite(columns), columns, np.nan)


def _banded(
    ax: Axes,
    x: Sequence[float],
    scores: Sequence[Estimate],
    look: dict[str, Any],
    name: str | None,
    least: float | None,
) -> None:
    """An interval that reaches `least` would flood the axes, so it is a line. None draws none."""
    mean, low, high = _columns(scores)
    if least is not None:
        at, color, has_band = np.array(x), look["color"], low > least
        ax.fill_between(at, low, high, where=has_band.tolist(), color=color, alpha=0.1, lw=0)
        is_alone = ~(has_band & (np.append(has_band[1:], False) | np.append(False, has_band[:-1])))
        ax.vlines(at[is_alone], low[is_alone], high[is_alone], color, ":", linewidth=1)
    ax.plot(x, mean, **look, label=name)


def _needs_log(compared: Comparison, means: list[float]) -> bool:
    return compared.metric != "payoff" and bool(means) and 0 < 10 * min(means) < max(means)


def _fit_scores(ax: Axes, compared: Comparison, means: list[float]) -> None:
    if _needs_log(compared, means):
        ax.set_ylim(min(means) / 3, max(means) * 2)
        style.log_axis(ax, "y")
    elif compared.metric.endswith("_gap"):
        # Two replicas can give an interval so wide that it would flatten every mean.
        top = min(ax.get_ylim()[1], 2 * max(means, default=0.0)) or 1.0
        ax.set_ylim(-0.03 * top, top)


def _finish(ax: Axes, compared: Comparison, title: str, xlabel: str) -> Axes:
    better = "higher" if compared.metric == "payoff" else "lower"
    ylabel = f"{METRICS[compared.metric]} ({better} is better)\n{compared.unit}".strip()
    legend = style.finish(ax, title, xlabel, ylabel).get_legend()
    if legend and (note := tables.own_rule_note(compared)):
        legend.set_title(style.text(note, 100), FontProperties(size="x-small", style="italic"))
    return ax


def _legend(compared: Comparison, name: str) -> str:
    return style.text(tables.namer(compared, 36)(name), 36)


def _one_delay(compared: Comparison, delay: str | float | None) -> str:
    style.require(compared, Comparison)
    name = next(iter(compared.means), "") if delay is None else str(delay)
    if name not in compared.means:
        raise unknown_name("delay", name, compared.means)
    return name


def _swept_option(sweeps: dict[str, Sweep]) -> str | None:
    pairs = [pair for sweep in sweeps.values() for tried in sweep.options for pair in tried.items()]
    is_numeric = all(isinstance(value, int | float) for _, value in pairs)
    return pairs[0][0] if is_numeric and len({name for name, _ in pairs}) == 1 else None


def _numeric_delays(delays: list[str]) -> tuple[str, dict[str, float]]:
    """The largest group that differs in one number: its form, with x there, and each one's x."""
    groups: dict[str, dict[str, float]] = defaultdict(dict)
    for delay in delays:
        parts = _NUMBER.split(delay)
        for i in range(1, len(parts), 2) if "#" not in delay else ():
            groups["".join([*parts[:i], "x", *parts[i + 1 :]])][delay] = float(parts[i])
    form = max(groups, key=lambda each: len(groups[each]), default="")
    if len(set(groups[form].values())) < 2:
        return "", {}
    return form, dict(sorted(groups[form].items(), key=lambda item: item[1]))


def _spaced(values: list[float], places: Floats, least: float) -> list[float]:
    """Those whose labels have room, counting back from the last."""
    kept: list[float] = []
    last = np.inf
    for value, place in zip(values[::-1], places[::-1], strict=False):
        if last - place >= least:
            kept, last = [value, *kept], place
    return kept


def _wrapped(shown: str, room: int) -> str:
    """Lines of at most `room` characters, broken at a space or before a bracket if possible."""
    if len(shown.partition(" ")[0]) > room:
        shown = shown.replace("(", " (", 1)
    return "\n".join(style.text(line, room + 1) for line in textwrap.wrap(shown, room))


def _looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    """Past the shared palette come three more colours, and dashes."""
    colours = [*style.COLOURS, "#7B3294", "#8C510A", "#888888"]
    looks = {name: style.series(i) for i, name in enumerate(labels)}
    for i, look in enumerate(looks.values()):
        look["color"] = colours[i % len(colours)]
        look["linestyle"] = ("-", "--", ":", "-.")[i // len(style.COLOURS) % 4]
    return looks
