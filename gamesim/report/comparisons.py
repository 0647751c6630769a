"""The summary of a comparison. It names a winner only where the data shows one."""

import math
from collections.abc import Sequence

import numpy as np

from gamesim.report import play
from gamesim.report.document import Document, Table
from gamesim.report.words import amount, label, listed, number, percent
from gamesim.results.comparison import METRICS, Comparison, Estimate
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
    mode = "head to head" if settings["mode"] == "head-to-head" else "in self-play"
    course = (
        f"{counted(len(settings['learners']), 'learner')} "
        f"{'against the adversary' if about.kind == 'adversary' else mode} under "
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
    if not all(math.isfinite(own.low) for own in means.values()):
        return "one replica cannot show a winner; run more replicas"
    first = next(iter(means))
    level = [first] + [
        own.second
        for own in comparison.differences
        if own.delay == delay and own.first == first and own.better != first
    ]
    names = listed(map(_name, sorted(level)), 6)
    return f"the data shows no winner in {metric} among {names}"


def _figure(comparison: Comparison, value: float) -> str:
    span = comparison.about.payoff_span
    return amount(value, span) if comparison.metric == "payoff" else number(value, span)


def _interval(ends: Sequence[str], own: Estimate) -> str:
    return " to ".join(ends) if math.isfinite(own.low) else "unknown"


def _ranking(comparison: Comparison) -> Table:
    rows = []
    for delay, means in comparison.means.items():
        first = next(iter(means))
        behind = {
            own.second: "worse" if own.better == first else "no clear difference"
            for own in comparison.differences
            if own.delay == delay and own.first == first
        }
        for name, own in means.items():
            # An interval of Student's can reach below 0, where no gap lies.
            low = max(own.low, 0.0) if comparison.metric.endswith("_gap") else own.low
            interval = _interval([_figure(comparison, end) for end in (low, own.high)], own)
            mean = _figure(comparison, own.mean)
            where = _name(delay) if name == first else ""
            rows.append([where, _name(name), mean, interval, behind.get(name, "")])
    header = ["delay", "learner", "mean", f"{percent(comparison.confidence)} interval"]
    title = f"Learners by {METRICS[comparison.metric]}"
    return Table(title, [*header, "beside the first"], rows, "<<><<")


def _pairs(comparison: Comparison) -> Table:
    span = comparison.about.payoff_span
    rows = [
        [
            *map(_name, (own.delay, own.first, own.second)),
            number(own.estimate.mean, span),
            _interval(
                [number(own.estimate.low, span), number(own.estimate.high, span)], own.estimate
            ),
            "not shown" if own.better is None else _name(own.better),
        ]
        for own in comparison.differences
    ]
    header = ["delay", "first", "second", "first minus second", "interval", "better"]
    note = f"One delay's intervals hold together with {percent(comparison.confidence)} confidence."
    return Table("Paired differences", header, rows, "<<<><<", note)


def _matches(comparison: Comparison) -> list[Table]:
    rows = [
        [
            *map(_name, (cell.delay, cell.label, cell.opponent)),
            *(
                _figure(comparison, float(np.mean(cell.scores[name])))
                for name in ("payoff", "opponent_payoff")
            ),
        ]
        for cell in comparison.cells
        if cell.opponent is not None and "payoff" in cell.scores
    ]
    header = ["delay", "first seat", "other seats", "first's payoff", "others' mean payoff"]
    return [Table("Matches", header, rows, "<<<>>")] if rows else []
