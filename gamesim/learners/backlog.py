"""For learners that sum importance-weighted costs, and slow down as feedback falls behind."""

from gamesim.learners.base import UPDATE
from gamesim.native.compiled import Pointer, Record, kernel, shift


class Layout(Record):
    """The constants. `backlog` and `costs` say where the state holds those."""

    count: float
    log_count: float
    step_factor: float
    backlog: int
    costs: int


class Backlog(Record):
    """The count of samples outstanding, and the sum of that count over the rounds so far."""

    outstanding: float
    waited: float


class Pull(Record):
    """The memo: the arm that was played, and the chance that it had."""

    arm: float
    chance: float


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    layout, pull = Layout(constants), Pull(memo)
    Backlog(shift(state, layout.backlog)).outstanding -= 1
    state[layout.costs + int(pull.arm)] += feedback[0] / pull.chance
    return 1
