"""For learners whose state starts with the mixed strategy that they play."""

from gamesim.learners.base import STRATEGY
from gamesim.native.compiled import Pointer, Record, kernel


class Constants(Record):
    count: int
    step_factor: float


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for arm in range(Constants(constants).count):
        out[arm] = state[arm]
    return 0
