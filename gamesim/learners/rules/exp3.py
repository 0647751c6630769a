"""EXP3 with delays, and EXP3-IX when gamma is above 0 (the paper's third algorithm).

A sample from round s adds eta_s cost / (p_s + gamma_s) to the played arm's summed cost, with
the step size and the probability of that round, and play is proportional to exp(-summed cost).
The paper's tunings keep a sample only when its delay is at most 1 / (e^2 eta_s) - 1.
`simple` keeps every sample. `auto` is the refinement in `exp3_auto`, unless eta or gamma is given.
"""

import math

import numpy as np

from gamesim.learners.base import ACT, UPDATE, ZERO, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exp3_auto import auto_plan
from gamesim.learners.exponential import (
    averaging_weights,
    charge,
    choose,
    fresh_weights,
    probability,
    simple_steps,
    strategy,
)
from gamesim.schedules import PAPER_STEPS, Schedule
from gamesim.support.compiled import Pointer, kernel

LARGEST_STEP = math.exp(-2) / 2
_E_SQUARED = math.exp(2)


@kernel(ACT)
def act(
    constants: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    gamma: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    count = int(constants[0])
    arm = choose(state, count, rng)
    action[0] = memo[0] = arm
    memo[1] = eta / (probability(state, count, arm) + gamma)
    memo[2] = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    if constants[1] and now - origin > 1 / (_E_SQUARED * memo[2]) - 1:
        return 0
    charge(state, int(constants[0]), int(memo[0]), memo[1] * feedback[0])
    return 1


def plan(setting: Setting) -> Plan:
    if setting.tuning == "auto" and setting.eta is None and setting.spread is None:
        return auto_plan(setting)
    discards = setting.tuning not in ("auto", "simple")
    if discards:
        column = setting.slowest.paper_column(setting.reach)
        eta = setting.eta or Schedule.of(f"min(e^-2 / 2, {PAPER_STEPS[column]})")
        gamma = setting.spread or (eta if setting.adaptive else ZERO)
    else:
        eta = setting.eta or simple_steps(setting, setting.size)
        gamma = setting.spread or eta.scaled(0.5)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([setting.size, discards], dtype=np.float64),
        state=fresh_weights(setting.size),
        memo_size=3,
        eta=eta,
        spread=gamma,
        weights=averaging_weights(eta),
        bound="exp3",
        departures=() if discards else ("late samples are kept",),
    )


def known_horizon(setting: Setting) -> KnownHorizon:
    count, log_count = setting.size, math.log(setting.size)

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        eta = LARGEST_STEP * math.sqrt(log_count / (count * rounds + total_delay))
        return eta, eta if setting.adaptive else 0.0

    return KnownHorizon(
        parameters=parameters,
        k1=math.sqrt(log_count),
        k2=math.sqrt(count * log_count),
        c=0.5,
        d=0.5,
    )


ALGORITHM = Algorithm(
    name="exp3",
    plan=plan,
    summary="Exponential weights on importance-weighted costs",
    source="Bistritz, Zhou, Chen, Bambos and Blanchet 2022",
    own_tunings=("auto", "simple", "paper"),
    known_horizon=known_horizon,
    options=("eta", "gamma"),
)
