"""Some CCE or CE of a polymatrix game, without its table (Jiang and Leyton-Brown, 2011).

The program mixes the profiles found so far to make the largest gain least. Its duals move each
player between its actions. Under independent play of those moves' stationary strategies the
dual-weighted gain is 0, so fixing players to pure actions, never raising it, ends at a profile
where it is at most 0. That profile cuts the duals off for as long as the largest gain is positive.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gamesim.games.distributions import SparseDistribution
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.solvers import sizes
from gamesim.solvers.generation import Columns, DenseMatrix, Extras, Restricted, least
from gamesim.solvers.highs import TOLERANCE, to_simplex
from gamesim.support.arrays import Floats, Ints, split

_TRIES = 128
_KEPT = 48
_SWEEPS = 3
_ROUNDS = 4_000


def some_equilibrium(game: PolymatrixGame, concept: str, epsilon: float) -> SparseDistribution:
    """A mixture of at most one more profile than there are constraints."""
    counts = np.array(game.shape) ** (2 if concept == "ce" else 1)
    what = f"The number of constraints on a {concept.upper()} of this graph"
    sizes.require(what, int(counts.sum()), "GRAPH_CONSTRAINTS")
    graph = _Graph(game, concept == "ce")
    # A CE's gap adds up one swap for each action, so each swap gets an equal share of epsilon.
    allowed = np.minimum(epsilon, graph.units) / graph.units * game.shape / counts
    limits = np.repeat(allowed, counts)
    rng = np.random.default_rng(0)

    profiles = graph.learned_profiles(rng)
    gains = graph.gains(profiles)
    ceiling = Extras.ceiling(np.ones(len(limits)), 0.0, np.inf)
    held = Restricted(DenseMatrix(gains), limits, ceiling, Columns())
    held.add_columns(np.arange(len(profiles)))
    held.add_rows(np.flatnonzero(gains.mean(axis=0) > limits))
    while True:
        held.solve()
        if held.extra[0] <= TOLERANCE:
            break
        tried = np.unique(graph.cheap_profiles(held.duals, rng), axis=0)
        tried_gains = graph.gains(tried)
        prices = tried_gains @ held.duals - held.level
        best = least(prices, _KEPT)
        best = best[prices[best] < -2 * TOLERANCE]
        if not len(best):
            break
        profiles, gains = np.vstack([profiles, tried[best]]), np.vstack([gains, tried_gains[best]])
        held.matrix = DenseMatrix(gains)
        held.add_columns(np.arange(len(held.columns), len(profiles)))
    return SparseDistribution.merged(profiles, to_simplex(held.weights), game.shape)


class _Graph:
    """Works on many profiles at once. A `state` has one column a profile: strategies end to end."""

    def __init__(self, game: PolymatrixGame, by_swaps: bool) -> None:
        self.game, self.by_swaps = game, by_swaps
        self.starts, size = game.strategy_starts[:-1], sum(game.shape)
        self.owners = np.repeat(np.arange(game.n_players), game.shape)
        # Payoffs above those of the player's first action: gains are the same, offsets are gone.
        table = np.zeros((size, size))
        table[game.cell_rows, game.cell_columns] = game.row_payoffs
        table[game.cell_columns, game.cell_rows] = game.column_payoffs
        table -= table[self.starts[self.owners]]
        spans = np.ptp(game.payoff_ranges, axis=1)
        self.units = np.where(spans > 0, spans, 1.0)
        self.responses = sparse.csr_array(table / self.units[self.owners, None])
        self.told, self.instead = np.nonzero(self.owners[:, None] == self.owners)
        self.groups = self._unlinked_groups()

    def gains(self, profiles: Ints) -> Floats:
        """One row a profile, one column a deviation."""
        state = self._state(profiles)
        earned = self.responses @ state
        if self.by_swaps:
            return (state[self.told] * (earned[self.instead] - earned[self.told])).T
        return (earned - np.add.reduceat(earned * state, self.starts)[self.owners]).T

    def learned_profiles(self, rng: np.random.Generator) -> Ints:
        """Draws from the late play of optimistic regret matching, which is nearly a CCE."""
        size = len(self.owners)
        regrets, strategies = np.zeros(size), self._normalised(np.ones(size))
        late = []
        for t in range(_ROUNDS):
            earned = self.responses @ strategies
            gains = earned - np.add.reduceat(earned * strategies, self.starts)[self.owners]
            regrets = np.maximum(regrets + gains, 0.0)
            strategies = self._normalised(np.maximum(regrets + gains, 0.0))
            if t >= _ROUNDS // 2 and t % 3 == 0:
                late.append(strategies)
        chosen = rng.integers(len(late), size=_KEPT + 2 * size)
        return np.unique(self._drawn(np.array(late)[chosen].T, rng), axis=0)

    def cheap_profiles(self, duals: Floats, rng: np.random.Generator) -> Ints:
        """Profiles of low dual-weighted gain: the sure one, and local minima from random draws."""
        rates = duals if self.by_swaps else duals[self.instead]
        moves = sparse.csr_array((rates, (self.told, self.instead)))
        moves = moves - sparse.diags_array(moves.sum(axis=1))
        pairs = moves @ self.responses  # The weighted gain is state . pairs . state.
        stationary = self._stationary(duals)
        draws = self._drawn(np.tile(stationary[:, None], _TRIES), rng)
        state = np.column_stack([stationary, self._state(draws)])
        slopes = (pairs + pairs.T).tocsr()
        for _ in range(_SWEEPS):
            profiles = self._descend(slopes, state)
        return profiles

    def _descend(self, slopes: Any, state: Floats) -> Ints:
        """Move each player in turn to the action of least `slopes @ state`, in place."""
        profiles = np.empty((self.game.n_players, state.shape[1]), np.int64)
        for players, places in self.groups:
            costs = (slopes[places.ravel()] @ state).reshape(*places.shape, -1)
            profiles[players] = best = costs.argmin(axis=1)
            state[places] = best[:, None] == np.arange(places.shape[1])[:, None]
        return profiles.T

    def _stationary(self, duals: Floats) -> Floats:
        if not self.by_swaps:
            return self._normalised(duals)
        strategies = np.empty(len(self.owners))
        for _, places in self.groups:
            count = places.shape[1]
            rates = duals[np.searchsorted(self.told, places)[..., None] + np.arange(count)]
            flows = rates.transpose(0, 2, 1) - rates.sum(axis=2)[..., None] * np.eye(count)
            flows /= np.abs(flows).max(axis=(1, 2), keepdims=True) + 1e-300
            # The least-norm solution mixes the chain's closed classes, so it is not negative.
            balance = np.concatenate([flows, np.ones((len(places), 1, count))], axis=1)
            strategies[places] = np.maximum(np.linalg.pinv(balance)[:, :, -1], 0.0)
        return strategies

    def _normalised(self, weights: Floats) -> Floats:
        """Strategies in proportion to `weights`; uniform for a player who has none."""
        weights = weights + 1e-300
        return weights / np.add.reduceat(weights, self.starts)[self.owners]

    def _drawn(self, state: Floats, rng: np.random.Generator) -> Ints:
        """One profile from each column's independent strategies."""
        count = state.shape[1]
        actions = []
        for part in split(state, self.game.strategy_starts):
            # Evenly spread levels give every action its share of the draws.
            levels = (rng.permutation(count) + rng.random(count)) / count
            actions.append((part.cumsum(axis=0)[:-1] < levels).sum(axis=0))
        return np.transpose(actions)

    def _state(self, profiles: Ints) -> Floats:
        state = np.zeros((len(self.owners), len(profiles)))
        state[profiles + self.starts, np.arange(len(profiles))[:, None]] = 1.0
        return state

    def _unlinked_groups(self) -> list[tuple[Ints, Ints]]:
        """Players who share an action count and no edge can move at once: (players, actions)."""
        import networkx as nx

        graph = nx.empty_graph(self.game.n_players)
        graph.add_edges_from(self.game.edges.tolist())
        groups: dict[tuple[int, int], list[int]] = {}
        for player, colour in nx.greedy_color(graph).items():
            groups.setdefault((colour, self.game.shape[player]), []).append(player)
        return [
            (np.array(players), self.starts[players, None] + np.arange(count))
            for (_, count), players in groups.items()
        ]
