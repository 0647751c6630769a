"""The programs of a game given as a table."""

from contextlib import suppress
from functools import partial

import numpy as np

from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.errors import GamesimError
from gamesim.games.distributions import as_joint
from gamesim.games.finite import FiniteGame
from gamesim.solvers.family import Programs
from gamesim.solvers.highs import to_simplex
from gamesim.solvers.minimax import minimax
from gamesim.solvers.objectives import Objective
from gamesim.solvers.tables import correlated, gini, incentives
from gamesim.solvers.tables.attempts import equilibrium, finest
from gamesim.solvers.tables.distance import nearest_cce
from gamesim.solvers.verification import verified
from gamesim.support.arrays import Floats


class TablePrograms(Programs):
    """A family whose games can be written as tables extends this."""

    def find(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        if concept == "nash":
            self._require_nash_program(aim, epsilon)
            return self.by_nash_program(concept, epsilon)
        if self._nash_is_optimal(aim, epsilon):
            # This fails if what seemed rounding in the payoffs' sum matters to a poorer player.
            with suppress(GamesimError):
                return self.by_nash_program(concept, epsilon)
        return self.optimum(concept, aim, epsilon)

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        joint = as_joint(self.game, distribution)
        found = equilibrium(self.game, "cce", 0.0, partial(nearest_cce, joint=joint))
        return found, float(np.abs(found.distribution - joint).sum())

    def table(self, purpose: str, cure: str) -> FiniteGame:
        """The game as a table. The words are for the error, if that would be too large."""
        return self.game

    def optimum(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        found = equilibrium(self.game, concept, epsilon, partial(_optimum, self.game, aim))
        return found, "interior-point method" if aim.kind == "gini" else "row and column generation"

    def has_nash_program(self) -> bool:
        return self.game.n_players == 1 or (self.game.n_players == 2 and self.game.is_constant_sum)

    def by_nash_program(self, concept: str, epsilon: float) -> tuple[Assessment, str]:
        check = partial(verified, self.game, concept, epsilon)
        return finest(lambda p: check(strategies=table_nash(self.game, p))), "minimax program"

    def _nash_is_optimal(self, aim: Objective, epsilon: float) -> bool:
        """Whether a Nash program applies, and no CCE does better than its answer."""
        is_moot = aim.kind == "any" or (self.game.is_constant_sum and "welfare" in aim.kind)
        pays_value = (
            self.game.n_players <= 2 and epsilon == 0 and aim.kind not in ("gini", "linear")
        )
        return self.has_nash_program() and (is_moot or pays_value)

    def _require_nash_program(self, aim: Objective, epsilon: float) -> None:
        game = self.game
        if not self.has_nash_program():
            why = f"a table of {game.n_players} players" if game.is_constant_sum else "general-sum"
            raise GamesimError(
                f"No linear program gives a Nash equilibrium of this game, which is {why}; one "
                "does for two-player constant-sum games and zero-sum polymatrix games. Use the "
                'concept "cce" or "ce", or find a Nash equilibrium with Gambit or Nashpy and check '
                "it with gs.ne_gap."
            )
        if not self._nash_is_optimal(aim, epsilon):
            raise GamesimError(
                f'The objective {aim.name!r} is for "cce" and "ce". Leave it out for "nash".'
            )


def table_nash(game: FiniteGame, precision: incentives.Precision) -> list[Floats]:
    """For two players whose payoffs have a constant sum, or for one player."""
    incentives.require_solvable(game)
    table = game.payoffs[0]
    if game.n_players == 1:
        return [(np.arange(len(table)) == table.argmax()).astype(np.float64)]
    found = minimax(incentives.in_typical_units(-table, precision)[0], np.ones(game.shape[1]), 1.0)
    return [to_simplex(found.x), to_simplex(found.duals)]


def _optimum(game: FiniteGame, aim: Objective, constraints: incentives.Incentives) -> Floats:
    if aim.kind == "gini":
        return gini.least_norm(constraints)
    if aim.kind == "maximin":
        return correlated.maximise_least_payoff(constraints)
    return correlated.maximise(constraints, aim.by_profile(game))


PROGRAMS = TablePrograms
