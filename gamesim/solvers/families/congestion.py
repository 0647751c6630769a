"""The programs of a congestion game: best responses in turn, or a small game's table."""

import warnings

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.gaps import assess
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.games.congestion import CongestionGame, choices
from gamesim.games.distributions import SparseDistribution
from gamesim.native.compiled import jit, shift
from gamesim.solvers.families.expandable import ExpandablePrograms
from gamesim.solvers.objectives import Objective
from gamesim.support.arrays import Floats, Ints

_STARTS = 5
_SWEEPS = 400
_ROUNDING = 1e-12


class CongestionPrograms(ExpandablePrograms):
    game: CongestionGame
    noun = "congestion game"

    def find(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        if aim.kind != "any":
            if concept == "nash":
                raise GamesimError(
                    f'The objective {aim.name!r} is for "cce" and "ce". Leave it out for "nash".'
                )
            return self.optimum(concept, aim, epsilon)
        found, is_settled = self._by_best_responses()
        if not is_settled and found.ne_gap > epsilon:
            said = (
                "Best responses did not settle, as players of unequal weight need not have a pure "
                f"equilibrium. The best profile met has the gap {found.ne_gap:.3g}."
            )
            if concept != "nash" and self.default_objective != "any":
                return self.optimum(concept, aim, epsilon)
            if concept != "nash":
                raise GamesimError(f"{said} Allow that as epsilon, or use gs.simulate.")
            warnings.warn(said, GamesimWarning, stacklevel=3)
        return found, "best responses in turn"

    def _by_best_responses(self) -> tuple[Assessment, bool]:
        game, rng, tried = self.game, np.random.default_rng(0), []
        for _ in range(_STARTS):
            actions = rng.integers(game.shape).astype(np.float64)
            is_settled = _respond(*game._packed, actions, rng.permutation(game.n_players))
            profile = SparseDistribution(actions[None].astype(np.int64), np.ones(1), game.shape)
            tried.append(assess(game, profile))
            if is_settled:
                return tried[-1], True
        return min(tried, key=lambda found: found.ne_gap), False


@jit
def _respond(layout: Ints, values: Floats, actions: Floats, order: Ints) -> bool:
    """Move each player in turn to its best choice. With equal weights that must end (Rosenthal)."""
    table, n_players = shift(layout, 0), len(actions)
    firsts, ends, starts, uses = choices.parts(table)
    outcome, paid = np.zeros(choices.outcome_size(table)), np.zeros(layout[choices.CHOICES])
    loads = outcome[n_players:]
    for _ in range(_SWEEPS):
        choices.pay(table, shift(values, 0), shift(actions, 0), shift(outcome, 0))
        is_settled = True
        for i in order:
            old = int(actions[i])
            choices.alternatives(table, shift(values, 0), shift(loads, 0), i, old, shift(paid, 0))
            new = paid[: ends[i] - firsts[i]].argmax()
            if paid[new] - paid[old] > _ROUNDING * abs(paid[old]):
                for choice, change in ((firsts[i] + old, -values[i]), (firsts[i] + new, values[i])):
                    for k in range(starts[choice], starts[choice + 1]):
                        loads[uses[k]] += change
                actions[i], is_settled = new, False
        if is_settled:
            return True
    return False


PROGRAMS = CongestionPrograms
