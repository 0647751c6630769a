"""Play that never changes, which `fixed` and `uniform` share. It needs no state and no memo."""

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Plan
from gamesim.native.compiled import Pointer, Record, after, kernel
from gamesim.native.streams import draw
from gamesim.support.arrays import Floats


class Constants(Record):
    """`length` numbers follow: a mixed strategy, or if `is_point` a point of a convex set."""

    length: int
    is_point: int


@kernel(ACT)
def act(
    constants: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    spread: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    header = Constants(constants)
    values = after(header)
    if header.is_point:
        for i in range(header.length):
            action[i] = values[i]
    else:
        action[0] = draw(rng, values, header.length, 1.0)
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    header = Constants(constants)
    values = after(header)
    for i in range(header.length):
        out[i] = values[i]
    return 0


def stationary_plan(values: Floats, *, is_point: bool = False) -> Plan:
    """The plan that always draws from the mixed strategy `values`, or always plays that point."""
    constants = np.append(Constants.packed(length=len(values), is_point=is_point), values)
    return Plan(act=act, update=update, strategy=strategy, constants=constants, state=np.zeros(0))
