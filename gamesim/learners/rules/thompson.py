"""Thompson sampling (Thompson 1933), on the samples that have arrived. Bandit feedback.

The belief about an arm's cost is Beta(prior + summed cost, prior + samples - summed cost), and it
plays the arm whose drawn cost is least. It assumes steady costs, so in a game it has no guarantee.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.means import Choice, Constants, plan_on_means, totals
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
    count, tables = Constants(constants).count, after(Constants(constants))
    losses, wins = totals(state, count)
    best, least = 0, math.inf
    for a in range(count):
        drawn = variates.beta(rng, tables, losses[a], wins[a])
        if drawn < least:
            best, least = a, drawn
    action[0] = Choice(state).arm = Choice(memo).arm = best
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    losses, wins = totals(state, Constants(constants).count)
    arm, weight = int(Choice(memo).arm), Constants(constants).step_factor
    losses[arm] += weight * feedback[0]
    wins[arm] += weight * (1 - feedback[0])
    return 1


def plan(setting: Setting) -> Plan:
    """The two totals of each arm are the shapes of its belief."""
    given = setting.options.get("prior", 1)
    try:
        prior = float(given)
    except (TypeError, ValueError):
        prior = math.nan
    if not 1e-100 < prior < 1e100:
        raise GamesimError(f"prior is a count of imagined samples, above 0; got {given!r:.80}.")
    plain = plan_on_means(setting, act)
    state = np.append(Choice.packed(), np.full(2 * setting.size, prior))
    constants = np.append(plain.constants, variates.tables())
    return replace(plain, update=update, constants=constants, state=state)


ALGORITHM = Algorithm(
    name="thompson",
    plan=plan,
    summary="Plays the action whose cost, drawn from its belief, is least",
    source="Thompson 1933",
    options=("prior", "step_factor"),
)
