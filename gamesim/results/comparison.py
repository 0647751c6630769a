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
from typing import TYPE_CHECKING, Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.results.result import About, Result, Shown
from gamesim.support import archive
from gamesim.support.text import spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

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
    """A mean with its confidence interval, which is infinite with one replica.

    Attributes:
        mean: The mean of the scores.
        low: The lower end of the interval.
        high: The upper end.

    Examples:
        >>> round(gs.Estimate.of([1, 2, 3], confidence=0.95).high, 2)
        4.48
    """

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float], confidence: float) -> "Estimate":
        """Estimate a mean by Student's t.

        Args:
            values: Independent scores.
            confidence: The chance that the interval holds the true mean.

        Returns:
            The mean and its interval.
        """
        from scipy.special import stdtrit

        count, mean = len(values), float(np.mean(values))
        if count < 2:
            return cls(mean, -math.inf, math.inf)
        error = np.std(values, ddof=1) / math.sqrt(count)
        margin = float(stdtrit(count - 1, (1 + confidence) / 2) * error)
        return cls(mean, mean - margin, mean + margin)


@dataclass(frozen=True, eq=False)
class Cell:
    """One run of a comparison.

    Attributes:
        label: What the comparison calls the learner. Head to head, it sat in the first seat.
        learner: The learner's name.
        tuning: Its tuning.
        delay: The delay, as text.
        opponent: Head to head, the label in all the other seats. None in self-play.
        scores: Each figure that the game has, by name, for each replica on its own.
        result: The run, with its replicas pooled.

    Examples:
        >>> game = gs.random_game((2, 2))
        >>> cell = gs.compare(game, learners=["ftrl"], rounds=100, replicas=2).cells[0]
        >>> cell.label, len(cell.scores["cce_gap"])
        ('ftrl', 2)
    """

    label: str
    learner: str
    tuning: str
    delay: str
    opponent: str | None
    scores: dict[str, list[float]]
    result: Result


@dataclass(frozen=True)
class Difference:
    """The paired difference between two learners under one delay.

    Attributes:
        delay: The delay, as text.
        first: The label with the better mean.
        second: The other label.
        estimate: The first's score minus the second's. The intervals of one delay's pairs hold
            together, by Bonferroni's correction.
        better: The label that the data shows to be better, or None if it shows neither.

    Examples:
        >>> game = gs.load_game("prisoners_dilemma")
        >>> gs.compare(game, learners=["exp3", "uniform"], rounds=2000).differences[0].better
        'exp3'
    """

    delay: str
    first: str
    second: str
    estimate: Estimate
    better: str | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Shown):
    """What `compare` found. Print it for a summary.

    Attributes:
        about: The game's name, players and payoff ranges.
        settings: The arguments of `compare`, as plain data.
        metric: The score that learners are ranked by.
        confidence: That of every interval.
        cells: One run for each delay, learner and opponent.
        means: Each mean score, by delay and then by label, with the best first.
        differences: Every pair of learners under every delay.
        winners: For each delay, the label that is shown to beat every other, or None.
        complete: False if it was stopped early. Only finished replicas are then scored.
        warnings: Reasons to doubt the figures.
        seconds: The time that it took.
        versions: Those of gamesim and of the libraries that the figures depend on.
        game: The game, or None if it is code and the comparison was loaded from a file.

    Examples:
        >>> game = gs.load_game("prisoners_dilemma")
        >>> gs.compare(game, learners=["exp3", "uniform"], delays=[1, 10], rounds=2000).winners
        {'1': 'exp3', '10': 'exp3'}
    """

    about: About
    settings: dict[str, Any]
    metric: str
    confidence: float
    cells: list[Cell]
    means: dict[str, dict[str, Estimate]]
    differences: list[Difference]
    winners: dict[str, str | None]
    complete: bool = True
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    game: Game | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Give the scores as tidy data.

        Returns:
            A row for each replica of each cell, with its names, its rounds and its scores.
        """
        rows = []
        for cell in self.cells:
            names = {key: getattr(cell, key) for key in ("label", "learner", "tuning", "delay")}
            names |= {} if cell.opponent is None else {"opponent": cell.opponent}
            for replica, rounds in enumerate(cell.result.rounds_played):
                scores = {name: values[replica] for name, values in cell.scores.items()}
                rows.append({**names, "replica": replica, "rounds": rounds, **scores})
        return rows

    def to_csv(self, path: str | Path | None = None) -> str:
        """Give the rows as CSV.

        Args:
            path: A file to write them to as well.

        Returns:
            The text.
        """
        rows, text = self.rows(), io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(
            {k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in row.items()}
            for row in rows
        )
        if path is not None:
            with archive.atomic_file(Path(path)) as file:
                file.write(text.getvalue().encode())
        return text.getvalue()

    def to_dataframe(self) -> "pd.DataFrame":
        """Give the rows to pandas, which must be installed.

        Returns:
            A frame with a row for each replica of each cell.
        """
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
