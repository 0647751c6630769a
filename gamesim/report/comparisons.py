"""The summary of a comparison. It names a winner only where the data shows one."""

import math
from collections.abc import Callable

import numpy as np

from gamesim.report import play
from gamesim.report.document import Document, Table
from gamesim.report.presenter import presenter_for
from gamesim.report.words import amount, label, listed, number, percent
from gamesim.results.comparison import METRICS, Comparison
from gamesim.support.text import counted

_LABEL_WIDTH = 44
_MEANINGS = {
    "cce_gap": "the most that a player could gain a round by switching to one fixed action",
    "ce_gap": "the most that a player could gain a round by swapping actions for others",
    "ne_gap": "the most that a player could gain by a best response to the others' averages",
    "regret": "the total cost above that of the best fixed action in hindsight",
    "weighted_regret": "the weighted mean cost above that of the best fixed action",
    "payoff": "the mean payoff a round, over all seats",
}


def summarise_comparison(comparison: Comparison, most: int) -> Document:
    """With room for few rows (`most`), the table of every pair is left out."""
    about, settings, metric = comparison.about, comparison.settings, comparison.metric
    mode = "head to head" if settings["mode"] == "head-to-head" else presenter_for(about).self_play
    course = (
        f"{counted(len(settings['learners']), 'learner')} "
        f"{mode} under "
        f"{counted(len(settings['delays']), 'delay')}, each for "
        f"{counted(settings['replicas'], 'replica')} of {counted(settings['rounds'], 'round')}, "
        f"in {number(round(comparison.seconds, 2))} s."
    )
    tables = [_ranking(comparison)] if comparison.means else []
    if most >= 10 and comparison.differences:
        tables += [*_matches(comparison), _pairs(comparison)]
    facts = {
        METRICS[metric][0].upper() + METRICS[metric][1:]: f"{_MEANINGS[metric]}; "
        f"{'higher' if metric == 'payoff' else 'lower'} is better",
        "Method": "each replica is scored on its own, with no reweighting. Every learner meets the "
        "same delays and noise, so differences are paired, and their intervals allow for the "
        "number of pairs",
    }
    return Document(
        title=label(about.name, 200),
        context=[play.game_line(about), course],
        answer=_answer(comparison),
        warnings=comparison.warnings,
        tables=tables,
        facts=facts,
        notices=about.notices,
    )


def _name(text: str) -> str:
    return label(text, _LABEL_WIDTH)


def _answer(comparison: Comparison) -> list[str]:
    if not comparison.means:
        return ["No replica was scored, so there is nothing to compare."]
    delays_by_verdict: dict[str, list[str]] = {}
    for delay in comparison.means:
        delays_by_verdict.setdefault(_verdict(comparison, delay), []).append(_name(delay))
    return [
        f"Under {'delay' if len(delays) == 1 else 'delays'} {listed(delays, 8)}, {verdict}."
        for verdict, delays in delays_by_verdict.items()
    ]


def _verdict(comparison: Comparison, delay: str) -> str:
    means, winner = comparison.means[delay], comparison.winners[delay]
    metric = METRICS[comparison.metric]
    if winner is not None:
        best = "highest" if comparison.metric == "payoff" else "lowest"
        return f"{_name(winner)} has the {best} {metric}"
    if len(means) == 1:
        return f"only {_name(next(iter(means)))} was scored, so there is nothing to compare"
    if not all(math.isfinite(estimate.low) for estimate in means.values()):
        return "one replica cannot show a winner; run more replicas"
    first = next(iter(means))
    level = [first] + [
        pair.second
        for pair in comparison.differences
        if pair.delay == delay and pair.first == first and pair.better != first
    ]
    names = listed(map(_name, sorted(level)), 6)
    return f"the data shows no winner in {metric} among {names}"


def _figures(comparison: Comparison) -> Callable[[float], str]:
    """How to write a score."""
    show, span = amount if comparison.metric == "payoff" else number, comparison.about.payoff_span
    return lambda value: show(value, span)


def _interval(low: float, high: float, show: Callable[[float], str]) -> str:
    return f"{show(low)} to {show(high)}" if math.isfinite(high) else "unknown"


def _ranking(comparison: Comparison) -> Table:
    rows, show = [], _figures(comparison)
    for delay, means in comparison.means.items():
        first = next(iter(means))
        behind = {
            pair.second: "worse" if pair.better == first else "no clear difference"
            for pair in comparison.differences
            if pair.delay == delay and pair.first == first
        }
        for name, estimate in means.items():
            # An interval of Student's can reach below 0, where no gap lies.
            low = max(estimate.low, 0.0) if comparison.metric.endswith("_gap") else estimate.low
            figures = show(estimate.mean), _interval(low, estimate.high, show)
            where = _name(delay) if name == first else ""
            rows.append([where, _name(name), *figures, behind.get(name, "")])
    header = ["delay", "learner", "mean", f"{percent(comparison.confidence)} interval"]
    title = f"Learners by {METRICS[comparison.metric]}"
    return Table(title, [*header, "beside the first"], rows, "<<><<")


def _pairs(comparison: Comparison) -> Table:
    def show(value: float) -> str:
        return number(value, comparison.about.payoff_span)

    rows = [
        [
            *map(_name, (pair.delay, pair.first, pair.second)),
            show(pair.estimate.mean),
            _interval(pair.estimate.low, pair.estimate.high, show),
            "not shown" if pair.better is None else _name(pair.better),
        ]
        for pair in comparison.differences
    ]
    header = ["delay", "first", "second", "first minus second", "interval", "better"]
    note = f"One delay's intervals hold together with {percent(comparison.confidence)} confidence."
    return Table("Paired differences", header, rows, "<<<><<", note)


def _matches(comparison: Comparison) -> list[Table]:
    show, sides = _figures(comparison), ("payoff", "opponent_payoff")
    rows = [
        [*map(_name, (cell.delay, cell.label, cell.opponent))]
        + [show(float(np.mean(cell.scores[side]))) for side in sides]
        for cell in comparison.cells
        if cell.opponent is not None and "payoff" in cell.scores
    ]
    header = ["delay", "first seat", "other seats", "first's payoff", "others' mean payoff"]
    return [Table("Matches", header, rows, "<<<>>")] if rows else []
