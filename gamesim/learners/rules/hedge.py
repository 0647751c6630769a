"""Hedge with delays (Quanrud and Khashabi 2015). Full feedback: every action's cost.

A sample from round s adds eta_s times each action's cost to that action's summed cost, and play
is proportional to exp(-summed cost). The steps are those of `exponential.simple_steps` with a
variance of 1, and rounds are weighted by them. The state is one weight table.
"""

import math

from gamesim.learners import exponential
from gamesim.learners.base import ACT, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exponential import Constants
from gamesim.native.compiled import Pointer, Record, kernel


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
    action[0] = exponential.draw_arm(state, Constants(constants).n_arms, rng)
    Memo(memo).eta = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    n_arms = Constants(constants).n_arms
    costs = exponential.costs_of(state)
    for a in range(n_arms):
        costs[a] += Memo(memo).eta * feedback[a]
    exponential.refresh(state, n_arms)
    return 1


def plan(setting: Setting) -> Plan:
    eta = setting.eta or exponential.simple_steps(setting, variance=1)
    return Plan(
        act=act,
        update=update,
        strategy=exponential.strategy,
        constants=Constants.packed(n_arms=setting.size),
        state=exponential.uniform_table(setting.size),
        memo_size=Memo.size,
        eta=eta,
        weights=exponential.averaging_weights(eta),
    )


def full_feedback_bound(scale: float) -> KnownHorizon:
    """Regret of scale sqrt(T + D), at the step scale / sqrt(T + D).

    The scale is sqrt(log K) for Hedge, and the set's diameter for gradient descent.
    """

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
