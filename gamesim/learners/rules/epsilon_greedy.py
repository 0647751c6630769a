"""Epsilon-greedy (Sutton and Barto 2018), on the samples that have arrived. Bandit feedback.

With probability epsilon it plays a uniform arm, and otherwise the arm of least mean cost. An arm
with no sample comes first. By default epsilon is (K log(t + 1) / t)^(1/3), after Slivkins 2019,
and `step_factor` divides it. It assumes steady costs, so in a game it has no guarantee.

The state is that of `means.py`, with the greedy arm as the chosen one, and then `Exploration`.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import ACT, STRATEGY, Algorithm, Plan, Setting
from gamesim.learners.means import ChosenArm, Constants, arm_in_turn, arm_totals, plan_on_means
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.native.streams import uniform
from gamesim.schedules import Schedule


class Exploration(Record):
    epsilon: float  # that of the last round, which `strategy` needs


@helper
def _exploration(state: Pointer, n_arms: int) -> Exploration:
    return Exploration(shift(after(ChosenArm(state)), 2 * n_arms))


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
    counts, costs = arm_totals(state, n_arms)

    first = int(uniform(rng) * n_arms)
    greedy_arm = first
    least_mean = math.inf
    for position in range(first, first + n_arms):
        a = arm_in_turn(position, n_arms)
        mean = costs[a] / counts[a] if counts[a] else -math.inf
        if mean < least_mean:
            greedy_arm = a
            least_mean = mean

    epsilon = min(spread / params.step_factor, 1.0)
    ChosenArm(state).arm = greedy_arm
    _exploration(state, n_arms).epsilon = epsilon

    arm = greedy_arm
    if uniform(rng) < epsilon:
        arm = int(uniform(rng) * n_arms)
    action[0] = arm
    ChosenArm(memo).arm = arm
    return 0


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    n_arms = Constants(constants).n_arms
    epsilon = _exploration(state, n_arms).epsilon
    for arm in range(n_arms):
        out[arm] = epsilon / n_arms
    out[int(ChosenArm(state).arm)] += 1 - epsilon
    return 0


def plan(setting: Setting) -> Plan:
    default = f"({setting.size} * log(t + 1) / t)^(1/3)"
    epsilon = Schedule.of(setting.options.get("epsilon", default), "epsilon")
    if epsilon.constant is not None and epsilon.constant > 1:
        raise GamesimError(f"epsilon is a chance, from 0 to 1; got {epsilon.text}.")

    shared = plan_on_means(setting, act)
    state = np.append(shared.state, Exploration.packed(epsilon=1))
    return replace(shared, strategy=strategy, state=state, spread=epsilon, needs_range=False)


ALGORITHM = Algorithm(
    name="epsilon-greedy",
    plan=plan,
    summary="Plays the action of least mean cost, and now and then any",
    source="Sutton and Barto 2018; Slivkins 2019",
    options=("epsilon", "step_factor"),
)
