"""Families in which the best equilibrium is NP-hard to find, so an objective needs the table."""

import math
from typing import Any, ClassVar

from gamesim import limits
from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.games.distributions import SparseDistribution
from gamesim.games.finite import FiniteGame
from gamesim.solvers import sizes
from gamesim.solvers.families.finite import TableSolver, nearest_in_table
from gamesim.solvers.objectives import Objective
from gamesim.solvers.verification import verified


class ExpandingSolver(TableSolver):
    """Optimises by expanding the game to its table. By default, a large game is not optimised.

    Attributes:
        is_expandable: Whether the table is within the limits on size.
    """

    noun: ClassVar[str]
    """What messages call such a game."""

    def __init__(self, game: Any) -> None:
        super().__init__(game)
        self._n_payoffs = game.n_players * math.prod(game.shape)
        self.is_expandable = (
            self._n_payoffs <= sizes.EXPANDED_PAYOFFS and game.n_players <= limits.PLAYERS_IN_TABLE
        )
        if not self.is_expandable:
            self.default_objective = "any"

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        table = self.table("Placing a distribution among the CCEs", "gs.cce_gap needs no table.")
        return nearest_in_table(table, distribution)

    def table(self, purpose: str, cure: str) -> FiniteGame:
        reason = (
            f"{purpose} is NP-hard on a {self.noun}, so it needs the game's whole table. {cure}"
        )
        what = f"The number of payoffs in this {self.noun}'s table"
        sizes.require(what, self._n_payoffs, "EXPANDED_PAYOFFS", reason)
        limits.require("The number of players", self.game.n_players, "PLAYERS_IN_TABLE", reason)
        return self.game.to_finite()

    def best_correlated(
        self, concept: str, aim: Objective, epsilon: float
    ) -> tuple[Assessment, str]:
        cure = 'The objective "any" finds some equilibrium without it.'
        table = self.table(f"Optimising {aim.name!r}", cure)
        in_table, method = TableSolver(table).best_correlated(concept, aim, epsilon)

        # The answer is assessed again in the game itself, which has figures of its own.
        sparse = SparseDistribution.from_dense(in_table.distribution)
        return verified(self.game, concept, epsilon, sparse), method
