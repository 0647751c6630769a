"""Tsallis-INF (Zimmert and Seldin 2021), with the plain importance weights. Bandit feedback.

With L the summed importance-weighted costs received, p_a = 4 / (eta_t (L_a - x))^2, where x makes
p sum to 1 and eta_t = 2 / sqrt(t). It makes no allowance for delay; `ftrl` adds that.
"""

import math

import numpy as np

from gamesim.learners.backlog import Pull
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.mixture import Constants, strategy
from gamesim.native.compiled import Pointer, Record, kernel, shift
from gamesim.native.streams import draw

_TOLERANCE = 1e-12


class Level(Record):
    """The state is p, then L, then this: the last x, from which Newton's method starts."""

    x: float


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
    count, pull = Constants(constants).count, Pull(memo)
    costs, level = shift(state, count), Level(shift(state, 2 * count))
    scale, least = math.sqrt(t) / Constants(constants).step_factor, costs[0]
    for a in range(1, count):
        least = min(least, costs[a])
    x, total = level.x, 1.0
    for _ in range(100):
        x = min(x, least - scale)  # no chance is above 1
        total = slope = 0.0
        for a in range(count):
            root = scale / (costs[a] - x)
            state[a] = root * root
            total += state[a]
            slope += state[a] * root
        if abs(total - 1) < _TOLERANCE * (1 + abs(x) / scale):
            break
        # The step is for total^(-1/2) = 1, which is nearly linear in x.
        x -= scale * total * (math.sqrt(total) - 1) / slope
    level.x = x
    arm = draw(rng, state, count, total)
    action[0] = pull.arm = arm
    pull.chance = state[arm]
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    pull = Pull(memo)
    state[Constants(constants).count + int(pull.arm)] += feedback[0] / pull.chance
    return 1


def plan(setting: Setting) -> Plan:
    count = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=count, step_factor=setting.step_factor),
        state=np.append(np.repeat([1 / count, 0], count), Level.packed()),
        memo_size=Pull.size,
    )


ALGORITHM = Algorithm(
    name="tsallis-inf",
    plan=plan,
    summary="Follow the leader with Tsallis entropy, for steady and hostile costs alike",
    source="Zimmert and Seldin 2021",
    options=("step_factor",),
)
