"""A symmetric game's payoffs in compiled code.

The layout is three counts, then where each player's strategies start and end, each strategy's code,
the profiles' keys in ascending order, and the row of payoffs for each key.
"""

import numpy as np

from gamesim.games.base import PLAY, REVEAL
from gamesim.games.symmetric.counts import Index
from gamesim.support.arrays import Ints
from gamesim.support.compiled import Pointer, helper, kernel, shift

PLAYERS, STRATEGIES, PROFILES, FIRSTS = range(4)


def lay_out(index: Index, firsts: Ints, ends: Ints) -> Ints:
    sizes = [len(firsts), len(index.codes), len(index.keys)]
    return np.concatenate([sizes, firsts, ends, index.codes, index.keys, index.rows])


@helper
def parts(layout: Pointer) -> tuple[Pointer, Pointer, Pointer]:
    """Where the players' strategies start, where they end, and the strategies' codes."""
    firsts = shift(layout, FIRSTS)
    return firsts, shift(firsts, layout[PLAYERS]), shift(firsts, 2 * layout[PLAYERS])


@helper
def key_of(layout: Pointer, actions: Pointer) -> int:
    firsts, _, codes = parts(layout)
    key = 0
    for i in range(layout[PLAYERS]):
        key += codes[firsts[i] + int(actions[i])]
    return key


@helper
def row_start(layout: Pointer, key: int) -> int:
    """Where a profile's payoffs start. Only a game that has every profile is played."""
    keys = shift(parts(layout)[2], layout[STRATEGIES])
    low, left = 0, layout[PROFILES]
    while left > 1:
        half = left // 2
        low += half * (keys[low + half] <= key)
        left -= half
    return keys[layout[PROFILES] + low] * layout[STRATEGIES]


@kernel(PLAY)
def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    payoffs = shift(values, row_start(layout, key_of(layout, actions)))
    for i in range(layout[PLAYERS]):
        outcome[i] = payoffs[layout[FIRSTS + i] + int(actions[i])]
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
    firsts, ends, codes = parts(layout)
    others = key_of(layout, actions) - codes[firsts[player] + int(actions[player])]
    for s in range(firsts[player], ends[player]):
        out[s - firsts[player]] = values[row_start(layout, others + codes[s]) + s]
    return 0
