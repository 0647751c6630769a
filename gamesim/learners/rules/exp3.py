"""EXP3 with delays, and EXP3-IX when gamma is above 0 (the paper's third algorithm).

A sample from round s adds eta_s cost / (p_s + gamma_s) to the played arm's summed cost, with
the step size and the probability of that round, and play is proportional to exp(-summed cost).
The paper's tunings keep a sample only when its delay is at most 1 / (e^2 eta_s) - 1.
`simple` keeps every sample. `auto` is the rule in `learners/auto`, unless eta or gamma is given.
"""

import math

from gamesim.learners import exponential
from gamesim.learners.auto import exp3 as auto
from gamesim.learners.base import ACT, UPDATE, ZERO, Algorithm, KnownHorizon, Plan, Setting
from gamesim.native.compiled import Pointer, Record, kernel
from gamesim.schedules import PAPER_STEPS, Schedule

LARGEST_STEP = math.exp(-2) / 2
_E_SQUARED = math.exp(2)


class Constants(Record):
    count: float
    discards: float


class Memo(Record):
    arm: float
    per_cost: float
    eta: float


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
    count, kept = int(Constants(constants).count), Memo(memo)
    action[0] = kept.arm = arm = exponential.choose(state, count, rng)
    kept.per_cost, kept.eta = eta / (exponential.probability(state, count, arm) + gamma), eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    fixed, kept = Constants(constants), Memo(memo)
    if fixed.discards and now - origin > 1 / (_E_SQUARED * kept.eta) - 1:
        return 0
    exponential.charge(state, int(fixed.count), int(kept.arm), kept.per_cost * feedback[0])
    return 1


def plan(setting: Setting) -> Plan:
    if setting.tuning == "auto" and setting.eta is None and setting.spread is None:
        return auto.plan(setting)
    discards = setting.tuning not in ("auto", "simple")
    if discards:
        column = setting.slowest.paper_column(setting.reach)
        eta = setting.eta or Schedule.of(f"min(e^-2 / 2, {PAPER_STEPS[column]})")
        gamma = setting.spread or (eta.scaled(setting.step_factor) if setting.adaptive else ZERO)
    else:
        eta = setting.eta or exponential.simple_steps(setting, setting.size)
        gamma = setting.spread or eta.scaled(0.5 * setting.step_factor)
    return Plan(
        act=act,
        update=update,
        strategy=exponential.strategy,
        constants=Constants.packed(count=setting.size, discards=discards),
        state=exponential.fresh_weights(setting.size),
        memo_size=Memo.size,
        eta=eta,
        spread=gamma,
        weights=exponential.averaging_weights(eta),
        bound="exp3",
        departures=() if discards else ("late samples are kept",),
    )


def known_horizon(setting: Setting) -> KnownHorizon:
    count, log_count = setting.size, math.log(setting.size)

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        eta = LARGEST_STEP * math.sqrt(log_count / (count * rounds + total_delay))
        return eta, eta if setting.adaptive else 0.0

    k1, k2 = math.sqrt(log_count), math.sqrt(count * log_count)
    return KnownHorizon(parameters=parameters, k1=k1, k2=k2, c=0.5, d=0.5)


ALGORITHM = Algorithm(
    name="exp3",
    plan=plan,
    summary="Exponential weights on importance-weighted costs",
    source="Bistritz, Zhou, Chen, Bambos and Blanchet 2022",
    own_tunings=("auto", "simple", "paper"),
    known_horizon=known_horizon,
    options=("eta", "gamma", "step_factor"),
)
