"""UCB1 (Auer, Cesa-Bianchi and Fischer 2002), on the samples that have arrived. Bandit feedback.

It plays the arm with the least lower bound on its cost, which is its mean cost less the bonus
sqrt(2 log t / samples). `step_factor` divides the bonus. An arm with no sample comes first. It
assumes steady costs, so in a game it has no guarantee. The state is that of `means.py`.
"""

import math
from functools import partial

from gamesim.learners.base import ACT, Algorithm
from gamesim.learners.means import ChosenArm, Constants, arm_in_turn, arm_totals, plan_on_means
from gamesim.native.compiled import Pointer, kernel
from gamesim.native.streams import uniform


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
    exploration = 2 * math.log(t) / (params.step_factor * params.step_factor)

    first = int(uniform(rng) * n_arms)
    best_arm = first
    least_bound = math.inf
    for position in range(first, first + n_arms):
        a = arm_in_turn(position, n_arms)
        lower_bound = -math.inf
        if counts[a]:
            lower_bound = (costs[a] - math.sqrt(exploration * counts[a])) / counts[a]
        if lower_bound < least_bound:
            best_arm = a
            least_bound = lower_bound

    action[0] = best_arm
    ChosenArm(state).arm = best_arm
    ChosenArm(memo).arm = best_arm
    return 0


ALGORITHM = Algorithm(
    name="ucb",
    plan=partial(plan_on_means, act=act),
    summary="Plays the action whose cost could plausibly be least",
    source="Auer, Cesa-Bianchi and Fischer 2002",
    options=("step_factor",),
)
