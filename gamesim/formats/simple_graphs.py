"""Making a graph simple: at most one undirected edge between two nodes, and no self-loops."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gamesim.errors import GamesimError
from gamesim.support.text import counted

if TYPE_CHECKING:
    import networkx as nx


def simple_graph(
    nodes: Iterable[object],
    edges: Iterable[tuple[object, object, dict[str, float]]],
    notices: list[str],
) -> nx.Graph:
    """Build a simple graph, and add to `notices` what was left out.

    An edge is its two ends and its attributes. Of parallel edges, the first is the one that stays.
    """
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    if not len(graph):
        raise GamesimError("the graph has no nodes.")

    n_given = 0
    n_loops = 0
    for u, v, attributes in edges:
        n_given += 1
        if u == v:
            n_loops += 1
        elif not graph.has_edge(u, v):
            # Unlike `add_edge`, this takes attributes of any name.
            graph.add_edges_from([(u, v, attributes)])

    n_edges = graph.number_of_edges()
    n_parallel = n_given - n_loops - n_edges
    if n_parallel:
        merged = counted(n_parallel, "parallel edge")
        notices.append(f"Merged {merged}, leaving {n_edges:,} of {n_given:,} edges.")
    if n_loops:
        notices.append(f"Dropped {counted(n_loops, 'self-loop')}.")
    return graph


def simplified(original: nx.Graph, notices: list[str]) -> nx.Graph:
    """A simple copy of any networkx graph, with its attributes."""
    if original.is_directed():
        notices.append("The graph is directed; directions were dropped.")
    graph = simple_graph(original.nodes(data=True), original.edges(data=True), notices)
    graph.graph.update(original.graph)
    return graph
