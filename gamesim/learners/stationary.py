"""Play that never changes: what `fixed` and `uniform` share.

The constants are a size n, then n numbers: a mixed strategy, or a point of a convex set.
"""

from typing import Any

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Plan
from gamesim.support.arrays import Floats
from gamesim.support.compiled import Pointer, kernel, shift
from gamesim.support.streams import draw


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
    action[0] = draw(rng, shift(constants, 1), int(constants[0]), 1.0)
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for i in range(int(constants[0])):
        out[i] = constants[1 + i]
    return 0


def stationary_plan(shown: Floats, *, act: Any = act, more: Any = ()) -> Plan:
    """By default actions are drawn from `shown`. Another `act` finds `more` after it."""
    constants = np.concatenate([[len(shown)], shown, more])
    return Plan(act=act, update=update, strategy=strategy, constants=constants, state=np.zeros(0))
