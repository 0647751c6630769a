"""A road network with its trips, and the shortest routes through it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError, unknown_name
from gamesim.games.congestion.costs import road_costs
from gamesim.support.arrays import Floats, Ints, as_floats, offsets

if TYPE_CHECKING:
    import networkx as nx

Demands = Mapping[Any, float] | Mapping[Any, Mapping[Any, float]] | ArrayLike
"""Trips by (origin, destination); by origin and then destination; or as a matrix or DataFrame."""

_TREE_NUMBERS = 2**22


@dataclass(frozen=True, eq=False)
class Network:
    nodes: list[str]
    links: Ints
    """The node that each link leaves, and the one it enters."""
    is_through: np.ndarray
    """Whether routes may pass through each node."""
    pairs: Ints
    """Origins and destinations."""
    trips: Floats
    positions: Floats | None = None

    def label(self, ends: Iterable[int]) -> str:
        """A link or a pair."""
        return " to ".join(self.nodes[node] for node in ends)

    def distances(self, costs: Floats) -> Floats:
        """The cost of each pair's shortest route; infinite if it has none."""
        found = np.empty(len(self.pairs))
        for pairs, trees, lengths, _ in _Graph(self, costs).trees():
            found[pairs] = lengths[trees, self.pairs[pairs, 1]]
        return found

    def shortest_routes(self, costs: Floats) -> tuple[Ints, Ints]:
        """Where each pair's route starts, and the routes' links in the order driven."""
        graph, steps = _Graph(self, costs), []
        for pairs, trees, _, before in graph.trees():
            at = self.pairs[pairs, 1]
            while len(pairs):
                came = before[trees, at].astype(np.int64)
                on = came >= 0
                pairs, trees, at, entered = pairs[on], trees[on], came[on], at[on]
                steps.append((pairs, graph.link_between(at, entered)))
        pairs, links = (np.concatenate(part[::-1]) for part in zip(*steps, strict=True))
        lengths = np.bincount(pairs, minlength=len(self.pairs))
        return offsets(lengths), links[np.argsort(pairs, kind="stable")]

    def require_routes(self) -> None:
        lost = np.flatnonzero(np.isinf(self.distances(np.ones(len(self.links)))))
        if len(lost):
            more = f" The same holds for {len(lost) - 1:,} more pair(s)." * (len(lost) > 1)
            zones = " that passes through no zone" * (not self.is_through.all())
            raise GamesimError(
                f"There are {self.trips[lost[0]]:g} trips from {self.label(self.pairs[lost[0]])}, "
                f"but no route{zones}.{more}"
            )


class _Graph:
    """The cheapest link between any two nodes. Links leave a zone from a copy that none enters."""

    def __init__(self, network: Network, costs: Floats) -> None:
        from scipy.sparse import csr_array

        self._size = len(network.nodes) + int((~network.is_through).sum())
        exits = np.arange(len(network.nodes))
        exits[~network.is_through] = np.arange(len(network.nodes), self._size)
        keys = exits[network.links[:, 0]] * self._size + network.links[:, 1]
        order = np.lexsort((costs, keys))
        self._keys, firsts = np.unique(keys[order], return_index=True)
        self._links = order[firsts]
        tails, heads = np.divmod(self._keys, self._size)
        starts = offsets(np.bincount(tails, minlength=self._size))
        rows = costs[self._links], heads.astype(np.int32), starts.astype(np.int32)
        self._matrix = csr_array(rows, (self._size, self._size))
        self._sources, self._tree_of = np.unique(exits[network.pairs[:, 0]], return_inverse=True)

    def trees(self) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
        """Some origins at a time: their pairs, each pair's row, the distances and predecessors."""
        from scipy.sparse.csgraph import dijkstra

        step = 1 + _TREE_NUMBERS // self._size
        for first in range(0, len(self._sources), step):
            sources = self._sources[first : first + step]
            pairs = np.flatnonzero((self._tree_of >= first) & (self._tree_of < first + step))
            lengths, before = dijkstra(self._matrix, indices=sources, return_predecessors=True)
            yield pairs, self._tree_of[pairs] - first, lengths, before

    def link_between(self, tails: Ints, heads: Ints) -> Ints:
        return self._links[np.searchsorted(self._keys, tails * self._size + heads)]


