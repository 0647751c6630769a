"""A road network with its trips, and the shortest routes through it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints, offsets

# One search returns a distance for each of its origins and each node. This bounds their number.
_DISTANCES_PER_SEARCH = 2**22


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, links and trips. Nodes are referred to by index. Results store these fields.

    Attributes:
        nodes: The nodes' labels.
        links: Shape (links, 2): the node that each link leaves, and the one that it enters.
        is_through: Whether routes may pass through each node. If not, the node is a zone.
        pairs: Shape (pairs, 2): the origin and the destination of each pair.
        trips: The number of trips of each pair.
        positions: Shape (nodes, 2): where to draw the nodes, if that is known.
    """

    nodes: list[str]
    links: Ints
    is_through: np.ndarray
    pairs: Ints
    trips: Floats
    positions: Floats | None = None

    def label(self, ends: Iterable[int]) -> str:
        """The label of a link or of a pair, from its two nodes."""
        return " to ".join(self.nodes[node] for node in ends)

    def distances(self, costs: Floats) -> Floats:
        """The cost of each pair's shortest route, given each link's; infinite if it has none."""
        distances = np.empty(len(self.pairs))
        for trees in _SearchGraph(self, costs).trees():
            destinations = self.pairs[trees.pairs, 1]
            distances[trees.pairs] = trees.distances[trees.rows, destinations]
        return distances

    def shortest_routes(self, costs: Floats) -> tuple[Ints, Ints]:
        """Find each pair's shortest route, given each link's cost.

        Returns:
            Where each pair's route starts, and the routes' links end to end, in the order driven.
        """
        graph = _SearchGraph(self, costs)
        pairs_by_step = []
        links_by_step = []
        for trees in graph.trees():
            # Walk back from all the destinations at once. A pair drops out at its origin.
            pairs = trees.pairs
            rows = trees.rows
            nodes = self.pairs[pairs, 1]
            while len(pairs):
                previous = trees.predecessors[rows, nodes].astype(np.int64)
                goes_on = previous >= 0
                pairs = pairs[goes_on]
                rows = rows[goes_on]
                pairs_by_step.append(pairs)
                links_by_step.append(graph.link_between(previous[goes_on], nodes[goes_on]))
                nodes = previous[goes_on]

        # Reversing the steps puts each route in driving order, and a stable sort keeps it so.
        pair_of_link = np.concatenate(pairs_by_step[::-1])
        links = np.concatenate(links_by_step[::-1])
        lengths = np.bincount(pair_of_link, minlength=len(self.pairs))
        return offsets(lengths), links[np.argsort(pair_of_link, kind="stable")]

    def require_routes(self) -> None:
        """Raise an error if any pair has no route."""
        hops = self.distances(np.ones(len(self.links)))
        unconnected = np.flatnonzero(np.isinf(hops))
        if not len(unconnected):
            return

        first = unconnected[0]
        route = "route" if self.is_through.all() else "route that passes through no zone"
        message = (
            f"There are {self.trips[first]:g} trips from {self.label(self.pairs[first])}, "
            f"but no {route}."
        )
        if len(unconnected) > 1:
            message += f" The same holds for {len(unconnected) - 1:,} more pair(s)."
        raise GamesimError(message)


class _ShortestPathTrees(NamedTuple):
    """The result of Dijkstra's algorithm for a batch of origins."""

    pairs: Ints
    """The pairs whose origin is in the batch."""
    rows: Ints
    """For each of those pairs, its origin's row in the two arrays below."""
    distances: Floats
    """Shape (origins, nodes)."""
    predecessors: Ints
    """Shape (origins, nodes): the node before each on its shortest route; negative if none."""


class _SearchGraph:
    """The network at given link costs, as a sparse matrix for SciPy's shortest paths.

    Of parallel links, only the cheapest is in the matrix. To keep routes from passing through a
    zone, the zone's outgoing links leave from an extra node, which no link enters.
    """

    def __init__(self, network: Network, costs: Floats) -> None:
        from scipy.sparse import csr_array

        is_zone = ~network.is_through
        self._n_nodes = len(network.nodes) + int(is_zone.sum())
        exit_of = np.arange(len(network.nodes))
        exit_of[is_zone] = np.arange(len(network.nodes), self._n_nodes)

        # A link's key is its index in the flattened matrix, so parallel links share a key.
        keys = exit_of[network.links[:, 0]] * self._n_nodes + network.links[:, 1]
        by_key_then_cost = np.lexsort((costs, keys))
        self._keys, cheapest = np.unique(keys[by_key_then_cost], return_index=True)
        self._links = by_key_then_cost[cheapest]

        tails, heads = np.divmod(self._keys, self._n_nodes)
        row_starts = offsets(np.bincount(tails, minlength=self._n_nodes))
        self._matrix = csr_array(
            (costs[self._links], heads.astype(np.int32), row_starts.astype(np.int32)),
            shape=(self._n_nodes, self._n_nodes),
        )

        origins = exit_of[network.pairs[:, 0]]
        self._origins, self._origin_of_pair = np.unique(origins, return_inverse=True)

    def trees(self) -> Iterator[_ShortestPathTrees]:
        """Search from every origin, in batches that bound the memory."""
        from scipy.sparse.csgraph import dijkstra

        batch_size = 1 + _DISTANCES_PER_SEARCH // self._n_nodes
        for start in range(0, len(self._origins), batch_size):
            end = start + batch_size
            distances, predecessors = dijkstra(
                self._matrix, indices=self._origins[start:end], return_predecessors=True
            )
            pairs = np.flatnonzero((self._origin_of_pair >= start) & (self._origin_of_pair < end))
            rows = self._origin_of_pair[pairs] - start
            yield _ShortestPathTrees(pairs, rows, distances, predecessors)

    def link_between(self, tails: Ints, heads: Ints) -> Ints:
        """The network's cheapest link from each of `tails` to the matching one of `heads`."""
        return self._links[np.searchsorted(self._keys, tails * self._n_nodes + heads)]
