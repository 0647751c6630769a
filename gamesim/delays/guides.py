"""Drawing from a law by table, which is several times quicker and gives the very same delays.

A law's delay is a rising step function of its uniform draw. So [0, 1) is cut into cells, and
only a draw in a cell that holds a step needs the law itself.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gamesim.delays.delay import Delay
from gamesim.delays.laws import LAWS
from gamesim.delays.sources import Formula
from gamesim.native.compiled import jit, rarely, row_of, shift, stream_on_stack
from gamesim.native.streams import copy_stream, fraction, next_word, uniform
from gamesim.support.arrays import Floats, Ints, Words

_BITS = 16
_CELLS = 2**_BITS
_UNKNOWN = 0

Guide = NDArray[np.uint16]
"""Each cell's delay, in two bytes so that the table stays in the processor's cache."""


def guide_for(delay: Delay, draws: int) -> Guide | None:
    """None unless this is a plain law and `draws` at a time repay the table."""
    source = delay.source
    is_plain = (
        isinstance(source, Formula) and source.tree.name in LAWS and not source.tree.uses("t")
    )
    return _guide(delay) if is_plain and draws >= _CELLS // 2 else None


@lru_cache(maxsize=16)
def _guide(delay: Delay) -> Guide:
    delays = _law(delay, np.minimum(np.arange(_CELLS + 1) / _CELLS, 1 - 2.0**-53))
    is_settled = (delays[:-1] == delays[1:]) & (delays[1:] < 2**16)
    return np.where(is_settled, delays[1:], _UNKNOWN).astype(np.uint16)


def look_up(delay: Delay, guide: Guide, states: Words, out: Floats, count: int) -> None:
    """Fill the first `count` columns of `out`, each row from its own stream."""
    places, draws = np.empty(len(out) * count, np.int64), np.empty(len(out) * count)
    left = _look_up(guide, delay.loss, states, out, count, places, draws)
    if left:
        out.reshape(-1)[places[:left]] = _law(delay, draws[:left])


def _law(delay: Delay, draws: Floats) -> Floats:
    never_lost = np.ones(len(draws))
    return delay.at(np.ones(len(draws)), np.column_stack([draws, never_lost]))


@jit
def _look_up(
    guide: Guide, loss: float, states: Words, out: Floats, count: int, places: Ints, draws: Floats
) -> int:
    """Gives how many draws the guide could not settle, having listed their places."""
    left, cells, rng = 0, shift(guide, 0), stream_on_stack()
    for row in range(len(out)):
        delays = row_of(out, row)
        copy_stream(row_of(states, row), rng)
        for column in range(count):
            word = next_word(rng)
            delays[column] = delay = cells[np.int64(word >> np.uint64(64 - _BITS))]
            if loss > 0 and uniform(rng) < loss:
                delays[column] = np.inf
            elif rarely(delay == _UNKNOWN):
                places[left], draws[left] = row * out.shape[1] + column, fraction(word)
                left += 1
        copy_stream(rng, row_of(states, row))
    return left
