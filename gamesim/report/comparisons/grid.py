"""A comparison's main table: each learner's mean score under each delay, with the best marked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gamesim.report.comparisons import wording
from gamesim.report.document import Table
from gamesim.report.words import number, percent
from gamesim.results.comparison import Comparison, Estimate
from gamesim.support.text import counted

Mark = Literal["best", "unclear", "none"]
"""Whether a score is the best, is not clearly different from the best, or is neither."""


class GridRow(NamedTuple):
    """A learner's label, and for each delay its score as text and that score's mark."""

    label: str
    scores: list[str]
    marks: list[Mark]


@dataclass(frozen=True)
class ScoreGrid:
    """The table before it is set as plain text, LaTeX or Markdown.

    Attributes:
        title: What the scores are.
        note: Which direction is better, and what the intervals are over.
        marked: What the marks compare, "mean" or "tuned mean".
        delays: The headings of the columns.
        rows: A row for each learner. A tuned learner has one for its untuned scores before it.
    """

    title: str
    note: str
    marked: str
    delays: list[str]
    rows: list[GridRow]

    def column_blocks(self, most: int) -> list[range]:
        """Split the columns evenly into blocks of at most `most`, for a page that is too narrow."""
        count = len(self.delays)
        if count == 0:
            return []
        n_blocks = math.ceil(count / most)
        width = math.ceil(count / n_blocks)
        return [range(start, min(start + width, count)) for start in range(0, count, width)]

    def table(
        self, columns: range, best: str, unclear: str, typeset: Callable[[str], str] = str
    ) -> Table:
        """Some of the columns as a table.

        Each score goes through `typeset`, and then into the format string of its mark, if any.
        """
        templates = {"best": best, "unclear": unclear, "none": "{}"}
        rows = []
        for row in self.rows:
            scores = [templates[row.marks[j]].format(typeset(row.scores[j])) for j in columns]
            rows.append([row.label, *scores])
        header = ["delay", *(self.delays[j] for j in columns)]
        return Table(self.title, header, rows, "<" + ">" * len(columns), self.note)


def score_grid(comparison: Comparison) -> ScoreGrid:
    """Lay out the means, with the learners in the order in which they were given."""
    shorten = wording.label_shortener(comparison)
    delays = list(comparison.means)
    leaders_by_delay = [wording.leaders(comparison, delay) for delay in delays]

    rows = []
    for learner in wording.ranked_labels(comparison):
        label = shorten(learner)
        sweeps = [comparison.sweeps.get(delay, {}).get(learner) for delay in delays]
        untuned = [None if sweep is None else sweep.untuned for sweep in sweeps]
        if any(untuned):
            texts = [_mean_and_margin(comparison, score) for score in untuned]
            rows.append(GridRow(label, texts, ["none"] * len(delays)))
            label += ", tuned"

        scores = [comparison.means[delay].get(learner) for delay in delays]
        texts = [_mean_and_margin(comparison, score) for score in scores]
        marks = [_mark(learner, leaders) for leaders in leaders_by_delay]
        rows.append(GridRow(label, texts, marks))

    rounds = counted(comparison.settings["rounds"], "round")
    better = wording.measure_of(comparison).better
    return ScoreGrid(
        title=f"Mean {wording.score_name(comparison)} after {rounds}",
        note=(
            f"{better.capitalize()} is better. Means and {percent(comparison.confidence)} "
            f"intervals are over {wording.scored_units(comparison)}."
        ),
        marked="tuned mean" if comparison.tuned_on else "mean",
        delays=[shorten(delay) for delay in delays],
        rows=rows,
    )


def _mark(learner: str, leaders: list[str]) -> Mark:
    if learner == leaders[0]:
        return "best"
    return "unclear" if learner in leaders else "none"


def _mean_and_margin(comparison: Comparison, score: Estimate | None) -> str:
    """Write "0.0123 ± 0.0045", with both numbers rounded at the margin's second digit."""
    if score is None:
        return "-"
    write = wording.score_formatter(comparison)
    if not math.isfinite(score.high):
        return write(score.mean)

    margin = score.high - score.mean
    if margin > 1e-9 * abs(score.mean):
        places = 1 - math.floor(math.log10(margin))
        if -6 < places < 7:
            spec = f"z,.{max(places, 0)}f"
            return f"{round(score.mean, places):{spec}} ± {round(margin, places):{spec}}"
    # The margin is mere rounding, or fixed-point notation would take too many zeros.
    return f"{write(score.mean)} ± {number(margin, comparison.about.payoff_span)}"
