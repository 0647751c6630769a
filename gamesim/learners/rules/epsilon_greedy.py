"""Epsilon-greedy (Sutton and Barto 2018), on the samples that have arrived. Bandit feedback.

With chance epsilon it plays a uniform arm, and otherwise the arm of least mean cost. An arm with no
sample comes first. By default epsilon is (K log t / t)^(1/3), as in Slivkins 2019. It assumes
steady costs, so in a game it has no guarantee.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import ACT, STRATEGY, Algorithm, Plan, Setting
from gamesim.learners.means import Choice, Constants, plan_on_means, totals
from gamesim.native.compiled import Pointer, Record, kernel, shift
from gamesim.native.streams import uniform
from gamesim.schedules import Schedule


class Exploring(Record):
    """The state ends with this. The arm at its start is the greedy one."""

    chance: float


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
    count = Constants(constants).count
    heard, costs = totals(state, count)
    first = int(uniform(rng) * count)  # ties break at random
    best, least = first, math.inf
    for place in range(first, first + count):
        a = place - count * (place >= count)
        mean = costs[a] / heard[a] if heard[a] else -math.inf
        if mean < least:
            best, least = a, mean
    chance = min(spread / Constants(constants).step_factor, 1.0)
    Choice(state).arm, Exploring(shift(costs, count)).chance = best, chance
    action[0] = Choice(memo).arm = int(uniform(rng) * count) if uniform(rng) < chance else best
    return 0


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    count = Constants(constants).count
    chance = Exploring(shift(totals(state, count)[1], count)).chance
    for arm in range(count):
        out[arm] = chance / count + (1 - chance) * (arm == Choice(state).arm)
    return 0


def plan(setting: Setting) -> Plan:
    usual = f"({setting.size} * log(t + 1) / t)^(1/3)"
    epsilon = Schedule.of(setting.options.get("epsilon", usual), "epsilon")
    if (epsilon.constant or 0) > 1:
        raise GamesimError(f"epsilon is a chance, from 0 to 1; got {epsilon.text}.")
    plain = plan_on_means(setting, act)
    state = np.append(plain.state, Exploring.packed(chance=1))
    return replace(plain, strategy=strategy, state=state, spread=epsilon, needs_range=False)


ALGORITHM = Algorithm(
    name="epsilon-greedy",
    plan=plan,
    summary="Plays the action of least mean cost, and now and then any",
    source="Sutton and Barto 2018; Slivkins 2019",
    options=("epsilon", "step_factor"),
)
