"""Where to draw the nodes of a graph."""

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints, as_floats

_PIVOTS = 40
_MOST_SPRING_NODES = 400
"""The cost of the spring layout is quadratic, so a larger graph goes without it."""


def node_positions(n_nodes: int, edges: Ints, given: ArrayLike | None) -> Floats:
    """One (x, y) for each node: those given, once checked, or else those of a seeded layout."""
    if given is None:
        return _layout(n_nodes, edges)
    positions = as_floats(given, "positions")
    if positions.shape != (n_nodes, 2):
        raise GamesimError(f"positions has shape {positions.shape}, but it must be ({n_nodes}, 2).")
    return positions


def _layout(n_nodes: int, edges: Ints) -> Floats:
    """Pivot MDS, which springs then improve if the graph is small."""
    import networkx as nx

    positions = _pivot_mds(n_nodes, edges)
    if n_nodes > _MOST_SPRING_NODES:
        return positions

    graph = nx.empty_graph(n_nodes)
    graph.add_edges_from(edges.tolist())
    relaxed = nx.spring_layout(graph, pos=dict(enumerate(positions)), seed=0)
    return np.array([relaxed[node] for node in range(n_nodes)])


def _pivot_mds(n_nodes: int, edges: Ints) -> Floats:
    """Multidimensional scaling on the distances to a few pivots (Brandes and Pich).

    The matrix of squared distances, with shape (nodes, pivots), is centred along both axes. Its two
    leading left singular vectors are the coordinates. The cost is linear in the graph's size.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    rng = np.random.default_rng(0)
    pivots = rng.permutation(n_nodes)[:_PIVOTS]
    ends = tuple(edges.T.astype(np.int32))
    adjacency = coo_array((np.ones(len(edges)), ends), shape=(n_nodes, n_nodes)).tocsr()
    hops = shortest_path(adjacency, directed=False, unweighted=True, indices=pivots).T

    # Nodes with no path between them count as one hop further apart than any others.
    is_connected = np.isfinite(hops)
    squares = np.where(is_connected, hops, hops[is_connected].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    coordinates = np.linalg.svd(squares, full_matrices=False).U[:, :2]

    # Without a little noise, nodes with the same distances to every pivot would hide one another.
    positions = rng.normal(scale=0.02, size=(n_nodes, 2))
    positions[:, : coordinates.shape[1]] += coordinates / np.abs(coordinates).max()
    return positions
