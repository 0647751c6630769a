"""The summary of a comparison. It names a winner only where the data shows one."""

import math
from dataclasses import replace

from gamesim.comparisons.scoring import LEAST_YARDSTICK
from gamesim.learners.catalog import find_algorithm, learner_names
from gamesim.report import play
from gamesim.report.averages import is_of_averages
from gamesim.report.comparisons import tables
from gamesim.report.document import Document, Table
from gamesim.report.presenter import presenter_for
from gamesim.report.words import label, listed, number, percent
from gamesim.results.comparison import METRICS, Comparison
from gamesim.support.text import counted

_MEANINGS = {
    "cce_gap": "the most that a player could gain a round by switching to one fixed action",
    "ce_gap": "the most that a player could gain a round by swapping actions for others",
    "ne_gap": "the most that a player could gain by a best response to the others' averages",
    "relative_gap": "the share of the total cost saved if every trip took its shortest route",
    "regret": "the total cost above that of the best fixed action in hindsight",
    "weighted_regret": "the weighted mean cost above that of the best fixed action",
    "payoff": "the mean payoff a round, over all seats",
}
_MOST_PAIRS = 60


def summarise_comparison(comparison: Comparison, most: int) -> Document:
    """With room for few rows (`most`), the tables of every pair and game are left out."""
    about, settings, games = comparison.about, comparison.settings, comparison.games
    mode = "head to head" if settings["mode"] == "head-to-head" else presenter_for(about).self_play
    course = (
        f"{counted(len(settings['learners']), 'learner')} {mode} under "
        f"{counted(len(settings['delays']), 'delay')}, each for "
        f"{counted(settings['replicas'], 'replica')} of {counted(settings['rounds'], 'round')}"
        f"{' a game' * bool(games)}, in {number(round(comparison.seconds, 2))} s."
    )
    played = f"The games are {listed(map(tables.namer(comparison), games), 4)}." if games else ""
    if any(is_of_averages(cell.result) for cell in comparison.cells):
        course += " Where payoffs are averages of noisy runs, the scores are those of the averages."
    return Document(
        title=label(about.name, 200),
        context=[played or play.game_line(about), course],
        answer=_answer(comparison),
        warnings=comparison.warnings,
        tables=_tables(comparison, is_page=most >= 10) if comparison.means else [],
        facts=_facts(comparison),
        notices=about.notices,
    )


def _tables(comparison: Comparison, is_page: bool) -> list[Table]:
    found = [tables.ranking(comparison)]
    if comparison.games or comparison.tuned_on:
        grid = tables.grid(comparison)
        note = f"{grid.note} A * marks the best {grid.ranked}, and a ~ {tables.UNCLEAR} from it."
        first, *rest = [
            grid.table(block, "* {}", "~ {}") for block in grid.blocks(6 if is_page else 3)
        ]
        found = [replace(first, note=note), *(replace(t, title="Continued", note="") for t in rest)]
    found += [*tables.standings(comparison), *tables.choices(comparison)]
    if is_page:
        found += [*tables.by_game(comparison), *tables.matches(comparison)]
        found += [tables.pairs(comparison, _MOST_PAIRS)] if comparison.differences else []
    return found


def _facts(comparison: Comparison) -> dict[str, str]:
    metric = comparison.metric
    facts = {
        METRICS[metric][0].upper() + METRICS[metric][1:]: f"{_MEANINGS[metric]}; "
        f"{'higher' if metric == 'payoff' else 'lower'} is better",
        "Method": "each replica is scored on its own, with no reweighting. Every learner meets the "
        "same delays and noise, so differences are paired, and their intervals allow for the "
        "number of pairs and delays",
    }
    if comparison.games:
        facts["Games"] = (
            "each counts once, as the mean of its replicas, and intervals are over games. Where a "
            f"gap is a share of uniform play's, that counts as at least {percent(LEAST_YARDSTICK)} "
            "of the payoff range"
        )
    if note := tables.own_rule_note(comparison):
        facts["Auto"] = (
            f"{note} (that is the tuning 'paper'). It is told the delays and the count of players"
        )
        if len(comparison.settings["learners"]) > 1 and not comparison.sweeps:
            facts["Auto"] += (
                "; most rivals are not, and tune_on (--tune-on) gives them their chance"
            )
    if _rivals() & {entry["learner"] for entry in comparison.settings["learners"]}:
        facts["Rivals"] = "their rules are in the manual, and were not checked against their papers"
    return facts


def _rivals() -> set[str]:
    learning = {name for name in learner_names() if find_algorithm(name).learns}
    return learning - {"exp3", "exp3-ix", "fkm"}


def _answer(comparison: Comparison) -> list[str]:
    if not comparison.means:
        return ["Too little was played to score, so there is nothing to compare."]
    delays_by_verdict: dict[str, list[str]] = {}
    name = tables.namer(comparison)
    for delay in comparison.means:
        delays_by_verdict.setdefault(_verdict(comparison, delay), []).append(name(delay))
    return [
        f"Under {'delay' if len(delays) == 1 else 'delays'} {listed(delays, 8)}, {verdict}."
        for verdict, delays in delays_by_verdict.items()
    ]


def _verdict(comparison: Comparison, delay: str) -> str:
    means, winner = comparison.means[delay], comparison.winners[delay]
    metric, name = METRICS[comparison.metric], tables.namer(comparison)
    if winner is not None:
        best = "highest" if comparison.metric == "payoff" else "lowest"
        return f"{name(winner)} has the {best} {metric}"
    if len(means) == 1:
        return f"only {name(next(iter(means)))} was scored, so there is nothing to compare"
    if not all(math.isfinite(estimate.low) for estimate in means.values()):
        unit = "game" if comparison.games else "replica"
        return f"one {unit} cannot show a winner; run more {unit}s"
    level = listed(map(name, sorted(tables.level_with_best(comparison, delay))), 6)
    return f"the data shows no winner in {metric} among {level}"
