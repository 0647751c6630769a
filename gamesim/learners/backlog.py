"""What `ftrl` and `dada-exp3` share: they slow down as their feedback falls behind.

Both sum the importance-weighted costs, L_arm += cost / p_arm, and both count the samples that are
outstanding. Neither can tell a lost sample from a late one. Under steady loss the summed count
grows as t^2 and they stop improving; the wrapper `skip` cures that.
"""

from gamesim.learners.base import UPDATE
from gamesim.native.compiled import Pointer, Record, helper, kernel, shift


class Constants(Record):
    n_arms: int
    log_arms: float
    step_factor: float
    backlog_start: int  # where the state holds the `Backlog`
    costs_start: int  # where the state holds L, shape (K,)


class Backlog(Record):
    outstanding: float  # the count of samples that have not arrived
    summed: float  # M, the sum of that count over the rounds so far


class Memo(Record):
    arm: float
    probability: float


@helper
def count_round(backlog: Backlog) -> None:
    """Start a round: add the samples still awaited to M, and await one more."""
    backlog.summed += backlog.outstanding
    backlog.outstanding += 1


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    params = Constants(constants)
    played = Memo(memo)
    Backlog(shift(state, params.backlog_start)).outstanding -= 1

    costs = shift(state, params.costs_start)
    costs[int(played.arm)] += feedback[0] / played.probability
    return 1
