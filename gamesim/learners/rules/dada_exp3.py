"""Delay-adaptive EXP3 (Gyorgy and Joulani 2021). Bandit feedback.

Play is proportional to exp(-eta_t L), with eta_t = sqrt(log K / (t K + M)). L is the summed
importance-weighted costs received, and M the sum over the rounds so far of the count of samples
outstanding. It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.
"""

import math

import numpy as np

from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.exponential import choose, fresh_weights, probability, refresh, strategy
from gamesim.support.compiled import Pointer, helper, kernel, shift

# After the table of weights come two counts, then L.
_OUTSTANDING, _WAITED, _COSTS = range(3)


@helper
def _after_table(state: Pointer, count: int) -> Pointer:
    return shift(state, 1 + 2 * count)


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
    count = int(constants[0])
    own = _after_table(state, count)
    own[_WAITED] += own[_OUTSTANDING]
    own[_OUTSTANDING] += 1
    rate = math.sqrt(constants[1] / (t * count + own[_WAITED]))
    for a in range(count):
        state[1 + a] = rate * own[_COSTS + a]
    refresh(state, count)
    arm = choose(state, count, rng)
    action[0] = memo[0] = arm
    memo[1] = probability(state, count, arm)
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    own = _after_table(state, int(constants[0]))
    own[_OUTSTANDING] -= 1
    own[_COSTS + int(memo[0])] += feedback[0] / memo[1]
    return 1


def plan(setting: Setting) -> Plan:
    count = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([count, math.log(count)]),
        state=np.concatenate([fresh_weights(count), np.zeros(_COSTS + count)]),
        memo_size=2,
    )


ALGORITHM = Algorithm(
    name="dada-exp3",
    plan=plan,
    summary="EXP3 whose step shrinks with the delay that it has seen",
    source="Gyorgy and Joulani 2021",
)
