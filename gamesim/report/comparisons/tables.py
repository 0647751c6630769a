"""The tables of a comparison, in plain text."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gamesim.report.document import Table
from gamesim.report.words import amount, distinct, label, listed, number, percent
from gamesim.results.comparison import METRICS, Comparison, Estimate, spelt
from gamesim.support.text import counted

UNCLEAR = "no clear difference"
_LABEL_WIDTH = 44


@dataclass(frozen=True)
class Grid:
    """Scores by learner and delay. `marks` are by row and delay."""

    title: str
    note: str
    ranked: str
    """What the marks are among."""
    delays: list[str]
    rows: list[tuple[str, list[str]]]
    marks: dict[tuple[int, int], Literal["best", "level"]]

    def blocks(self, most: int) -> list[range]:
        """The delays in equal stretches of at most `most`, for a page that is too narrow."""
        count = len(self.delays)
        width = math.ceil(count / math.ceil(count / most)) if count else 1
        return [range(start, min(start + width, count)) for start in range(0, count, width)]

    def table(self, block: range, best: str, level: str, show: Callable[[str], str] = str) -> Table:
        """`best` and `level` are format strings for the scores that have those marks."""
        forms = {place: best if mark == "best" else level for place, mark in self.marks.items()}
        rows = [
            [learner, *(forms.get((i, j), "{}").format(show(scores[j])) for j in block)]
            for i, (learner, scores) in enumerate(self.rows)
        ]
        header = ["delay", *(self.delays[j] for j in block)]
        return Table(self.title, header, rows, "<" + ">" * len(block), self.note)


def namer(comparison: Comparison, width: int = _LABEL_WIDTH) -> Callable[[str], str]:
    """Cuts the label of a learner, a delay or a game short, and keeps it distinct from its like."""
    learners = [*dict.fromkeys(cell.label for cell in comparison.cells)]
    names: dict[str, str] = {}
    for labels in comparison.games, [*comparison.means], learners:
        names |= zip(labels, distinct(labels, width), strict=True)
    return lambda text: names.get(text) or label(text, width)


def score_name(comparison: Comparison) -> str:
    return f"{METRICS[comparison.metric]} {comparison.unit}".strip()


def scored_units(comparison: Comparison) -> str:
    """What the means are over."""
    held_out = "held-out " * bool(comparison.tuned_on)
    if not comparison.games:
        count = comparison.settings["replicas"] - len(comparison.tuned_on)
        return counted(count, f"{held_out}replica")
    counts = [
        len(s.scores) for by_label in comparison.standings.values() for s in by_label.values()
    ]
    return counted(min(counts, default=0), f"{held_out}game")


def level_with_best(comparison: Comparison, delay: str) -> list[str]:
    """The label with the best mean, and those that are not shown to be worse."""
    first = next(iter(comparison.means[delay]))
    pairs = [pair for pair in comparison.differences if (pair.delay, pair.first) == (delay, first)]
    return [first, *(pair.second for pair in pairs if pair.better != first)]


def ranked_labels(comparison: Comparison) -> list[str]:
    """In the order in which they were given."""
    ranked = {each for means in comparison.means.values() for each in means}
    return [each for each in dict.fromkeys(c.label for c in comparison.cells) if each in ranked]


def own_rule_note(comparison: Comparison) -> str:
    """Where a default learner is among them, that it is not the paper's."""
    ours = [
        entry
        for entry in comparison.settings["learners"]
        if entry["learner"] in ("exp3", "fkm")
        and entry["tuning"] == "auto"
        and not {"eta", "gamma", "delta"} & {*entry, *entry.get("sweep", ())}
    ]
    if not ours:
        return ""
    labels = listed((label(entry["label"]) for entry in ours), 2)
    return f"{labels}: gamesim's own rule, not the paper's {ours[0]['learner'].upper()}"


def grid(comparison: Comparison) -> Grid:
    show, delays = _figures(comparison), list(comparison.means)

    def written(score: Estimate | None) -> str:
        if score is None or not math.isfinite(score.high):
            return "-" if score is None else show(score.mean)
        margin = score.high - score.mean
        places = 1 - math.floor(math.log10(margin)) if margin > 1e-9 * abs(score.mean) else 99
        if -6 < places < 7:  # the mean is given as far as the margin's second digit
            return " ± ".join(
                f"{round(x, places):z,.{max(places, 0)}f}" for x in (score.mean, margin)
            )
        return f"{show(score.mean)} ± {number(margin, comparison.about.payoff_span)}"

    rows, name = [], namer(comparison)
    marks: dict[tuple[int, int], Literal["best", "level"]] = {}
    leaders = [level_with_best(comparison, delay) for delay in delays]
    for learner in ranked_labels(comparison):
        sweeps = [comparison.sweeps.get(delay, {}).get(learner) for delay in delays]
        untuned = [sweep.untuned if sweep else None for sweep in sweeps]
        rows += [(name(learner), [*map(written, untuned)])] if any(untuned) else []
        for j, level in enumerate(leaders):
            if learner in level:
                marks[len(rows), j] = "best" if learner == level[0] else "level"
        scores = [written(comparison.means[delay].get(learner)) for delay in delays]
        rows.append((name(learner) + ", tuned" * any(untuned), scores))
    better = "higher" if comparison.metric == "payoff" else "lower"
    title = f"Mean {score_name(comparison)} after {counted(comparison.settings['rounds'], 'round')}"
    note = (
        f"{better.capitalize()} is better. Means and {percent(comparison.confidence)} intervals "
        f"are over {scored_units(comparison)}."
    )
    ranked = "tuned mean" if comparison.tuned_on else "mean"
    return Grid(title, note, ranked, [*map(name, delays)], rows, marks)


