"""Thompson sampling (Thompson 1933), on the samples that have arrived. Bandit feedback.

The belief about an arm's cost is Beta(prior + summed cost, prior + samples - summed cost), and it
plays the arm whose drawn cost is least. `step_factor` multiplies each sample's weight. It assumes
steady costs, so in a game it has no guarantee.

The state is laid out as in `means.py`, but its two arrays hold the two shapes of each arm's belief.
The tables for drawing from a Beta law follow the constants.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.means import ChosenArm, Constants, arm_totals, plan_on_means
from gamesim.native import variates
from gamesim.native.compiled import Pointer, after, kernel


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
    tables = after(params)
    losses, wins = arm_totals(state, params.n_arms)

    best_arm = 0
    least_cost = math.inf
    for a in range(params.n_arms):
        drawn_cost = variates.beta(rng, tables, losses[a], wins[a])
        if drawn_cost < least_cost:
            best_arm = a
            least_cost = drawn_cost

    action[0] = best_arm
    ChosenArm(state).arm = best_arm
    ChosenArm(memo).arm = best_arm
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    params = Constants(constants)
    losses, wins = arm_totals(state, params.n_arms)
    arm = int(ChosenArm(memo).arm)
    losses[arm] += params.step_factor * feedback[0]
    wins[arm] += params.step_factor * (1 - feedback[0])
    return 1


def plan(setting: Setting) -> Plan:
    given = setting.options.get("prior", 1)
    try:
        prior = float(given)
    except (TypeError, ValueError):
        prior = math.nan
    if not 1e-100 < prior < 1e100:
        raise GamesimError(f"prior is a count of imagined samples, above 0; got {given!r:.80}.")

    shared = plan_on_means(setting, act)
    return replace(
        shared,
        update=update,
        constants=np.append(shared.constants, variates.tables()),
        state=np.append(ChosenArm.packed(), np.full(2 * setting.size, prior)),
    )


ALGORITHM = Algorithm(
    name="thompson",
    plan=plan,
    summary="Plays the action whose cost, drawn from its belief, is least",
    source="Thompson 1933",
    options=("prior", "step_factor"),
)
