"""Delay-adaptive EXP3 (Gyorgy and Joulani 2021). Bandit feedback.

Play is proportional to exp(-eta_t L), with eta_t = sqrt(log K / (t K + M)). L is the summed
importance-weighted costs received, and M the sum over the rounds so far of the count of samples
outstanding. It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.
"""

import math

import numpy as np

from gamesim.learners.backlog import Backlog, Layout, Pull, update
from gamesim.learners.base import ACT, Algorithm, Plan, Setting
from gamesim.learners.exponential import (
    Weights,
    choose,
    fresh_weights,
    probability,
    refresh,
    strategy,
)
from gamesim.native.compiled import Pointer, after, kernel, shift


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
    layout, pull = Layout(constants), Pull(memo)
    count, backlog = int(layout.count), Backlog(shift(state, layout.backlog))
    backlog.waited += backlog.outstanding
    backlog.outstanding += 1
    rate = layout.step_factor * math.sqrt(layout.log_count / (t * count + backlog.waited))
    for a in range(count):
        after(Weights(state))[a] = rate * state[layout.costs + a]
    refresh(state, count)
    arm = choose(state, count, rng)
    action[0] = pull.arm = arm
    pull.chance = probability(state, count, arm)
    return 0


def plan(setting: Setting) -> Plan:
    """The state is a table of weights, the backlog, then L."""
    count, table = setting.size, fresh_weights(setting.size)
    constants = Layout.packed(
        count=count,
        log_count=math.log(count),
        step_factor=setting.step_factor,
        backlog=len(table),
        costs=len(table) + Backlog.size,
    )
    state = np.concatenate([table, np.zeros(Backlog.size + count)])
    return Plan(
        act=act, update=update, strategy=strategy, constants=constants, state=state, memo_size=2
    )


ALGORITHM = Algorithm(
    name="dada-exp3",
    plan=plan,
    summary="EXP3 whose step shrinks with the delay that it has seen",
    source="Gyorgy and Joulani 2021",
    options=("step_factor",),
)
