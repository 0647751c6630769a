"""Gaps of a polymatrix game. A play is each edge's joint cells, and then the marginals.

A payoff is a sum over edges, so those fix every gap. They do not say how to draw whole profiles
on a graph with cycles, so a run also keeps a small sample of its rounds.
"""

from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.families.tabular import TabularAnalyzer, best_replacements
from gamesim.engine.sampling import POINT, WEIGHT, Strata, WithSample, thinned
from gamesim.engine.tally import EdgeTally, Play, Tally
from gamesim.errors import GamesimError
from gamesim.games.distributions import EdgeDistribution, SparseDistribution, as_sparse
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.native.compiled import jit, row_of, shift
from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import Floats, Ints, as_floats
from gamesim.support.deferred import amended, deferred

_SAMPLED_ACTIONS = 2**17
"""About how many actions the sample of rounds holds, over all the players."""


class PolymatrixAnalyzer(TabularAnalyzer):
    game: PolymatrixGame

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return self._tally(1, mixed)

    def stacked_tally(self, copies: int, mixed: bool) -> Tally | None:
        # A subclass with a payoff source of its own may add noise or keep state.
        is_plain = type(self.game).payoff_source is PolymatrixGame.payoff_source
        return self._tally(copies, mixed) if is_plain else None

    def _tally(self, copies: int, mixed: bool) -> Tally:
        """Every replica samples the same rounds, so it does not matter which are stacked."""
        strata = Strata(self._sample_size, copies * self.game.n_players, self._sample_seed)
        return WithSample(EdgeTally(self.game, mixed, copies), strata)

    @property
    def _sample_size(self) -> int:
        return int(np.clip(_SAMPLED_ACTIONS // self.game.n_players, 8, 1024))

    @property
    def _sample_seed(self) -> np.random.SeedSequence:
        return seed_for(self.seed, 0, 0, Purpose.ANALYSIS)

    def assess_play(self, play: Play) -> Assessment:
        assessment = self.assess_sums(play.sums)
        rows = play.rows.get("strata")
        if rows is None:
            return assessment
        sample = deferred(self._sample, rows)
        return amended(assessment, distribution=amended(assessment.distribution, rounds=sample))

    def _sample(self, rows: Floats) -> SparseDistribution:
        if len(rows) > self._sample_size:
            rows = thinned(rows, self._sample_size, np.random.SeedSequence(self.seed))
        weights = rows[:, WEIGHT] / rows[:, WEIGHT].sum()
        return SparseDistribution(rows[:, POINT:].astype(np.int64), weights, self.game.shape)

    def flatten(self, distribution: Any) -> Floats:
        if isinstance(distribution, EdgeDistribution):
            return self._flatten_edges(distribution)
        sparse = as_sparse(self.game, distribution)
        tally = EdgeTally(self.game, mixed=False)
        tally.add_profiles(sparse.profiles.astype(np.float64), sparse.weights)
        return tally.sums

    def unflatten(self, play: Floats) -> EdgeDistribution:
        game = self.game
        n_cells = game.cell_starts[-1]
        players = deferred(getattr, game, "players")
        return EdgeDistribution(game.edges, play[:n_cells], play[n_cells:], game.shape, players)

    def product(self, strategies: list[Floats]) -> Floats:
        singles = np.concatenate(strategies)
        cells = singles[self.game.cell_rows] * singles[self.game.cell_columns]
        return np.concatenate([cells, singles])

    def singles(self, play: Floats) -> Floats:
        return play[..., self.game.cell_starts[-1] :]

    def payoffs(self, play: Floats) -> Floats:
        payoffs, _ = self._payoffs_and_responses(play[None], self.singles(play)[None])
        return payoffs[0]

    def gains(self, play: Floats) -> Floats:
        return self.gains_of_rows(play[None])[0]

    def responses(self, singles: Floats) -> Floats:
        no_play = np.zeros((1, 0))
        _, responses = self._payoffs_and_responses(no_play, singles[None])
        return responses[0]

    def snapshots(self, weights: Floats, sums: Floats) -> tuple[Floats, Floats]:
        # A fixed action meets each neighbour's marginal, however the play is correlated.
        singles = self.singles(sums)
        payoffs, responses = self._payoffs_and_responses(sums, singles)
        return responses - np.repeat(payoffs, self._action_counts, axis=1), singles

    def best_swaps(self, play: Floats) -> tuple[Ints, Floats]:
        # Each edge adds its joint cells times its payoffs to the swap payoffs of both its ends.
        game = self.game
        joints = game.sides(play, play)
        payoffs = game.sides(game.row_payoffs, game.column_payoffs)
        by_edge = (
            (owners, joint @ matrices.transpose(0, 2, 1))
            for (owners, joint), (_, matrices) in zip(joints, payoffs, strict=True)
        )

        replacements = np.zeros(game.strategy_starts[-1], np.int64)
        gains = np.zeros(game.strategy_starts[-1])
        # The players with `count` actions come together, with shape (players, count, count).
        for count, swap_payoffs in game.action_pair_sums(by_edge).items():
            places = np.repeat(self._action_counts == count, self._action_counts)
            actions = np.tile(np.arange(count), len(swap_payoffs))
            rows = swap_payoffs.reshape(-1, count)
            replacements[places], gains[places] = best_replacements(rows, actions)
        return replacements, gains

    def _payoffs_and_responses(self, plays: Floats, singles: Floats) -> tuple[Floats, Floats]:
        """For each row: the players' payoffs, and each action's payoff against `singles`."""
        game = self.game
        payoffs = np.zeros((len(singles), game.n_players))
        responses = np.zeros(singles.shape)
        _add_payoffs_and_responses(
            game.edges,
            game.strategy_starts,
            game.row_payoffs,
            game.column_payoffs,
            np.ascontiguousarray(plays),
            np.array(singles),
            payoffs,
            responses,
        )
        return payoffs, responses

    def _flatten_edges(self, distribution: EdgeDistribution) -> Floats:
        """A user's distribution, checked against the graph and against its own marginals."""
        game = self.game
        cells = as_floats(distribution.cells, "The edge distribution")
        singles = as_floats(distribution.singles, "The marginals")
        same_game = tuple(distribution.shape) == game.shape and len(cells) == game.cell_starts[-1]
        if not same_game or not np.array_equal(distribution.edges, game.edges):
            raise GamesimError("The distribution belongs to a game on another graph.")

        # Summed over a player's edges, the cells must give its marginal once for each edge.
        as_row = np.bincount(game.cell_rows, cells, len(singles))
        as_column = np.bincount(game.cell_columns, cells, len(singles))
        degrees = np.bincount(game.edges.ravel(), minlength=game.n_players)
        expected = singles * np.repeat(degrees, game.shape)
        agrees = np.allclose(as_row + as_column, expected, atol=1e-6)

        play = np.concatenate([cells, singles])
        totals = np.add.reduceat(singles, game.strategy_starts[:-1])
        if play.min() < -1e-9 or not np.allclose(totals, 1) or not agrees:
            raise GamesimError("The edges' distributions must sum to 1 and match the marginals.")
        return play


@jit
def _add_payoffs_and_responses(
    edges: Ints,
    starts: Ints,
    row_payoffs: Floats,
    column_payoffs: Floats,
    plays: Floats,
    singles: Floats,
    payoffs: Floats,
    responses: Floats,
) -> None:
    """One pass over the edges for each row of `singles`.

    Args:
        edges: Shape (edges, 2): the row player and the column player of each.
        starts: Where each player's actions start among all the actions, and then their total.
        row_payoffs: The row players' matrices, flat and end to end, so with one entry a cell.
        column_payoffs: The column players' payoffs in the same cells.
        plays: Rows that start with the chance of each cell. With no columns, `payoffs` stays 0.
        singles: The marginals, with shape (rows, actions).
        payoffs: Zeros with shape (rows, players), for each player's payoff under the play.
        responses: Zeros with shape (rows, actions), for each action's payoff against `singles`.
    """
    has_play = plays.shape[1] > 0
    ends = shift(edges, 0)
    first_actions = shift(starts, 0)
    to_row = shift(row_payoffs, 0)
    to_column = shift(column_payoffs, 0)
    for row in range(len(singles)):
        joint = row_of(plays, row)
        marginals = row_of(singles, row)
        earned = row_of(payoffs, row)
        response = row_of(responses, row)
        cell = 0
        for edge in range(len(edges)):
            i = ends[2 * edge]
            j = ends[2 * edge + 1]
            first_of_j = first_actions[j]
            end_of_j = first_actions[j + 1]
            earned_by_i = 0.0
            earned_by_j = 0.0
            for a in range(first_actions[i], first_actions[i + 1]):
                chance_of_a = marginals[a]
                payoff_of_a = 0.0
                for b in range(first_of_j, end_of_j):
                    payoff_of_a += to_row[cell] * marginals[b]
                    response[b] += to_column[cell] * chance_of_a
                    if has_play:
                        earned_by_i += to_row[cell] * joint[cell]
                        earned_by_j += to_column[cell] * joint[cell]
                    cell += 1
                response[a] += payoff_of_a
            if has_play:
                earned[i] += earned_by_i
                earned[j] += earned_by_j


ANALYZER = PolymatrixAnalyzer
