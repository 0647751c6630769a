"""The summary of a result, a comparison or an approximation."""

from typing import Any

from gamesim.report.approximations import summarise_approximation
from gamesim.report.comparisons import summarise_comparison
from gamesim.report.document import Document
from gamesim.report.runs import summarise_run
from gamesim.results.approximation import Approximation
from gamesim.results.comparison import Comparison


def summarise(outcome: Any, most: int, bound: bool = False) -> Document:
    """The summary, whose tables list at most about `most` players or outcomes.

    `bound` asks for the paper's bound even where its assumptions do not hold.
    """
    if isinstance(outcome, Comparison):
        return summarise_comparison(outcome, most)
    if isinstance(outcome, Approximation):
        return summarise_approximation(outcome, most)
    return summarise_run(outcome, most, bound)
