"""Follow the regularised leader for arbitrary delays (Zimmert and Seldin 2020). Bandit feedback.

With L the summed importance-weighted costs received, and M the sum over the rounds so far of the
count of samples outstanding, play minimises

    <p, L> - 2 sqrt(t) sum sqrt(p) + sqrt(2 M / log K) sum p log p.

It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.
"""

import math

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, Plan, Setting
from gamesim.support.compiled import Pointer, helper, kernel, shift
from gamesim.support.streams import draw

# State: two counts, then K numbers each of p, L, u = 1 / sqrt(p), and working room.
_OUTSTANDING, _WAITED, _MIXTURE = range(3)
_TOLERANCE = 1e-6  # of Newton's last step, which leaves an error of about its square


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
    count, mixture = int(constants[0]), shift(state, _MIXTURE)
    state[_WAITED] += state[_OUTSTANDING]
    state[_OUTSTANDING] += 1
    _minimise(mixture, count, math.sqrt(t), math.sqrt(2 * state[_WAITED] / constants[1]))
    arm = draw(rng, mixture, count, 1.0)
    action[0] = memo[0] = arm
    memo[1] = mixture[arm]
    return 0


@helper
def _minimise(mixture: Pointer, count: int, tsallis: float, entropy: float) -> None:
    """Newton's method, from the last round's answer, on the conditions for a minimum:

    tsallis u + 2 entropy log u - L is one level for all arms, and (sum u^-2)^(-1/2) = 1.
    """
    costs, u, slack = shift(mixture, count), shift(mixture, 2 * count), shift(mixture, 3 * count)
    for _ in range(200):
        total = pull = pulled_slack = 0.0
        for a in range(count):
            slack[a] = costs[a] - tsallis * u[a] - 2 * entropy * math.log(u[a])
            share = 1 / (u[a] * u[a])
            own_pull = share / (tsallis * u[a] + 2 * entropy)
            total += share
            pull += own_pull
            pulled_slack += own_pull * slack[a]
        level = (total * (math.sqrt(total) - 1) - pulled_slack) / pull
        largest = 0.0
        for a in range(count):
            step = (slack[a] + level) / (tsallis * u[a] + 2 * entropy)
            u[a] = max(u[a] * (1 + step), 1.0)
            largest = max(largest, abs(step))
        if largest < _TOLERANCE:
            break
    for a in range(count):
        mixture[a] = 1 / (u[a] * u[a])


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    state[_OUTSTANDING] -= 1
    state[_MIXTURE + int(constants[0]) + int(memo[0])] += feedback[0] / memo[1]
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for arm in range(int(constants[0])):
        out[arm] = state[_MIXTURE + arm]
    return 0


def plan(setting: Setting) -> Plan:
    count = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([count, math.log(max(count, 2))]),
        state=np.concatenate([[0, 0], np.repeat([1 / count, 0, math.sqrt(count), 0], count)]),
        memo_size=2,
    )


ALGORITHM = Algorithm(
    name="ftrl",
    plan=plan,
    summary="Follow the leader, with Tsallis entropy for noise and Shannon entropy for delay",
    source="Zimmert and Seldin 2020",
)
