"""Exponential weights over summed costs, which neither overflow nor underflow.

A table holds each action's summed cost and its weight, exp(-cost). Costs are measured from the
least of them whenever the weights drift towards the ends of a float's range.
"""

import math

import numpy as np

from gamesim.learners.base import ONE, STRATEGY, Setting
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.native.streams import draw
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats

_DRIFT = 1e20


class Weights(Record):
    """A table starts with this. The K summed costs follow, then the K weights."""

    total: float


def simple_steps(setting: Setting, variance: float) -> Schedule:
    """The shape that minimises the paper's bound at a finite horizon, with fitted constants.

    `variance` is that of one estimate of the costs: K for a bandit, 1 with full feedback.
    """
    envelope = setting.slowest.envelope(setting.reach)
    shape = Schedule("", lambda t: 1 / (variance + envelope(t) / 64))
    t, totals = shape.running_total(setting.reach)
    total = totals[-1] if setting.rounds else totals
    steps = 2 * shape(t) * np.sqrt(math.log(max(setting.size, 2)) / total)
    return Schedule.through(t, steps, "simple")


def averaging_weights(eta: Schedule) -> Schedule:
    """The paper weights each round by its step."""
    return eta if eta.constant is None else ONE


def fresh_weights(count: int) -> Floats:
    return np.concatenate([[count], np.zeros(count), np.ones(count)])


@helper
def choose(table: Pointer, count: int, rng: Pointer) -> int:
    return draw(rng, shift(after(Weights(table)), count), count, Weights(table).total)


@helper
def probability(table: Pointer, count: int, action: int) -> float:
    return after(Weights(table))[count + action] / Weights(table).total


@helper
def charge(table: Pointer, count: int, action: int, cost: float) -> None:
    """Add to one action's summed cost."""
    costs, weights, total = after(Weights(table)), shift(after(Weights(table)), count), 0.0
    costs[action] += cost
    weights[action] = math.exp(-costs[action])
    for a in range(count):
        total += weights[a]
    Weights(table).total = total
    if not 1 / _DRIFT < total < _DRIFT:
        refresh(table, count)


@helper
def refresh(table: Pointer, count: int) -> None:
    """Recompute every weight from the summed costs."""
    costs, weights = after(Weights(table)), shift(after(Weights(table)), count)
    least, total = costs[0], 0.0
    for a in range(1, count):
        least = min(least, costs[a])
    for a in range(count):
        costs[a] -= least
        weights[a] = math.exp(-costs[a])
        total += weights[a]
    Weights(table).total = total


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    """For a learner whose first constant is K, and whose state starts with the table."""
    count = int(constants[0])
    for action in range(count):
        out[action] = probability(state, count, action)
    return 0
