"""Drawing profiles of action indices from a distribution, whatever its form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.distributions import EdgeDistribution, SparseDistribution
from gamesim.support.arrays import Floats, Ints, as_count, as_seed, offsets

DENSE_PROFILES = 2**16
"""Up to this many profiles, a simulated game's distribution is a joint array; past it, sparse."""
COUNTED_PROFILES = 2**20
"""Past this many, it is a sample."""


def dense_if_small(play: SparseDistribution) -> Floats | SparseDistribution:
    return np.asarray(play) if math.prod(play.shape) <= DENSE_PROFILES else play


def draw_profiles(distribution: object, count: int, seed: int | None) -> Ints:
    """A row for each draw. A family's own kind of distribution has a method `draw(rng, count)`."""
    count, rng = as_count(count, "The number of profiles", 0), np.random.default_rng(as_seed(seed))
    distribution = getattr(distribution, "rounds", None) or distribution
    n_players = len(getattr(distribution, "shape", None) or getattr(distribution, "marginals", [0]))
    limits.require_memory(f"A sample of {count:,} profiles", 2 * 8 * count * n_players)
    if isinstance(distribution, SparseDistribution):
        return distribution.profiles[_chosen(distribution.weights, rng, count)]
    if isinstance(distribution, np.ndarray):
        cells = _chosen(distribution.ravel(), rng, count)
        return np.column_stack(np.unravel_index(cells, distribution.shape))
    if hasattr(distribution, "draw"):
        return np.asarray(distribution.draw(rng, count), np.int64)
    if isinstance(distribution, EdgeDistribution):
        return _along_a_forest(distribution, rng, count)
    raise GamesimError(
        "sample needs a distribution over finite actions. On convex sets, draw rows of "
        "distribution.points by distribution.weights."
    )


@dataclass(frozen=True, eq=False)
class Products:
    """With chance `weights[m]`, each player draws alone from its role's mixture in `mixtures[m]`.

    A row of `mixtures` has the roles' mixtures end to end, and `shape` each player's actions.
    """

    weights: Floats
    mixtures: Floats
    role_of: Ints
    shape: tuple[int, ...]

    @property
    def by_role(self) -> list[Floats]:
        """Each role's columns of `mixtures`."""
        sizes = np.array(self.shape)[np.unique(self.role_of, return_index=True)[1]]
        return np.split(self.mixtures, offsets(sizes)[1:-1], axis=1)

    @property
    def marginals(self) -> list[Floats]:
        means = [self.weights @ part for part in self.by_role]
        return [means[role] for role in self.role_of]

    @property
    def listed(self) -> tuple[Floats, Floats] | None:
        """All its profiles and their weights, if they are few."""
        found = self.sparse(2**12)
        return None if found is None else (found.profiles.astype(np.float64), found.weights)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        luck, rows = rng.random((count, 1 + len(self.shape))), np.zeros((count, len(self.shape)))
        chosen = np.cumsum(self.weights)[:-1].searchsorted(luck[:, 0], "right")
        for role, part in enumerate(self.by_role):
            seats = np.flatnonzero(self.role_of == role)
            edges = part.cumsum(axis=1)
            for edge in (edges[:, :-1] / edges[:, -1:]).T:
                rows[:, seats] += luck[:, 1 + seats] >= edge[chosen, None]
        return rows

    def distribution(self, rng: np.random.Generator) -> tuple[Floats | SparseDistribution, bool]:
        """In the form that results have, and whether that is whole or only a sample."""
        if (found := self.sparse(COUNTED_PROFILES)) is not None:
            return dense_if_small(found), True
        rows = self.draw(rng, min(2**16, 2**22 // len(self.shape) + 1))
        return SparseDistribution.merged(rows, np.ones(len(rows)), self.shape), False

    def sparse(self, most: int) -> SparseDistribution | None:
        """The same distribution, if at most so many profiles are made of actions that it plays."""
        played = [np.flatnonzero(marginal) for marginal in self.marginals]
        if sum(np.log2(len(actions)) for actions in played) > np.log2(most) + 1e-9:
            return None
        parts, mixing = self.by_role, [i for i, actions in enumerate(played) if len(actions) > 1]
        factors = [parts[self.role_of[i]][:, played[i]] for i in mixing]
        ones, half = np.ones((len(self.weights), 1)), len(factors) // 2
        joint = _outer([self.weights[:, None], *factors[:half]]).T @ _outer([ones, *factors[half:]])
        order = np.argsort(-joint.ravel(), kind="stable")[: np.count_nonzero(joint)]
        if len(order) * len(played) > 24 * most:
            return None
        profiles = np.tile([actions[0] for actions in played], (len(order), 1))
        places = np.unravel_index(order, [1, *(len(played[i]) for i in mixing)])
        for i, place in zip(mixing, places[1:], strict=True):
            profiles[:, i] = played[i][place]
        return SparseDistribution(profiles, joint.ravel()[order] / joint.sum(), self.shape)


def _outer(factors: Sequence[Floats]) -> Floats:
    """Row by row, the flat outer product."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, :, None] * factor[:, None]).reshape(len(product), -1)
    return product


def _chosen(weights: Floats, rng: np.random.Generator, count: int) -> Ints:
    edges = np.cumsum(weights)
    return edges.searchsorted(rng.random(count) * edges[-1], "right")


def _along_a_forest(play: EdgeDistribution, rng: np.random.Generator, count: int) -> Ints:
    """Each player draws given its parent. On a cycle the edges need not fit any such rule."""
    import networkx as nx

    graph = nx.empty_graph(len(play.shape))
    graph.add_edges_from(play.edges.tolist())
    if not nx.is_forest(graph):
        raise GamesimError(
            "This result keeps only the distribution on each edge, and on a graph with cycles "
            "those do not say how to draw whole profiles. Run it again to get one that does."
        )
    rows, marginals = np.zeros((count, len(play.shape)), np.int64), play.marginals
    for root in map(min, nx.connected_components(graph)):
        rows[:, root] = _chosen(marginals[root], rng, count)
        for parent, child in nx.bfs_edges(graph, root):
            edges = play.between(parent, child).cumsum(axis=1)[rows[:, parent]]
            rows[:, child] = (rng.random((count, 1)) * edges[:, -1:] >= edges[:, :-1]).sum(axis=1)
    return rows
