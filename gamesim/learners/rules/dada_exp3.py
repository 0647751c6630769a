"""Delay-adaptive EXP3 (György and Joulani 2021). Bandit feedback.

Play is proportional to exp(-eta_t L), with eta_t = sqrt(log K / (t K + M)). L is the summed
importance-weighted costs received, and M the sum over the rounds so far of the count of samples
outstanding. It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.

The state holds a weight table (see `exponential.py`), the `Backlog`, and L with shape (K,).
"""

import math

import numpy as np

from gamesim.learners import exponential
from gamesim.learners.backlog import Backlog, Constants, Memo, count_round, update
from gamesim.learners.base import ACT, Algorithm, Plan, Setting
from gamesim.native.compiled import Pointer, kernel, shift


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
    params = Constants(constants)
    n_arms = params.n_arms
    backlog = Backlog(shift(state, params.backlog_start))
    count_round(backlog)

    # The step applies to all past costs, so the whole table is rebuilt in every round.
    step = params.step_factor * math.sqrt(params.log_arms / (t * n_arms + backlog.summed))
    costs = shift(state, params.costs_start)
    scaled_costs = exponential.costs_of(state)
    for a in range(n_arms):
        scaled_costs[a] = step * costs[a]
    exponential.refresh(state, n_arms)

    arm = exponential.draw_arm(state, n_arms, rng)
    action[0] = arm
    played = Memo(memo)
    played.arm = arm
    played.probability = exponential.probability(state, n_arms, arm)
    return 0


def plan(setting: Setting) -> Plan:
    n_arms = setting.size
    table = exponential.uniform_table(n_arms)
    constants = Constants.packed(
        n_arms=n_arms,
        log_arms=math.log(n_arms),
        step_factor=setting.step_factor,
        backlog_start=len(table),
        costs_start=len(table) + Backlog.size,
    )
    return Plan(
        act=act,
        update=update,
        strategy=exponential.strategy,
        constants=constants,
        state=np.concatenate([table, Backlog.packed(), np.zeros(n_arms)]),
        memo_size=Memo.size,
    )


ALGORITHM = Algorithm(
    name="dada-exp3",
    plan=plan,
    summary="EXP3 whose step shrinks with the delay that it has seen",
    source="Gyorgy and Joulani 2021",
    options=("step_factor",),
)
