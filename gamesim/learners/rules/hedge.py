"""Hedge with delays (Quanrud and Khashabi 2015). Full feedback: every action's cost.

A sample from round s adds eta_s times each action's cost to that action's summed cost, and play
is proportional to exp(-summed cost).
"""

import math

import numpy as np

from gamesim.learners.base import ACT, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exponential import (
    averaging_weights,
    choose,
    fresh_weights,
    refresh,
    simple_steps,
    strategy,
)
from gamesim.support.compiled import Pointer, kernel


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
    action[0] = choose(state, int(constants[0]), rng)
    memo[0] = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count = int(constants[0])
    for a in range(count):
        state[1 + a] += memo[0] * feedback[a]
    refresh(state, count)
    return 1


def plan(setting: Setting) -> Plan:
    eta = setting.eta or simple_steps(setting, 1)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([setting.size], dtype=np.float64),
        state=fresh_weights(setting.size),
        memo_size=1,
        eta=eta,
        weights=averaging_weights(eta),
    )


def known_horizon(setting: Setting) -> KnownHorizon:
    root = math.sqrt(math.log(setting.size))

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        return root / math.sqrt(rounds + total_delay), 0.0

    return KnownHorizon(parameters=parameters, k1=root, k2=root, c=0.5, d=0.5)


ALGORITHM = Algorithm(
    name="hedge",
    plan=plan,
    summary="Exponential weights that hear every action's cost",
    source="Quanrud and Khashabi 2015",
    feedback="full",
    known_horizon=known_horizon,
    options=("eta",),
)
