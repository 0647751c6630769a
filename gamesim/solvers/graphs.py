"""Some CCE or CE of a polymatrix game, found without its table.

Optimising over the CCEs of a polymatrix game is NP-hard, but finding one is not (Jiang and
Leyton-Brown, 2011). A linear program mixes the profiles found so far to make the largest gain
least. While that gain is positive, its duals lead to a profile that it lacks:

1. Each player's duals define a mixed strategy. For a CCE it is the normalised duals. For a CE it
   is the stationary distribution of the chain that moves from a to b at the rate duals[a, b].
2. When the players use these strategies independently, the dual-weighted gain is 0.
3. That gain is linear in each player's strategy. So the players can be fixed to pure actions in
   turn without raising it, which ends at a profile where it is at most 0.

Every profile in the linear program has a positive dual-weighted gain, so this one is new. Local
search from random starts adds more. The first profiles are drawn from regret matching, and they
often suffice alone.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gamesim.games.distributions import SparseDistribution
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.solvers import sizes
from gamesim.solvers.generation import (
    DenseMatrix,
    ExtraVariables,
    MainVariables,
    RestrictedProgram,
    indices_of_least,
)
from gamesim.solvers.highs import TOLERANCE, to_simplex
from gamesim.support.arrays import Floats, Ints, split

# These four are choices for speed. The method is correct without random starts or learning.
RANDOM_STARTS = 128
"""The profiles that local search starts from, for each set of duals."""
_NEW_COLUMNS = 48
"""The most profiles that are added to the linear program at once."""
_SWEEPS = 3
"""How many times local search moves every player."""
_LEARNING_ROUNDS = 4_000

_TINY = 1e-300
"""This is added to what may be all zeros, so that it can be divided by."""


def some_equilibrium(game: PolymatrixGame, concept: str, epsilon: float) -> SparseDistribution:
    """A CCE or CE that mixes at most one more profile than there are constraints."""
    is_ce = concept == "ce"
    row_counts = np.array(game.shape) ** 2 if is_ce else np.array(game.shape)
    what = f"The number of constraints on a {concept.upper()} of this graph"
    sizes.require(what, int(row_counts.sum()), "GRAPH_CONSTRAINTS")

    incentives = GraphIncentives(game, is_ce)
    allowed_gaps = np.minimum(epsilon, incentives.units) / incentives.units
    # A CE's gap adds up one swap for each action, so each swap gets an equal share of the gap.
    limits = np.repeat(allowed_gaps * game.shape / row_counts, row_counts)

    rng = np.random.default_rng(0)
    profiles = incentives.learned_profiles(rng)
    gains = incentives.gains(profiles)
    largest_excess = ExtraVariables.slack(np.ones(len(limits)), 0.0, np.inf)
    restricted = RestrictedProgram(DenseMatrix(gains), limits, largest_excess, MainVariables())
    restricted.add_columns(np.arange(len(profiles)))
    restricted.add_rows(np.flatnonzero(gains.mean(axis=0) > limits))

    while True:
        restricted.solve()
        if restricted.extra_values[0] <= TOLERANCE:
            break

        candidates = np.unique(incentives.cheap_profiles(restricted.duals, rng), axis=0)
        candidate_gains = incentives.gains(candidates)
        reduced_costs = candidate_gains @ restricted.duals - restricted.mass_dual
        cheapest = indices_of_least(reduced_costs, _NEW_COLUMNS)
        entering = cheapest[reduced_costs[cheapest] < -2 * TOLERANCE]
        if not len(entering):
            break

        profiles = np.vstack([profiles, candidates[entering]])
        gains = np.vstack([gains, candidate_gains[entering]])
        restricted.matrix = DenseMatrix(gains)
        restricted.add_columns(np.arange(len(restricted.columns), len(profiles)))
    return SparseDistribution.merged(profiles, to_simplex(restricted.weights), game.shape)


class _IndependentSet(NamedTuple):
    """Players with equally many actions and no edge between them, who can all move at once."""

    players: Ints
    actions: Ints
    """The numbers of their actions, with the shape (players, actions of each)."""


class GraphIncentives:
    """The deviation gains of a polymatrix game, for many profiles at once.

    The players' actions are numbered end to end. An array of `strategies` has a row for each
    action, and may have a column for each of several profiles. An array of `profiles` has the
    shape (profiles, players).

    Attributes:
        units: Each player's payoff range, which its gains are divided by.
    """

    def __init__(self, game: PolymatrixGame, is_ce: bool) -> None:
        self._game = game
        self._is_ce = is_ce
        self._n_actions = sum(game.shape)
        self._first_actions = game.strategy_starts[:-1]
        self._player_of_action = np.repeat(np.arange(game.n_players), game.shape)
        spans = np.ptp(game.payoff_ranges, axis=1)
        self.units = np.where(spans > 0, spans, 1.0)

        # `_payoff_matrix @ strategies` is each action's payoff against the other players. It is
        # measured from the player's first action, which keeps the gains and removes any offset.
        payoffs = np.zeros((self._n_actions, self._n_actions))
        payoffs[game.cell_rows, game.cell_columns] = game.row_payoffs
        payoffs[game.cell_columns, game.cell_rows] = game.column_payoffs
        payoffs -= payoffs[self._first_actions[self._player_of_action]]
        self._payoff_matrix = sparse.csr_array(payoffs / self.units[self._player_of_action, None])

        # Every ordered pair of actions of one player, in the order of a CE's rows.
        is_same_player = self._player_of_action[:, None] == self._player_of_action
        self._swap_from, self._swap_to = np.nonzero(is_same_player)
        self._independent_sets = self._colour_players()

    def gains(self, profiles: Ints) -> Floats:
        """What each deviation gains at each profile, with the shape (profiles, deviations)."""
        strategies = self._pure_strategies(profiles)
        if not self._is_ce:
            return self._action_gains(strategies).T
        payoffs = self._payoff_matrix @ strategies
        swap_gains = payoffs[self._swap_to] - payoffs[self._swap_from]
        return (strategies[self._swap_from] * swap_gains).T

    def learned_profiles(self, rng: np.random.Generator) -> Ints:
        """Draws from the late play of predictive regret matching+, which is nearly a CCE."""
        regrets = np.zeros(self._n_actions)
        strategies = self._normalised(np.ones(self._n_actions))
        late_play = []
        for t in range(_LEARNING_ROUNDS):
            gains = self._action_gains(strategies)
            regrets = np.maximum(regrets + gains, 0.0)
            strategies = self._normalised(np.maximum(regrets + gains, 0.0))
            if t >= _LEARNING_ROUNDS // 2 and t % 3 == 0:
                late_play.append(strategies)

        rounds = rng.integers(len(late_play), size=_NEW_COLUMNS + 2 * self._n_actions)
        profiles = self._draw_profiles(np.array(late_play)[rounds].T, rng)
        return np.unique(profiles, axis=0)

    def cheap_profiles(self, duals: Floats, rng: np.random.Generator) -> Ints:
        """Profiles of low dual-weighted gain.

        The first descends from the stationary strategies, so its weighted gain is at most 0. The
        others descend from random draws of those strategies.
        """
        # "Always play b" is the same as swapping every action for b.
        swap_duals = duals if self._is_ce else duals[self._swap_to]
        rates = sparse.csr_array((swap_duals, (self._swap_from, self._swap_to)))
        rates = rates - sparse.diags_array(rates.sum(axis=1))
        # At the strategies x, the weighted gain is x . Q x, and its gradient is (Q + Q') x.
        quadratic_form = rates @ self._payoff_matrix
        gradient_matrix = (quadratic_form + quadratic_form.T).tocsr()

        stationary = self._stationary_strategies(duals)
        draws = self._draw_profiles(np.tile(stationary[:, None], RANDOM_STARTS), rng)
        strategies = np.column_stack([stationary, self._pure_strategies(draws)])
        for _ in range(_SWEEPS):
            profiles = self._descend(gradient_matrix, strategies)
        return profiles

    def _descend(self, gradient_matrix: Any, strategies: Floats) -> Ints:
        """Move each player in turn to its action of least gradient, and return the profiles.

        `strategies` is changed in place.
        """
        profiles = np.empty((self._game.n_players, strategies.shape[1]), np.int64)
        for players, actions in self._independent_sets:
            gradients = gradient_matrix[actions.ravel()] @ strategies
            best = gradients.reshape(*actions.shape, -1).argmin(axis=1)  # (players, profiles)
            profiles[players] = best
            own_actions = np.arange(actions.shape[1])
            strategies[actions] = best[:, None] == own_actions[:, None]
        return profiles.T

    def _stationary_strategies(self, duals: Floats) -> Floats:
        """The strategies under which the dual-weighted gain is 0."""
        if not self._is_ce:
            return self._normalised(duals)

        strategies = np.empty(self._n_actions)
        for players, actions in self._independent_sets:
            n_own = actions.shape[1]
            first_swaps = np.searchsorted(self._swap_from, actions)
            rates = duals[first_swaps[..., None] + np.arange(n_own)]  # (players, from, to)
            net_inflows = rates.transpose(0, 2, 1) - rates.sum(axis=2)[..., None] * np.eye(n_own)
            net_inflows /= np.abs(net_inflows).max(axis=(1, 2), keepdims=True) + _TINY

            # Solve net_inflows @ x = 0 with sum(x) = 1. The last column of the pseudo-inverse is
            # the solution of least norm. It mixes the chain's closed classes, so is not negative.
            equations = np.concatenate([net_inflows, np.ones((len(players), 1, n_own))], axis=1)
            strategies[actions] = np.maximum(np.linalg.pinv(equations)[:, :, -1], 0.0)
        return strategies

    def _action_gains(self, strategies: Floats) -> Floats:
        """Each action's payoff, less that of its player's strategy."""
        payoffs = self._payoff_matrix @ strategies
        return payoffs - self._sum_by_player(payoffs * strategies)

    def _normalised(self, weights: Floats) -> Floats:
        """Strategies in proportion to `weights`. A player whose weights are all 0 is uniform."""
        weights = weights + _TINY
        return weights / self._sum_by_player(weights)

    def _sum_by_player(self, values: Floats) -> Floats:
        """For each action, the sum of `values` over all the actions of its player."""
        return np.add.reduceat(values, self._first_actions)[self._player_of_action]

    def _draw_profiles(self, strategies: Floats, rng: np.random.Generator) -> Ints:
        """Draw one profile from each column, with the players independent."""
        n_draws = strategies.shape[1]
        actions = []
        for own in split(strategies, self._game.strategy_starts):
            # Stratified sampling gives every action its share of the draws.
            quantiles = (rng.permutation(n_draws) + rng.random(n_draws)) / n_draws
            cumulative = own.cumsum(axis=0)[:-1]
            actions.append((cumulative < quantiles).sum(axis=0))
        return np.transpose(actions)

    def _pure_strategies(self, profiles: Ints) -> Floats:
        """A column for each profile, with 1 at the actions that are played."""
        strategies = np.zeros((self._n_actions, len(profiles)))
        strategies[profiles + self._first_actions, np.arange(len(profiles))[:, None]] = 1.0
        return strategies

    def _colour_players(self) -> list[_IndependentSet]:
        """Group the players by a greedy colouring of the graph, and by their numbers of actions."""
        import networkx as nx

        graph = nx.empty_graph(self._game.n_players)
        graph.add_edges_from(self._game.edges.tolist())
        groups: dict[tuple[int, int], list[int]] = {}
        for player, colour in nx.greedy_color(graph).items():
            groups.setdefault((colour, self._game.shape[player]), []).append(player)

        independent_sets = []
        for (_, n_own), players in groups.items():
            actions = self._first_actions[players, None] + np.arange(n_own)
            independent_sets.append(_IndependentSet(np.array(players), actions))
        return independent_sets
