"""Hedge with delays (Quanrud and Khashabi 2015). Full feedback: every action's cost.

A sample from round s adds eta_s times each action's cost to that action's summed cost, and play
is proportional to exp(-summed cost).
"""

import math

from gamesim.learners.base import ACT, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exponential import (
    Weights,
    averaging_weights,
    choose,
    fresh_weights,
    refresh,
    simple_steps,
    strategy,
)
from gamesim.native.compiled import Pointer, Record, after, kernel


class Constants(Record):
    count: float


class Memo(Record):
    eta: float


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
    action[0] = choose(state, int(Constants(constants).count), rng)
    Memo(memo).eta = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count = int(Constants(constants).count)
    for a in range(count):
        after(Weights(state))[a] += Memo(memo).eta * feedback[a]
    refresh(state, count)
    return 1


def plan(setting: Setting) -> Plan:
    eta = setting.eta or simple_steps(setting, 1)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=setting.size),
        state=fresh_weights(setting.size),
        memo_size=1,
        eta=eta,
        weights=averaging_weights(eta),
    )


def full_feedback_bound(scale: float) -> KnownHorizon:
    """Regret of `scale` sqrt(T + D), which holds for gradient descent too."""

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        return scale / math.sqrt(rounds + total_delay), 0.0

    return KnownHorizon(parameters=parameters, k1=scale, k2=scale, c=0.5, d=0.5)


ALGORITHM = Algorithm(
    name="hedge",
    plan=plan,
    summary="Exponential weights that hear every action's cost",
    source="Quanrud and Khashabi 2015",
    feedback="full",
    known_horizon=lambda setting: full_feedback_bound(math.sqrt(math.log(setting.size))),
    options=("eta", "step_factor"),
)
