"""Gaps of a polymatrix game. Play is each edge's joint cells, then the marginals."""

from typing import Any

import numpy as np

from gamesim.analysis.families.tabular import TabularAnalyzer
from gamesim.engine.tally import EdgeTally, Tally
from gamesim.errors import GamesimError
from gamesim.games.distributions import EdgeDistribution, as_sparse
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats, as_floats


class PolymatrixAnalyzer(TabularAnalyzer):
    game: PolymatrixGame

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return EdgeTally(self.game, mixed)

    def flatten(self, distribution: Any) -> Floats:
        if isinstance(distribution, EdgeDistribution):
            return self._checked(distribution)
        sparse = as_sparse(self.game, distribution)
        tally = EdgeTally(self.game, mixed=False)
        tally.add_profiles(sparse.profiles.astype(np.float64), sparse.weights)
        return tally.sums

    def unflatten(self, play: Floats) -> EdgeDistribution:
        game, cells = self.game, len(self.game.cell_rows)
        return EdgeDistribution(game.edges, play[:cells], play[cells:], game.shape, game.players)

    def product(self, strategies: list[Floats]) -> Floats:
        singles = np.concatenate(strategies)
        cells = singles[self.game.cell_rows] * singles[self.game.cell_columns]
        return np.concatenate([cells, singles])

    def singles(self, play: Floats) -> Floats:
        return play[len(self.game.cell_rows) :]

    def payoffs(self, play: Floats) -> Floats:
        game, cells = self.game, play[: len(self.game.cell_rows)]
        by_action = self._by_action(cells * game.row_payoffs, cells * game.column_payoffs)
        return np.add.reduceat(by_action, game.strategy_starts[:-1])

    def gains(self, play: Floats) -> Floats:
        return self.responses(self.singles(play)) - np.repeat(self.payoffs(play), self.game.shape)

    def swap_gains(self, play: Floats) -> list[Floats]:
        game, cells = self.game, play[: len(self.game.cell_rows)]
        joints, paid = game.sides(cells, cells), game.sides(game.row_payoffs, game.column_payoffs)
        parts = [
            (owners, joint @ matrices.transpose(0, 2, 1))
            for (owners, joint), (_, matrices) in zip(joints, paid, strict=True)
        ]
        told = {
            count: iter(sums - np.diagonal(sums, axis1=1, axis2=2)[:, :, None])
            for count, sums in game.action_pair_sums(parts).items()
        }
        return [next(told[count]) for count in game.shape]

    def responses(self, singles: Floats) -> Floats:
        for_rows = self.game.row_payoffs * singles[self.game.cell_columns]
        return self._by_action(for_rows, self.game.column_payoffs * singles[self.game.cell_rows])

    def _by_action(self, for_rows: Floats, for_columns: Floats) -> Floats:
        size = int(self.game.strategy_starts[-1])
        sums = np.bincount(self.game.cell_rows, for_rows, size)
        return (sums + np.bincount(self.game.cell_columns, for_columns, size)).astype(np.float64)

    def _checked(self, distribution: EdgeDistribution) -> Floats:
        game = self.game
        cells = as_floats(distribution.cells, "The edge distribution")
        singles = as_floats(distribution.singles, "The marginals")
        same_game = tuple(distribution.shape) == game.shape and len(cells) == len(game.cell_rows)
        if not same_game or not np.array_equal(distribution.edges, game.edges):
            raise GamesimError("The distribution belongs to a game on another graph.")
        play = np.concatenate([cells, singles])
        totals = np.add.reduceat(singles, game.strategy_starts[:-1])
        degrees = np.bincount(game.edges.ravel(), minlength=game.n_players)
        implied = singles * np.repeat(degrees, game.shape)
        agrees = np.allclose(self._by_action(cells, cells), implied, atol=1e-6)
        if play.min() < -1e-9 or not np.allclose(totals, 1) or not agrees:
            raise GamesimError("The edges' distributions must sum to 1 and match the marginals.")
        return play


ANALYZER = PolymatrixAnalyzer
