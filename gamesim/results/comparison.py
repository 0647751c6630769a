"""What `compare` gives back: each learner's scores, and the differences that the data supports.

Replica r of every cell meets the same delays and noise, so differences are taken replica by
replica. Intervals are Student's t.
"""

import csv
import io
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.results.result import About, Result, Shown
from gamesim.support import archive
from gamesim.support.text import spreadsheet_text

METRICS = {
    "cce_gap": "CCE gap",
    "ce_gap": "CE gap",
    "ne_gap": "NE gap",
    "regret": "regret",
    "weighted_regret": "weighted regret",
    "payoff": "payoff",
}
"""What a comparison can rank by. More payoff is better, and less of the others."""


@dataclass(frozen=True)
class Estimate:
    """A mean with its confidence interval, which is infinite with one replica."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float], confidence: float) -> "Estimate":
        from scipy.special import stdtrit

        count, mean = len(values), float(np.mean(values))
        if count < 2:
            return cls(mean, -math.inf, math.inf)
        error = np.std(values, ddof=1) / math.sqrt(count)
        margin = float(stdtrit(count - 1, (1 + confidence) / 2) * error)
        return cls(mean, mean - margin, mean + margin)


@dataclass(frozen=True, eq=False)
class Cell:
    """One run. Head to head, `label` sat in the first seat and `opponent` in the others."""

    label: str
    learner: str
    tuning: str
    delay: str
    opponent: str | None
    scores: dict[str, list[float]]
    """Each figure that the game has, for each replica on its own."""
    result: Result


@dataclass(frozen=True)
class Difference:
    """`first` minus `second` under one delay. `better` is None where the data shows neither.

    The intervals of one delay's pairs hold together, by Bonferroni's correction.
    """

    delay: str
    first: str
    second: str
    estimate: Estimate
    better: str | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Shown):
    about: About
    settings: dict[str, Any]
    metric: str
    confidence: float
    cells: list[Cell]
    means: dict[str, dict[str, Estimate]]
    """By delay, then by label, with the best first."""
    differences: list[Difference]
    winners: dict[str, str | None]
    """For each delay, the label that is shown to beat every other, if one is."""
    complete: bool = True
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    game: Game | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Tidy data: one row for each replica of each cell."""
        rows = []
        for cell in self.cells:
            names = {"learner": cell.learner, "tuning": cell.tuning, "delay": cell.delay}
            names |= {} if cell.opponent is None else {"opponent": cell.opponent}
            for replica, rounds in enumerate(cell.result.rounds_played):
                scores = {name: values[replica] for name, values in cell.scores.items()}
                rows.append(
                    {"label": cell.label, **names, "replica": replica, "rounds": rounds, **scores}
                )
        return rows

    def to_csv(self, path: str | Path | None = None) -> str:
        """The rows as CSV text, also written to `path` if one is given."""
        rows, text = self.rows(), io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in row.items()}
            )
        if path is not None:
            with archive.atomic_file(Path(path)) as file:
                file.write(text.getvalue().encode())
        return text.getvalue()

    def to_dataframe(self) -> Any:
        try:
            import pandas as pd
        except ImportError:
            raise GamesimError(
                "A DataFrame needs pandas; without it, use rows() or to_csv()."
            ) from None
        return pd.DataFrame(self.rows())

    def __repr__(self) -> str:
        return f"<Comparison {self.about.name!r}: {len(self.cells)} cells, by {self.metric}>"


def rank(samples: dict[str, dict[str, Any]], metric: str, confidence: float) -> dict[str, Any]:
    """The means, differences and winners, from each delay's scores by label and replica."""
    sign = -1 if metric == "payoff" else 1
    means, differences, winners = {}, [], {}
    for delay, scores in samples.items():
        order = sorted(scores, key=lambda label: sign * np.mean(scores[label]))
        means[delay] = {label: Estimate.of(scores[label], confidence) for label in order}
        pairs = list(itertools.combinations(order, 2))
        for first, second in pairs:
            paired = [a - b for a, b in zip(scores[first], scores[second], strict=False)]
            gap = Estimate.of(paired, 1 - (1 - confidence) / len(pairs))
            rounding = 1e-12 * max(np.abs([*scores[first], *scores[second]]))
            is_shown = gap.low > rounding or gap.high < -rounding
            better = (first if sign * gap.mean < 0 else second) if is_shown else None
            differences.append(Difference(delay, first, second, gap, better))
        wins = sum(d.better == order[0] for d in differences if d.delay == delay)
        winners[delay] = order[0] if pairs and wins == len(order) - 1 else None
    return {"means": means, "differences": differences, "winners": winners}
