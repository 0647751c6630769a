"""Gaps of a game given as a table. Play is the joint distribution, flattened."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gamesim.analysis.families.tabular import TabularAnalyzer
from gamesim.engine.tally import JointTally, Tally
from gamesim.games.distributions import as_joint
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats, split


class FiniteAnalyzer(TabularAnalyzer):
    game: FiniteGame

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return JointTally(self.game.shape, mixed)

    def flatten(self, distribution: Any) -> Floats:
        return as_joint(self.game, distribution).ravel()

    def unflatten(self, play: Floats) -> Floats:
        return play.reshape(self.game.shape)

    def product(self, strategies: list[Floats]) -> Floats:
        return reduce(np.multiply.outer, strategies).ravel()

    def singles(self, play: Floats) -> Floats:
        players = range(self.game.n_players)
        return np.concatenate([np.einsum("pas->a", self._around(play, i)) for i in players])

    def payoffs(self, play: Floats) -> Floats:
        return np.einsum("ic,c->i", self._shifted, play) + self.game.payoff_ranges[:, 0]

    def gains(self, play: Floats) -> Floats:
        parts = []
        for i, table in enumerate(self._shifted):
            others = np.einsum("pas->ps", self._around(play, i))
            fixed = np.einsum("pas,ps->a", self._around(table, i), others)
            parts.append(fixed - np.einsum("c,c->", table, play))
        return np.concatenate(parts)

    def swap_gains(self, play: Floats) -> list[Floats]:
        found = []
        for i, table in enumerate(self._shifted):
            told = np.tensordot(self._around(play, i), self._around(table, i), ([0, 2], [0, 2]))
            found.append(told - np.diagonal(told)[:, None])
        return found

    def responses(self, singles: Floats) -> Floats:
        strategies = split(singles, self.game.strategy_starts)
        parts = []
        for i, table in enumerate(self._shifted):
            before = self.product([np.ones(1), *strategies[:i]])
            after = self.product([np.ones(1), *strategies[i + 1 :]])
            rows = np.einsum("pas,s->pa", self._around(table, i), after)
            parts.append(np.einsum("pa,p->a", rows, before))
        return np.concatenate(parts)

    @cached_property
    def _shifted(self) -> Floats:
        """Payoffs above each player's least, so that a large offset costs no digits."""
        flat = self.game.payoffs.reshape(self.game.n_players, -1)
        return flat - self.game.payoff_ranges[:, :1]

    def _around(self, flat: Floats, player: int) -> Floats:
        """Axes: the players before, this player, the players after."""
        shape = self.game.shape
        return flat.reshape(math.prod(shape[:player]), shape[player], -1)


ANALYZER = FiniteAnalyzer
