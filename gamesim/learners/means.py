"""For learners that keep each arm's count of samples and summed cost, and play the best guess."""

import numpy as np

from gamesim.learners.base import STRATEGY, UPDATE, Plan, Setting
from gamesim.native.compiled import Compiled, Pointer, Record, after, helper, kernel, shift


class Constants(Record):
    count: int
    step_factor: float


class Choice(Record):
    """The memo. It also starts the state, before the K counts and the K summed costs."""

    arm: float


@helper
def totals(state: Pointer, count: int) -> tuple[Pointer, Pointer]:
    """Each arm's count of samples, and its summed cost."""
    return after(Choice(state)), shift(after(Choice(state)), count)


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    heard, costs = totals(state, Constants(constants).count)
    heard[int(Choice(memo).arm)] += 1
    costs[int(Choice(memo).arm)] += feedback[0]
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for arm in range(Constants(constants).count):
        out[arm] = arm == Choice(state).arm
    return 0


def plan_on_means(setting: Setting, act: Compiled) -> Plan:
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=setting.size, step_factor=setting.step_factor),
        state=np.zeros(Choice.size + 2 * setting.size),
        memo_size=Choice.size,
    )
