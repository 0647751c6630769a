"""Seeded random games, with payoffs uniform on [0, 1]."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.base import require_labels
from gamesim.games.finite import FiniteGame
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.games.polymatrix.graphs import require_cells
from gamesim.support.arrays import as_count

if TYPE_CHECKING:
    import networkx as nx


def random_game(shape: Sequence[int], *, seed: int = 0, zero_sum: bool = False) -> FiniteGame:
    """Draw a table of payoffs, each uniform on [0, 1].

    Args:
        shape: Each player's count of actions.
        seed: The same seed gives the same game.
        zero_sum: Whether the last player pays what the others win.

    Returns:
        The game.

    Examples:
        >>> gs.random_game((2, 3, 4), seed=1).payoffs.shape
        (3, 2, 3, 4)
    """
    if np.ndim(shape) != 1 or not len(shape):
        raise GamesimError(f"shape must list each player's count of actions, got {shape!r}.")
    counts = [as_count(count, "An action count") for count in shape]
    limits.require("The number of players", len(counts), "PLAYERS_IN_TABLE")
    n_payoffs = len(counts) * math.prod(counts)
    limits.require("The number of payoffs", n_payoffs, "TABLE_CELLS")
    limits.require_memory("The table", 3 * 8 * n_payoffs)  # The game copies the draws twice.
    require_labels(sum(counts))

    rng = np.random.default_rng(as_count(seed, "seed", 0))
    payoffs = rng.random((len(counts), *counts))
    if zero_sum:
        payoffs[-1] = -payoffs[:-1].sum(axis=0)
    return FiniteGame(list(payoffs), name=f"random {'x'.join(map(str, counts))}, seed {seed}")


def random_polymatrix(
    graph: nx.Graph, actions: int = 3, *, seed: int = 0, zero_sum: bool = False
) -> PolymatrixGame:
    """Draw a matrix game for each edge of a graph, with payoffs uniform on [0, 1].

    Args:
        graph: A networkx graph. Its nodes are the players; directions and self-loops are dropped.
        actions: Every player's count of actions.
        seed: The same seed gives the same game.
        zero_sum: Whether each edge is zero-sum, with payoffs uniform on [-1/2, 1/2].

    Returns:
        The game.

    Examples:
        >>> import networkx as nx
        >>> gs.random_polymatrix(nx.cycle_graph(5), actions=2).n_players
        5
    """
    import networkx as nx

    count = as_count(actions, "actions")
    simple = nx.Graph(graph)
    edges = [(i, j) for i, j in simple.edges if i != j]
    simple.remove_edges_from(list(nx.selfloop_edges(simple)))

    n_cells = len(edges) * count**2
    limits.require("The number of payoffs", 2 * n_cells, "TABLE_CELLS")
    require_labels(len(simple) * count)
    require_cells(2 * n_cells)  # The draws are held beside the game, so the cells count twice.

    rng = np.random.default_rng(as_count(seed, "seed", 0))
    draws = rng.random((2, len(edges), count, count))
    name = f"random polymatrix, seed {seed}"
    if zero_sum:
        matrices = dict(zip(edges, draws[0] - 0.5, strict=True))
        return PolymatrixGame.zero_sum(simple, matrices, actions=count, name=name)
    both_directions = edges + [(j, i) for i, j in edges]
    matrices = dict(zip(both_directions, draws.reshape(-1, count, count), strict=True))
    return PolymatrixGame(simple, matrices, actions=count, name=name)
