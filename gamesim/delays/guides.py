"""Drawing from a law by table, which is several times quicker and gives the very same delays.

A law's delay is a rising step function of its uniform draw. So [0, 1) is cut into cells, and
only a draw in a cell that holds a step needs the law itself.
"""

import numpy as np

from gamesim.delays.delay import Delay
from gamesim.delays.laws import LAWS
from gamesim.delays.sources import Formula
from gamesim.support.arrays import Floats, Ints, Words
from gamesim.support.compiled import jit, row_of, shift, stream_on_stack
from gamesim.support.streams import copy_stream, uniform

_CELLS = 2**13
_UNKNOWN = 0.0  # below any delay


def guide_for(delay: Delay, draws: int) -> Floats | None:
    """Each cell's delay, if this is a plain law and `draws` at a time repay the table."""
    source = delay.source
    is_plain = (
        isinstance(source, Formula) and source.tree.name in LAWS and not source.tree.uses("t")
    )
    if not is_plain or draws < _CELLS:
        return None
    ends = np.minimum(np.arange(_CELLS + 1) / _CELLS, 1 - 2.0**-53)
    delays = _law(delay, ends)
    return np.where(delays[:-1] == delays[1:], delays[1:], _UNKNOWN)


def look_up(delay: Delay, guide: Floats, states: Words, out: Floats, count: int) -> None:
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
    guide: Floats, loss: float, states: Words, out: Floats, count: int, places: Ints, draws: Floats
) -> int:
    """Gives how many draws the guide could not settle, having listed their places."""
    left, cells, place, drawn = 0, shift(guide, 0), shift(places, 0), shift(draws, 0)
    rng = stream_on_stack()
    for row in range(len(out)):
        delays, first = row_of(out, row), row * out.shape[1]
        copy_stream(row_of(states, row), rng)
        for column in range(count):
            draw = uniform(rng)
            delay = cells[int(draw * _CELLS)]
            if loss > 0 and uniform(rng) < loss:
                delay = np.inf
            # Always listed, and kept only if unsettled: no processor could guess such a branch.
            delays[column], place[left], drawn[left] = delay, first + column, draw
            left += delay < 1
        copy_stream(rng, row_of(states, row))
    return left
