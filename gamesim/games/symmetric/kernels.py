"""A symmetric game's payoffs in compiled code.

The layout is three counts, then where each player's strategies start and end, each strategy's code,
the profiles' keys in ascending order, the first and last entry of each key's profile, and each
entry's strategy. The values are the entries' payoffs.
"""

import numpy as np

from gamesim.games.base import PLAY, REVEAL
from gamesim.games.symmetric.table import ProfileTable
from gamesim.native.compiled import Pointer, helper, kernel, shift
from gamesim.support.arrays import Ints

PLAYERS, STRATEGIES, PROFILES, FIRSTS = range(4)


def lay_out(table: ProfileTable, firsts: Ints, ends: Ints) -> Ints:
    index = table.index
    starts = table.counts.indptr
    spans = np.column_stack([starts[index.rows], starts[index.rows + 1] - 1]).ravel()
    sizes = [len(firsts), len(index.codes), len(index.keys)]
    return np.concatenate([sizes, firsts, ends, index.codes, index.keys, spans, table.strategies])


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
def place_of(layout: Pointer, key: int) -> int:
    """A profile's place among the keys. Only a game that has every profile is played."""
    keys = shift(parts(layout)[2], layout[STRATEGIES])
    low, left = 0, layout[PROFILES]
    while left > 1:
        half = left // 2
        low += half * (keys[low + half] <= key)
        left -= half
    return low


@helper
def entry_of(layout: Pointer, place: int, strategy: int) -> int:
    """The entry of a strategy that the profile at `place` uses."""
    spans = shift(parts(layout)[2], layout[STRATEGIES] + layout[PROFILES])
    strategies = shift(spans, 2 * layout[PROFILES])
    first = spans[2 * place]
    last = spans[2 * place + 1]
    # Only so many entries can come before it or after it. In a crowd, that often leaves one.
    low = max(first, last - (layout[STRATEGIES] - 1 - strategy))
    left = min(last, first + strategy) - low + 1
    while left > 1:
        half = left // 2
        low += half * (strategies[low + half] <= strategy)
        left -= half
    return low


@kernel(PLAY)
def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    place = place_of(layout, key_of(layout, actions))
    for i in range(layout[PLAYERS]):
        outcome[i] = values[entry_of(layout, place, layout[FIRSTS + i] + int(actions[i]))]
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
        place = place_of(layout, others + codes[s])
        out[s - firsts[player]] = values[entry_of(layout, place, s)]
    return 0
