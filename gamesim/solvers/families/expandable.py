"""Families in which the best equilibrium is NP-hard, so that an objective needs the table."""

import math
from dataclasses import replace
from typing import Any, ClassVar

from gamesim import limits
from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.games.distributions import SparseDistribution
from gamesim.games.finite import FiniteGame
from gamesim.solvers import sizes
from gamesim.solvers.families.finite import TablePrograms
from gamesim.solvers.objectives import Objective
from gamesim.solvers.verification import verified


class ExpandablePrograms(TablePrograms):
    noun: ClassVar[str]
    """What messages call such a game."""

    def __init__(self, game: Any) -> None:
        super().__init__(game)
        self._size = game.n_players * math.prod(game.shape)
        if self._size > sizes.EXPANDED_PAYOFFS or game.n_players > limits.PLAYERS_IN_TABLE:
            self.default_objective = "any"

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        table = self.table("Placing a distribution among the CCEs", "gs.cce_gap needs no table.")
        found, distance = TablePrograms(table).nearest(distribution)
        sparse = SparseDistribution.from_dense(found.distribution)
        return replace(found, distribution=sparse), distance

    def table(self, purpose: str, cure: str) -> FiniteGame:
        reason = (
            f"{purpose} is NP-hard on a {self.noun}, so it needs the game's whole table. {cure}"
        )
        what = f"The number of payoffs in this {self.noun}'s table"
        sizes.require(what, self._size, "EXPANDED_PAYOFFS", reason)
        limits.require("The number of players", self.game.n_players, "PLAYERS_IN_TABLE", reason)
        return self.game.to_finite()

    def optimum(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        cure = 'The objective "any" finds some equilibrium without it.'
        table = self.table(f"Optimising {aim.name!r}", cure)
        found, method = TablePrograms(table).optimum(concept, aim, epsilon)
        sparse = SparseDistribution.from_dense(found.distribution)
        return verified(self.game, concept, epsilon, sparse), method
