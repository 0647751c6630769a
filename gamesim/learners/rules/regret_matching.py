"""Regret matching (Hart and Mas-Colell 2000) on importance-weighted costs. Bandit feedback.

The strategy s is proportional to the positive part of the regrets, or uniform if none is positive.
Play is p = (1 - gamma) s + gamma / K, with gamma_t = t^(-1/3), which `step_factor` divides. A
sample adds s_arm cost / p_arm to every regret and takes cost / p_arm from the played arm's, with
the s and p of its own round. The rule was published without delays, and here uses each sample when
it arrives.

The state holds p and then the regrets, each of shape (K,).
"""

import numpy as np

from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.mixture import Constants, strategy
from gamesim.native.compiled import Pointer, Record, kernel, shift
from gamesim.native.streams import draw
from gamesim.schedules import Schedule


class Memo(Record):
    arm: float
    probability: float  # p_arm
    matched_probability: float  # s_arm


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
    """Work out p from the regrets, and draw an arm from it."""
    params = Constants(constants)
    n_arms = params.n_arms
    probabilities = state
    regrets = shift(state, n_arms)
    gamma = min(spread / params.step_factor, 1.0)

    positive_total = 0.0
    for a in range(n_arms):
        positive_total += max(regrets[a], 0.0)

    if positive_total > 0:
        scale = (1 - gamma) / positive_total
        floor = gamma / n_arms
    else:
        scale = 0.0
        floor = 1 / n_arms
    for a in range(n_arms):
        probabilities[a] = scale * max(regrets[a], 0.0) + floor

    arm = draw(rng, probabilities, n_arms, 1.0)
    action[0] = arm
    played = Memo(memo)
    played.arm = arm
    played.probability = probabilities[arm]
    if positive_total > 0:
        played.matched_probability = max(regrets[arm], 0.0) / positive_total
    else:
        played.matched_probability = floor
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    n_arms = Constants(constants).n_arms
    played = Memo(memo)
    arm_cost = feedback[0] / played.probability
    strategy_cost = played.matched_probability * arm_cost

    regrets = shift(state, n_arms)
    for a in range(n_arms):
        regrets[a] += strategy_cost
    regrets[int(played.arm)] -= arm_cost
    return 1


def plan(setting: Setting) -> Plan:
    n_arms = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(n_arms=n_arms, step_factor=setting.step_factor),
        state=np.append(np.full(n_arms, 1 / n_arms), np.zeros(n_arms)),
        memo_size=Memo.size,
        spread=setting.spread or Schedule.of("t^(-1/3)"),
        needs_range=False,
    )


ALGORITHM = Algorithm(
    name="regret-matching",
    plan=plan,
    summary="Plays each action in proportion to its estimated regret",
    source="Hart and Mas-Colell 2000",
    options=("gamma", "step_factor"),
)