def read_graph(
    graph: "nx.Graph",
    demands: Demands,
    time: str,
    zones: Iterable[Hashable],
) -> tuple[Network, Floats]:
    """The network, and its links' curves."""
    if not hasattr(graph, "is_directed") or not graph.number_of_edges():
        raise GamesimError("The roads must be a networkx graph with at least one edge.")
    index = {node: place for place, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    if not graph.is_directed():
        edges = [link for u, v, data in edges for link in ((u, v, data), (v, u, data))]

    def where(link: int) -> str:
        return f"The link from {edges[link][0]!r} to {edges[link][1]!r}"

    def place(node: Hashable, what: str) -> int:
        if node not in index:
            for alike in (other for other in index if str(other) == str(node)):
                raise GamesimError(
                    f"{what} names the {type(node).__name__} {node!r}, but the graph's node is the "
                    f"{type(alike).__name__} {alike!r}."
                )
            raise unknown_name(f"node in {what}:", node, map(str, index))
        return index[node]

    def attribute(name: str, default: float | None = None) -> Floats:
        values = np.empty(len(edges))
        for link, (_, _, data) in enumerate(edges):
            if (given := data.get(name, default)) is None:
                cure = " `time=` names another attribute." * (name == time)
                raise GamesimError(f"{where(link)} has no {name!r}, only {list(data)}.{cure}")
            values[link] = _number(given, f"{where(link)}: its {name!r}")
        return values

    parts = attribute(time), attribute("b", 0.15), attribute("capacity"), attribute("power", 4)
    by_pair = _by_pair(demands, list(index))
    trips = np.array([_number(count, f"The demand {pair!r}") for pair, count in by_pair.items()])
    is_through = np.ones(len(index), bool)
    is_through[[place(node, "zones") for node in zones]] = False
    network = Network(
        nodes=[str(node) for node in index],
        links=np.array([(index[u], index[v]) for u, v, _ in edges]),
        is_through=is_through,
        pairs=np.array([[place(node, "demands") for node in pair] for pair in by_pair]).reshape(
            -1, 2
        ),
        trips=trips,
        positions=_positions(graph),
    )
    return network, road_costs(*parts, where)


def _by_pair(demands: Any, nodes: list[Any]) -> dict[Any, Any]:
    if hasattr(demands, "columns"):
        demands = demands.T.to_dict()
    if not isinstance(demands, Mapping):
        matrix = as_floats(demands, "demands")
        if matrix.shape != (len(nodes),) * 2:
            raise GamesimError(
                f"A matrix of demands needs a row and a column for each of the {len(nodes):,} "
                f"nodes, but has shape {matrix.shape}. Or give {{(origin, destination): trips}}."
            )
        return {(nodes[o], nodes[d]): matrix[o, d] for o, d in np.argwhere(matrix)}
    if all(isinstance(row, Mapping) for row in demands.values()):
        return {(o, d): trips for o, row in demands.items() for d, trips in row.items()}
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in demands):
        raise GamesimError("demands must map each (origin, destination) to its number of trips.")
    return dict(demands)


def _number(value: Any, what: str) -> float:
    """Graph files often hold numbers as text."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise GamesimError(f"{what} must be a finite number, got {value!r:.80}.")
    return number


def _positions(graph: "nx.Graph") -> Floats | None:
    """They only place a drawing, which can do without."""
    try:
        given = [data.get("pos", (data.get("x"), data.get("y"))) for _, data in graph.nodes(True)]
        return as_floats([(float(x), float(y)) for x, y in given], "The positions")
    except (TypeError, ValueError):
        return None
