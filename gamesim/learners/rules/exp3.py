"""EXP3 with delays, and EXP3-IX when gamma is above 0 (the paper's third algorithm).

A sample from round s adds eta_s cost / (p_s + gamma_s) to the played arm's summed cost, with
the step size and the probability of that round, and play is proportional to exp(-summed cost).
The state is one weight table (see `exponential.py`). Rounds are weighted by their steps.

The paper's tunings (`paper`, `horizon` and `doubling`) keep a sample only when its delay is at most
1 / (e^2 eta_s) - 1. The paper's algorithm and its lemma differ at equality, and we follow the
algorithm. Under a delay of t log t, that discards every sample until log log t exceeds e^2. In
these tunings gamma equals eta in a game or against an adaptive adversary, and is 0 against an
oblivious one, as the two halves of the lemma require.

`simple` keeps every sample, and has the steps of `exponential.simple_steps` with gamma = eta / 2.
`auto` is the rule in `learners/auto`. If eta or gamma is given, `auto` is `simple` instead.
"""

import math

from gamesim.learners import exponential
from gamesim.learners.auto import exp3 as auto
from gamesim.learners.base import ACT, UPDATE, ZERO, Algorithm, KnownHorizon, Plan, Setting
from gamesim.native.compiled import Pointer, Record, kernel
from gamesim.schedules import PAPER_STEPS, Schedule

LARGEST_STEP = math.exp(-2) / 2  # the paper's analysis needs this cap
_E_SQUARED = math.exp(2)


class Constants(Record):
    n_arms: int
    discards_late: int


class Memo(Record):
    arm: float
    cost_weight: float  # eta / (p + gamma)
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
    n_arms = Constants(constants).n_arms
    arm = exponential.draw_arm(state, n_arms, rng)
    action[0] = arm

    played = Memo(memo)
    played.arm = arm
    played.cost_weight = eta / (exponential.probability(state, n_arms, arm) + gamma)
    played.eta = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    params = Constants(constants)
    played = Memo(memo)
    if params.discards_late and now - origin > 1 / (_E_SQUARED * played.eta) - 1:
        return 0

    exponential.add_cost(state, params.n_arms, int(played.arm), played.cost_weight * feedback[0])
    return 1


def plan(setting: Setting) -> Plan:
    """The plan of the plain rule, or that of `auto` if nothing turns it off."""
    if setting.tuning == "auto" and setting.eta is None and setting.spread is None:
        return auto.plan(setting)

    # The step factor reaches eta later, in `tune`. A gamma that follows eta needs it here.
    follows_paper = setting.tuning not in ("auto", "simple")
    if follows_paper:
        column = setting.slowest.paper_column(setting.reach)
        # The first steps of the paper's table exceed its own cap, so they are clipped.
        eta = setting.eta or Schedule.of(f"min(e^-2 / 2, {PAPER_STEPS[column]})")
        default_gamma = eta.scaled(setting.step_factor) if setting.adaptive else ZERO
    else:
        eta = setting.eta or exponential.simple_steps(setting, setting.size)
        default_gamma = eta.scaled(0.5 * setting.step_factor)

    return Plan(
        act=act,
        update=update,
        strategy=exponential.strategy,
        constants=Constants.packed(n_arms=setting.size, discards_late=follows_paper),
        state=exponential.uniform_table(setting.size),
        memo_size=Memo.size,
        eta=eta,
        spread=setting.spread or default_gamma,
        weights=exponential.averaging_weights(eta),
        bound="exp3",
        departures=() if follows_paper else ("late samples are kept",),
    )


def known_horizon(setting: Setting) -> KnownHorizon:
    """Regret of sqrt(D log K) + sqrt(T K log K), at eta = e^-2 / 2 sqrt(log K / (K T + D))."""
    n_arms = setting.size
    log_arms = math.log(n_arms)

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        eta = LARGEST_STEP * math.sqrt(log_arms / (n_arms * rounds + total_delay))
        gamma = eta if setting.adaptive else 0.0
        return eta, gamma

    return KnownHorizon(
        parameters=parameters, k1=math.sqrt(log_arms), k2=math.sqrt(n_arms * log_arms), c=0.5, d=0.5
    )


ALGORITHM = Algorithm(
    name="exp3",
    plan=plan,
    summary="Exponential weights on importance-weighted costs",
    source="Bistritz, Zhou, Chen, Bambos and Blanchet 2022",
    own_tunings=("auto", "simple", "paper"),
    known_horizon=known_horizon,
    options=("eta", "gamma", "step_factor"),
)
