"""General-sum polymatrix: transmitters on a grid pick channels, and lose when neighbours clash.

A neighbour on the same channel costs 1, and one on the next channel costs `leak`.
"""

import networkx as nx
import numpy as np

import gamesim as gs
from gamesim import limits
from gamesim.support.arrays import as_count


def game(
    rows: int = 4, columns: int = 4, channels: int = 3, leak: float = 0.25
) -> gs.PolymatrixGame:
    rows = as_count(rows, "rows")
    columns = as_count(columns, "columns")
    channels = as_count(channels, "channels")

    # A transmitter takes about 2 kB in networkx, and has two edges of about 40 bytes a cell.
    limits.require_memory("The game", rows * columns * (2_000 + 2 * 40 * channels**2))
    grid = nx.grid_2d_graph(rows, columns)
    graph = nx.relabel_nodes(grid, lambda place: f"r{place[0] + 1}c{place[1] + 1}")

    numbers = np.arange(channels)
    apart = np.abs(numbers[:, None] - numbers)
    matrix = np.zeros((channels, channels))
    matrix[apart == 0] -= 1
    matrix[apart == 1] -= leak
    return gs.PolymatrixGame(
        graph,
        {(player, neighbour): matrix for player in graph for neighbour in graph[player]},
        actions=[f"channel {number + 1}" for number in numbers],
        name=f"Channel choice on a {rows}x{columns} grid",
    )
