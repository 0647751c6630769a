"""Regret matching (Hart and Mas-Colell 2000) on importance-weighted costs. Bandit feedback.

The strategy s is proportional to the positive part of the regrets, or uniform if none is positive.
Play is p = (1 - gamma) s + gamma / K, with gamma_t = t^(-1/3). A sample adds s_arm cost / p_arm to
every regret and takes cost / p_arm from the played arm's, with the s and p of its own round.
"""

import numpy as np

from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.mixture import Constants, strategy
from gamesim.native.compiled import Pointer, Record, kernel, shift
from gamesim.native.streams import draw
from gamesim.schedules import Schedule


class Memo(Record):
    """The arm played, and its chance with exploration and without."""

    arm: float
    chance: float
    matched: float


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
    count, kept = Constants(constants).count, Memo(memo)
    regrets, total = shift(state, count), 0.0
    gamma = min(spread / Constants(constants).step_factor, 1.0)
    for a in range(count):
        total += max(regrets[a], 0.0)
    scale, floor = ((1 - gamma) / total, gamma / count) if total > 0 else (0.0, 1 / count)
    for a in range(count):
        state[a] = scale * max(regrets[a], 0.0) + floor
    arm = draw(rng, state, count, 1.0)
    action[0] = kept.arm = arm
    kept.chance = state[arm]
    kept.matched = max(regrets[arm], 0.0) / total if total > 0 else floor
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count, kept = Constants(constants).count, Memo(memo)
    regrets, estimate = shift(state, count), feedback[0] / kept.chance
    paid = kept.matched * estimate
    for a in range(count):
        regrets[a] += paid
    regrets[int(kept.arm)] -= estimate
    return 1


def plan(setting: Setting) -> Plan:
    """The state is p, then the regrets."""
    count = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=count, step_factor=setting.step_factor),
        state=np.repeat([1 / count, 0], count),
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
