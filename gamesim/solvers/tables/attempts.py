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

# From the finest to the coarsest. A unit is at most the player's range, so every margin stays
# under the gain that `verification.FEASIBILITY` allows.
_PRECISIONS = (
    Precision(least_unit=1e-6, margin=0.0),
    Precision(least_unit=1e-6, margin=1e-8),
    Precision(least_unit=1e-3, margin=1e-8),
    Precision(least_unit=1.0, margin=1e-8),
    Precision(least_unit=1.0, margin=5e-8),
)


def at_finest_precision(attempt: Callable[[Precision], Answer]) -> Answer:
    """The answer of the first attempt that succeeds. If none does, the last failure is raised."""
    for precision in _PRECISIONS[:-1]:
        with suppress(SolverFailure):
            return attempt(precision)
    return attempt(_PRECISIONS[-1])


def verified_equilibrium(
    game: FiniteGame, concept: str, epsilon: float, find: Callable[[Incentives], Floats]
) -> Assessment:
    """Assess and check the equilibrium that `find` gives, as one probability for each profile."""

    def attempt(precision: Precision) -> Assessment:
        probabilities = find(TableIncentives(game, concept, epsilon, precision))
        return verified(game, concept, epsilon, probabilities.reshape(game.shape))

    return at_finest_precision(attempt)
