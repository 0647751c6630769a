"""Solving again, on a coarser scale, when an answer fails its check.

Payoffs that differ by many orders of magnitude can defeat floating point on the finest scale.
Every attempt faces the same checks, so a later one is no less verified.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from gamesim.analysis.assessment import Assessment
from gamesim.games.finite import FiniteGame
from gamesim.solvers.highs import SolverFailure
from gamesim.solvers.tables.incentives import Incentives, Precision, TableIncentives
from gamesim.solvers.verification import verified
from gamesim.support.arrays import Floats

Answer = TypeVar("Answer")

_PRECISIONS = (
    Precision(least_unit=1e-6, margin=0.0),
    Precision(least_unit=1e-6, margin=1e-8),
    Precision(least_unit=1e-3, margin=1e-8),
    Precision(least_unit=1.0, margin=1e-8),
    Precision(least_unit=1.0, margin=5e-8),
)


def finest(attempt: Callable[[Precision], Answer]) -> Answer:
    """The answer of the first attempt that does not fail."""
    for precision in _PRECISIONS[:-1]:
        with suppress(SolverFailure):
            return attempt(precision)
    return attempt(_PRECISIONS[-1])


def equilibrium(
    table: FiniteGame, concept: str, epsilon: float, find: Callable[[Incentives], Floats]
) -> Assessment:
    """The verified assessment of the flat distribution that `find` gives."""

    def attempt(precision: Precision) -> Assessment:
        flat = find(TableIncentives(table, concept, epsilon, precision))
        return verified(table, concept, epsilon, flat.reshape(table.shape))

    return finest(attempt)
