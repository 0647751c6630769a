"""Gaps of a polymatrix game. Play is each edge's joint cells, then the marginals."""

from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.families.tabular import TabularAnalyzer, best_of
from gamesim.engine.sampling import POINT, WEIGHT, Strata, WithSample, thinned
from gamesim.engine.tally import EdgeTally, Play, Tally
from gamesim.errors import GamesimError
from gamesim.games.distributions import EdgeDistribution, SparseDistribution, as_sparse
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.native.compiled import jit, row_of, shift
from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import Floats, Ints, as_floats
from gamesim.support.deferred import amended, deferred

_SAMPLED_NUMBERS = 2**17


class PolymatrixAnalyzer(TabularAnalyzer):
    game: PolymatrixGame

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return self._tally(1, mixed)

    def stacked_tally(self, copies: int, mixed: bool) -> Tally | None:
        is_plain = type(self.game).payoff_source is PolymatrixGame.payoff_source
        return self._tally(copies, mixed) if is_plain else None

    def _tally(self, copies: int, mixed: bool) -> Tally:
        """Every replica samples the same rounds, so that it matters not which play together."""
        strata = Strata(self._sample_size, copies * self.game.n_players, self._sample_seed)
        return WithSample(EdgeTally(self.game, mixed, copies), strata)

    @property
    def _sample_size(self) -> int:
        return int(np.clip(_SAMPLED_NUMBERS // self.game.n_players, 8, 1024))

    @property
    def _sample_seed(self) -> np.random.SeedSequence:
        return seed_for(self.seed, 0, 0, Purpose.ANALYSIS)

    def assess_play(self, play: Play) -> Assessment:
        found, rows = self.assess_sums(play.sums), play.rows.get("strata")
        if rows is None:
            return found
        sample = deferred(self._sample, rows)
        return amended(found, distribution=amended(found.distribution, rounds=sample))

    def _sample(self, rows: Floats) -> SparseDistribution:
        if len(rows) > self._sample_size:
            rows = thinned(rows, self._sample_size, np.random.SeedSequence(self.seed))
        weights = rows[:, WEIGHT] / rows[:, WEIGHT].sum()
        return SparseDistribution(rows[:, POINT:].astype(np.int64), weights, self.game.shape)

    def flatten(self, distribution: Any) -> Floats:
        if isinstance(distribution, EdgeDistribution):
            return self._checked(distribution)
        sparse = as_sparse(self.game, distribution)
        tally = EdgeTally(self.game, mixed=False)
        tally.add_profiles(sparse.profiles.astype(np.float64), sparse.weights)
        return tally.sums

    def unflatten(self, play: Floats) -> EdgeDistribution:
        game, cells = self.game, self.game.cell_starts[-1]
        players = deferred(getattr, game, "players")
        return EdgeDistribution(game.edges, play[:cells], play[cells:], game.shape, players)

    def product(self, strategies: list[Floats]) -> Floats:
        singles = np.concatenate(strategies)
        cells = singles[self.game.cell_rows] * singles[self.game.cell_columns]
        return np.concatenate([cells, singles])

    def singles(self, play: Floats) -> Floats:
        return play[..., self.game.cell_starts[-1] :]

    def payoffs(self, play: Floats) -> Floats:
        return self._earnings(play[None, : self.game.cell_starts[-1]], self.singles(play)[None])[0][
            0
        ]

    def gains(self, play: Floats) -> Floats:
        return self.snapshots(np.ones(1), play[None])[0][0]

    def responses(self, singles: Floats) -> Floats:
        return self._earnings(np.zeros((1, 0)), singles[None])[1][0]

    def snapshots(self, weights: Floats, sums: Floats) -> tuple[Floats, Floats]:
        singles = self.singles(sums)
        payoffs, responses = self._earnings(sums, singles)
        return responses - np.repeat(payoffs, self._sizes, axis=1), singles

    def best_swaps(self, play: Floats) -> tuple[Ints, Floats]:
        game, starts = self.game, self.game.strategy_starts
        joints, paid = game.sides(play, play), game.sides(game.row_payoffs, game.column_payoffs)
        parts = (
            (owners, joint @ matrices.transpose(0, 2, 1))
            for (owners, joint), (_, matrices) in zip(joints, paid, strict=True)
        )
        targets, gains = np.zeros(starts[-1], np.int64), np.zeros(starts[-1])
        for count, told in game.action_pair_sums(parts).items():
            places = np.repeat(self._sizes == count, self._sizes)
            actions = np.tile(np.arange(count), len(told))
            targets[places], gains[places] = best_of(told.reshape(-1, count), actions)
        return targets, gains

    def _earnings(self, cells: Floats, singles: Floats) -> tuple[Floats, Floats]:
        game = self.game
        found = np.zeros((len(singles), game.n_players)), np.zeros(singles.shape)
        graph = game.edges, game.strategy_starts, game.row_payoffs, game.column_payoffs
        _add_earnings(*graph, np.array(cells, copy=None, order="C"), np.array(singles), *found)
        return found

    def _checked(self, distribution: EdgeDistribution) -> Floats:
        game = self.game
        cells = as_floats(distribution.cells, "The edge distribution")
        singles = as_floats(distribution.singles, "The marginals")
        same_game = tuple(distribution.shape) == game.shape and len(cells) == game.cell_starts[-1]
        if not same_game or not np.array_equal(distribution.edges, game.edges):
            raise GamesimError("The distribution belongs to a game on another graph.")
        play = np.concatenate([cells, singles])
        totals = np.add.reduceat(singles, game.strategy_starts[:-1])
        degrees = np.bincount(game.edges.ravel(), minlength=game.n_players)
        implied = singles * np.repeat(degrees, game.shape)
        ends = (game.cell_rows, game.cell_columns)
        agrees = np.allclose(
            sum(np.bincount(e, cells, len(singles)) for e in ends), implied, atol=1e-6
        )
        if play.min() < -1e-9 or not np.allclose(totals, 1) or not agrees:
            raise GamesimError("The edges' distributions must sum to 1 and match the marginals.")
        return play


@jit
def _add_earnings(
    edges: Ints,
    starts: Ints,
    for_rows: Floats,
    for_columns: Floats,
    cells: Floats,
    singles: Floats,
    payoffs: Floats,
    responses: Floats,
) -> None:
    """For each row: the players' payoffs under `cells`, unless that has no columns, and each
    action's payoff against `singles`."""
    ends, first = shift(edges, 0), shift(starts, 0)
    for row in range(len(singles)):
        joint, mixed, earned = row_of(cells, row), row_of(singles, row), row_of(payoffs, row)
        response, cell = row_of(responses, row), 0
        to_row, to_column = shift(for_rows, 0), shift(for_columns, 0)
        for e in range(len(edges)):
            i, j = ends[2 * e], ends[2 * e + 1]
            start, stop, by_i, by_j = first[j], first[j + 1], 0.0, 0.0
            for a in range(first[i], first[i + 1]):
                share, total = mixed[a], 0.0
                for b in range(start, stop):
                    total += to_row[cell] * mixed[b]
                    response[b] += to_column[cell] * share
                    if cells.shape[1]:
                        by_i += to_row[cell] * joint[cell]
                        by_j += to_column[cell] * joint[cell]
                    cell += 1
                response[a] += total
            if cells.shape[1]:
                earned[i] += by_i
                earned[j] += by_j


ANALYZER = PolymatrixAnalyzer
