"""The solver of a game that is given as a table."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.errors import GamesimError
from gamesim.games.distributions import SparseDistribution, as_joint
from gamesim.games.finite import FiniteGame
from gamesim.solvers.family import Programs
from gamesim.solvers.highs import to_simplex
from gamesim.solvers.minimax import minimax
from gamesim.solvers.objectives import Objective, not_for_nash
from gamesim.solvers.tables import correlated, gini
from gamesim.solvers.tables.attempts import at_finest_precision, verified_equilibrium
from gamesim.solvers.tables.distance import nearest_cce
from gamesim.solvers.tables.incentives import (
    Incentives,
    Precision,
    in_typical_units,
    require_solvable,
)
from gamesim.solvers.verification import verified
from gamesim.support.arrays import Floats


class TableSolver(Programs):
    """The solver of a table. Families whose games can be written as tables extend it."""

    def find(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        if concept == "nash":
            self._require_linear_nash(aim, epsilon)
            return self.linear_nash(concept, epsilon)

        # A Nash equilibrium is also a CE and a CCE, and its linear program is far smaller.
        if self._is_nash_optimal(aim, epsilon):
            # This fails if what seemed rounding in the payoffs' sum matters to a poorer player.
            with suppress(GamesimError):
                return self.linear_nash(concept, epsilon)
        return self.best_correlated(concept, aim, epsilon)

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        joint = as_joint(self.game, distribution)
        nearest = verified_equilibrium(self.game, "cce", 0.0, partial(nearest_cce, joint=joint))
        return nearest, float(np.abs(nearest.distribution - joint).sum())

    def table(self, purpose: str, cure: str) -> FiniteGame:
        """The game as a table. `purpose` and `cure` go in the error if that would be too large."""
        return self.game

    def best_correlated(
        self, concept: str, aim: Objective, epsilon: float
    ) -> tuple[Assessment, str]:
        """The best CCE or CE for the objective, and the method in words."""

        def optimise(incentives: Incentives) -> Floats:
            if aim.kind == "gini":
                return gini.least_norm(incentives)
            if aim.kind == "maximin":
                return correlated.maximise_least_payoff(incentives)
            return correlated.maximise(incentives, aim.by_profile(self.game))

        method = "interior-point method" if aim.kind == "gini" else "row and column generation"
        return verified_equilibrium(self.game, concept, epsilon, optimise), method

    def has_linear_nash(self) -> bool:
        """Whether a linear program gives a Nash equilibrium of the game."""
        return self.game.n_players == 1 or (self.game.n_players == 2 and self.game.is_constant_sum)

    def linear_nash(self, concept: str, epsilon: float) -> tuple[Assessment, str]:
        """That Nash equilibrium, checked as an equilibrium of `concept`, and the method."""

        def attempt(precision: Precision) -> Assessment:
            strategies = table_nash(self.game, precision)
            return verified(self.game, concept, epsilon, strategies=strategies)

        return at_finest_precision(attempt), "minimax program"

    def _is_nash_optimal(self, aim: Objective, epsilon: float) -> bool:
        """Whether a linear program gives a Nash equilibrium, and no CCE is better for `aim`."""
        if not self.has_linear_nash():
            return False
        if aim.kind == "any":
            return True
        if aim.kind in ("welfare", "min-welfare") and self.game.is_constant_sum:
            return True
        # Every exact CCE of a two-player constant-sum game pays the value, so an objective that
        # depends only on the payoffs cannot tell them apart.
        depends_only_on_payoffs = aim.kind not in ("gini", "linear")
        return self.game.n_players <= 2 and epsilon == 0 and depends_only_on_payoffs

    def _require_linear_nash(self, aim: Objective, epsilon: float) -> None:
        game = self.game
        if not self.has_linear_nash():
            why = f"a table of {game.n_players} players" if game.is_constant_sum else "general-sum"
            raise GamesimError(
                f"No linear program gives a Nash equilibrium of this game, which is {why}; one "
                "does for two-player constant-sum games and zero-sum polymatrix games. Use the "
                'concept "cce" or "ce", or find a Nash equilibrium with Gambit or Nashpy and check '
                "it with gs.ne_gap."
            )
        if not self._is_nash_optimal(aim, epsilon):
            raise not_for_nash(aim)


def table_nash(game: FiniteGame, precision: Precision) -> list[Floats]:
    """Optimal strategies for one player, or for two players whose payoffs have a constant sum."""
    require_solvable(game)
    payoffs = game.payoffs[0]
    if game.n_players == 1:
        strategy = np.zeros(len(payoffs))
        strategy[payoffs.argmax()] = 1.0
        return [strategy]

    losses, _ = in_typical_units(-payoffs, precision)
    optimum = minimax(losses, scales=np.ones(game.shape[1]), unit=1.0)
    return [to_simplex(optimum.x), to_simplex(optimum.duals)]


def nearest_in_table(table: FiniteGame, distribution: DistributionLike) -> tuple[Assessment, float]:
    """`Programs.nearest` for a game that was expanded to a table. The CCE is in sparse form."""
    nearest, distance = TableSolver(table).nearest(distribution)
    sparse = SparseDistribution.from_dense(nearest.distribution)
    return replace(nearest, distribution=sparse), distance


SOLVER = TableSolver