def standings(comparison: Comparison) -> list[Table]:
    """Over all the delays."""
    show, sign, records = _figures(comparison), -1 if comparison.metric == "payoff" else 1, []
    name, short = namer(comparison), namer(comparison, 30)
    for learner in ranked_labels(comparison) if comparison.standings else ():
        by_delay = {delay: found[learner] for delay, found in comparison.standings.items()}
        worst = {delay: record.scores[record.worst_game] for delay, record in by_delay.items()}
        delay = max(worst, key=lambda each: sign * worst[each])
        rank, won = np.mean([(s.rank, s.share_won) for s in by_delay.values()], axis=0)
        where = [short(by_delay[delay].worst_game), short(delay), show(worst[delay])]
        records.append((rank, [name(learner), f"{rank:.2f}", f"{won:.0%}", *where]))
    header = ["learner", "mean rank", "games won", "worst game", "at delay", "score there"]
    title = "Standings over all games and delays" + ", as tuned" * bool(comparison.tuned_on)
    rows = [row for _, row in sorted(records, key=lambda record: record[0])]
    return [Table(title, header, rows, "<>><<>", "Ties share the rank and the win.")] * bool(rows)


def choices(comparison: Comparison) -> list[Table]:
    delays, name = list(comparison.sweeps), namer(comparison)
    rows: dict[str, list[str]] = {}
    swept = {key for by in comparison.sweeps.values() for s in by.values() for key in s.options[-1]}
    for place, delay in enumerate(delays if comparison.tuned_on else ()):
        for learner, sweep in comparison.sweeps[delay].items():
            chosen = spelt(sweep.chosen or {}) or "as given"
            row = rows.setdefault(learner, [name(learner), *["-"] * len(delays)])
            row[1 + place] = name(chosen.split("=", 1)[-1] if len(swept) == 1 else chosen)
    units = counted(len(comparison.tuned_on), f"other {'game' if comparison.games else 'replica'}")
    title = f"The {swept.pop() if len(swept) == 1 else 'options'} chosen on {units}"
    header = ["delay", *distinct(delays, 20)]
    return [Table(title, header, [*rows.values()], "<" + ">" * len(delays))] if rows else []


def ranking(comparison: Comparison) -> Table:
    rows, show, name = [], _figures(comparison), namer(comparison)
    for delay, means in comparison.means.items():
        first, *level = level_with_best(comparison, delay)
        for learner, estimate in means.items():
            # An interval of Student's can reach below 0, where no gap lies.
            low = max(estimate.low, 0.0) if comparison.metric.endswith("_gap") else estimate.low
            figures = show(estimate.mean), _interval(low, estimate.high, show)
            verdict = "" if learner == first else UNCLEAR if learner in level else "worse"
            rows.append([name(delay) if learner == first else "", name(learner), *figures, verdict])
    header = ["delay", "learner", "mean", f"{percent(comparison.confidence)} interval"]
    title = f"Learners by {score_name(comparison)}"
    return Table(title, [*header, "beside the first"], rows, "<<><<")


def pairs(comparison: Comparison, most: int) -> Table:
    """With more than `most` pairs, only those of each delay's first."""

    def show(value: float) -> str:
        return number(value, comparison.about.payoff_span)

    is_whole, name = len(comparison.differences) <= most, namer(comparison)
    rows = [
        [
            *map(name, (pair.delay, pair.first, pair.second)),
            show(pair.estimate.mean),
            _interval(pair.estimate.low, pair.estimate.high, show),
            UNCLEAR if pair.better is None else name(pair.better),
        ]
        for pair in comparison.differences
        if is_whole or pair.first == next(iter(comparison.means[pair.delay]))
    ]
    header = ["delay", "first", "second", "first minus second", "interval", "better"]
    note = f"One delay's intervals hold together with {percent(comparison.confidence)} confidence."
    note += "" if is_whole else " The comparison's `differences` holds the other pairs."
    return Table("Paired differences", header, rows, "<<<><<", note)


def matches(comparison: Comparison) -> list[Table]:
    show, name, sides = _figures(comparison), namer(comparison), ("payoff", "opponent_payoff")
    rows = [
        [*map(name, (cell.delay, cell.label, cell.opponent))]
        + [show(float(np.mean(cell.scores[side]))) for side in sides]
        for cell in comparison.cells
        if cell.opponent is not None and cell.game is None and "payoff" in cell.scores
    ]
    header = ["delay", "first seat", "other seats", "first's payoff", "others' mean payoff"]
    return [Table("Matches", header, rows, "<<<>>")] if rows else []


def by_game(comparison: Comparison) -> list[Table]:
    """Each game's scores, as the mean over the delays."""
    learners, rows, name = ranked_labels(comparison), [], namer(comparison)
    for game in comparison.games:
        records = [by for by in comparison.standings.values() if game in by[learners[0]].scores]
        if records:
            means = np.mean(
                [[by[each].scores[game] for each in learners] for by in records], axis=0
            )
            rows.append([name(game), number(comparison.scales[game]), *map(number, means)])
    header = ["game", "divided by", *distinct(learners, 20)]
    title = "Each game's score, as the mean over the delays"
    return [Table(title, header, rows, "<" + ">" * (len(header) - 1))] if rows else []


def _figures(comparison: Comparison) -> Callable[[float], str]:
    """How to write a score."""
    in_units = comparison.metric == "payoff" and not comparison.games
    return lambda value: (amount if in_units else number)(value, comparison.about.payoff_span)


def _interval(low: float, high: float, show: Callable[[float], str]) -> str:
    return f"{show(low)} to {show(high)}" if math.isfinite(high) else "unknown"
