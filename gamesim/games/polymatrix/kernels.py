"""A polymatrix game's payoffs for the engine, from the layout that the game packs."""

from gamesim.games.base import PLAY, REVEAL
from gamesim.native.compiled import Pointer, kernel, shift


@kernel(PLAY)
def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    for i in range(layout[0]):
        outcome[i] = 0.0
    for e in range(layout[1]):
        edge = shift(layout, 2 + 4 * e)
        i, j = edge[0], edge[1]
        cell = edge[2] + int(actions[i]) * edge[3] + int(actions[j])
        outcome[i] += values[2 * cell]
        outcome[j] += values[2 * cell + 1]
    return 0


@kernel(REVEAL)
def reveal(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    _: Pointer,
    player: int,
    out: Pointer,
) -> int:
    sizes = shift(layout, 2 + 4 * layout[1])
    first_edge = shift(sizes, layout[0])
    incident = shift(first_edge, layout[0] + 1)
    for a in range(sizes[player]):
        out[a] = 0.0
    for k in range(first_edge[player], first_edge[player + 1]):
        edge = shift(layout, 2 + 4 * incident[k])
        for a in range(sizes[player]):
            if edge[0] == player:
                out[a] += values[2 * (edge[2] + a * edge[3] + int(actions[edge[1]]))]
            else:
                out[a] += values[2 * (edge[2] + int(actions[edge[0]]) * edge[3] + a) + 1]
    return 0
