"""Zero-sum polymatrix: a seeded random matrix game on each edge of a small-world network."""

import networkx as nx

import gamesim as gs
from gamesim import limits
from gamesim.support.arrays import as_count


def game(players: int = 20, degree: int = 4, actions: int = 3, seed: int = 0) -> gs.PolymatrixGame:
    degree = as_count(degree, "degree", 2)
    seed = as_count(seed, "seed", 0)
    if degree % 2:
        raise gs.GamesimError(f"degree must be even, got {degree}.")
    players = as_count(players, "players", degree + 1)
    n_edges = players * degree // 2
    limits.require_memory("The network", n_edges * 1_000)  # An edge takes about 1 kB.

    graph = nx.watts_strogatz_graph(players, degree, p=0.2, seed=seed)
    network = gs.random_polymatrix(graph, actions, seed=seed, zero_sum=True)
    network.name = f"Zero-sum network of {players} players, seed {seed}"
    return network
