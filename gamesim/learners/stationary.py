"""Play that never changes: what `fixed` and `uniform` share."""

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Plan
from gamesim.native.compiled import Pointer, Record, after, kernel
from gamesim.native.streams import draw
from gamesim.support.arrays import Floats


class Stationary(Record):
    """The constants. `count` numbers follow: a mixed strategy, or a point of a convex set."""

    count: int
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
    play = Stationary(constants)
    if play.is_point:
        for i in range(play.count):
            action[i] = after(play)[i]
    else:
        action[0] = draw(rng, after(play), play.count, 1.0)
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for i in range(Stationary(constants).count):
        out[i] = after(Stationary(constants))[i]
    return 0


def stationary_plan(shown: Floats, *, is_point: bool = False) -> Plan:
    constants = np.append(Stationary.packed(count=len(shown), is_point=is_point), shown)
    return Plan(act=act, update=update, strategy=strategy, constants=constants, state=np.zeros(0))
