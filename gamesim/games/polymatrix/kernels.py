"""A polymatrix game's payoffs in compiled code.

For N players, E edges and C cells in all the edges' matrices, the kernels' arrays hold:

    layout  N and E
            (E, 4)    each edge's row player, column player, first cell and number of columns
            (N,)      each player's number of actions
            (N + 1,)  where each player's edges start in the next array
            (2 E,)    the edges of each player in turn
    values  (C, 2)    what each cell pays its row player and its column player
"""

import numpy as np

from gamesim.games.base import PLAY, REVEAL
from gamesim.native.compiled import Pointer, helper, kernel, shift
from gamesim.support.arrays import Ints, offsets

_N_PLAYERS, _N_EDGES, _EDGES = range(3)
_ROW_PLAYER, _COLUMN_PLAYER, _FIRST_CELL, _N_COLUMNS = range(4)
_EDGE_SIZE = 4


def make_layout(edges: Ints, cell_starts: Ints, action_counts: Ints) -> Ints:
    """The kernels' `layout`, from a game's `edges`, `cell_starts` and counts of actions."""
    n_players = len(action_counts)
    n_columns = action_counts[edges[:, 1]]
    edge_records = np.column_stack([edges, cell_starts[:-1], n_columns]).ravel()

    ends = edges.ravel()  # Entries 2e and 2e + 1 belong to edge e.
    incident_starts = offsets(np.bincount(ends, minlength=n_players))
    incident_edges = np.argsort(ends, kind="stable") // 2

    counts = [n_players, len(edges)]
    layout = np.concatenate([counts, edge_records, action_counts, incident_starts, incident_edges])
    return layout.astype(np.int64, copy=False)


@helper
def _edge_at(layout: Pointer, index: int) -> Pointer:
    return shift(layout, _EDGES + _EDGE_SIZE * index)


@helper
def _cell_of(edge: Pointer, row: int, column: int) -> int:
    return edge[_FIRST_CELL] + row * edge[_N_COLUMNS] + column


@kernel(PLAY)
def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    """Add what each edge pays to the payoffs of its two players."""
    for player in range(layout[_N_PLAYERS]):
        outcome[player] = 0.0

    for index in range(layout[_N_EDGES]):
        edge = _edge_at(layout, index)
        row_player = edge[_ROW_PLAYER]
        column_player = edge[_COLUMN_PLAYER]
        cell = _cell_of(edge, int(actions[row_player]), int(actions[column_player]))
        outcome[row_player] += values[2 * cell]
        outcome[column_player] += values[2 * cell + 1]
    return 0


@kernel(REVEAL)
def reveal(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    outcome: Pointer,
    player: int,
    out: Pointer,
) -> int:
    """Add up, over a player's edges, what each of its actions earns against that neighbour."""
    action_counts = shift(layout, _EDGES + _EDGE_SIZE * layout[_N_EDGES])
    incident_starts = shift(action_counts, layout[_N_PLAYERS])
    incident_edges = shift(incident_starts, layout[_N_PLAYERS] + 1)
    for action in range(action_counts[player]):
        out[action] = 0.0

    for k in range(incident_starts[player], incident_starts[player + 1]):
        edge = _edge_at(layout, incident_edges[k])
        if edge[_ROW_PLAYER] == player:
            column = int(actions[edge[_COLUMN_PLAYER]])
            for row in range(action_counts[player]):
                out[row] += values[2 * _cell_of(edge, row, column)]
        else:
            row = int(actions[edge[_ROW_PLAYER]])
            for column in range(action_counts[player]):
                out[column] += values[2 * _cell_of(edge, row, column) + 1]
    return 0
