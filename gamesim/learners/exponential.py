"""Exponential weights over summed costs, which neither overflow nor underflow.

Arm a is played with probability w_a / sum(w), where w_a = exp(-L_a) and L_a is its summed cost,
with the step sizes already multiplied in. For K arms, a weight table holds 1 + 2K numbers:

    WeightTable    The sum of the weights.
    costs          L, shape (K,).
    weights        w, shape (K,).

Subtracting one number from every cost leaves the probabilities unchanged. So `refresh` measures
the costs from the least of them, which keeps the weights finite in a run of any length.
"""

import math

import numpy as np

from gamesim.learners.base import ONE, STRATEGY, Setting
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.native.streams import draw
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats

# A table is refreshed once its total is this far from 1, long before the limits of a float.
_LARGEST_TOTAL = 1e20


class Constants(Record):
    """What the constants must start with in a learner that uses `strategy` below."""

    n_arms: int


class WeightTable(Record):
    """The head of a weight table."""

    total: float


def simple_steps(setting: Setting, variance: float) -> Schedule:
    """The steps of the tuning `simple`, for the slowest player's typical delay d_t.

        h_t = 1 / (variance + d_t / 64),    eta_t = 2 h_t sqrt(log K / sum of h)

    The sum runs to the horizon, or to round t if there is none. The shape h minimises the paper's
    bound at a finite horizon, and the constants 2 and 64 were fitted. `variance` is that of one
    estimate of the costs: K for a bandit, and 1 with full feedback.
    """
    typical_delay = setting.slowest.envelope(setting.reach)
    shape = Schedule("", lambda t: 1 / (variance + typical_delay(t) / 64))
    t, running_totals = shape.running_total(setting.reach)
    total = running_totals[-1] if setting.rounds else running_totals
    steps = 2 * shape(t) * np.sqrt(math.log(max(setting.size, 2)) / total)
    return Schedule.through(t, steps, "simple")


def averaging_weights(eta: Schedule) -> Schedule:
    """The rounds' weights in the average of play. The paper weights each round by its step."""
    return eta if eta.constant is None else ONE


def uniform_table(n_arms: int) -> Floats:
    """A weight table in which every cost is 0 and every weight is 1."""
    return np.concatenate([WeightTable.packed(total=n_arms), np.zeros(n_arms), np.ones(n_arms)])


@helper
def costs_of(table: Pointer) -> Pointer:
    return after(WeightTable(table))


@helper
def weights_of(table: Pointer, n_arms: int) -> Pointer:
    return shift(costs_of(table), n_arms)


@helper
def draw_arm(table: Pointer, n_arms: int, rng: Pointer) -> int:
    return draw(rng, weights_of(table, n_arms), n_arms, WeightTable(table).total)


@helper
def probability(table: Pointer, n_arms: int, arm: int) -> float:
    return weights_of(table, n_arms)[arm] / WeightTable(table).total


@helper
def add_cost(table: Pointer, n_arms: int, arm: int, cost: float) -> None:
    """Add to one arm's summed cost, and bring its weight and the total up to date."""
    costs = costs_of(table)
    weights = weights_of(table, n_arms)
    costs[arm] += cost
    weights[arm] = math.exp(-costs[arm])

    total = 0.0
    for a in range(n_arms):
        total += weights[a]
    WeightTable(table).total = total
    if not 1 / _LARGEST_TOTAL < total < _LARGEST_TOTAL:
        refresh(table, n_arms)


@helper
def refresh(table: Pointer, n_arms: int) -> None:
    """Subtract the least summed cost from all of them, and recompute every weight."""
    costs = costs_of(table)
    weights = weights_of(table, n_arms)
    least = costs[0]
    for a in range(1, n_arms):
        least = min(least, costs[a])

    total = 0.0
    for a in range(n_arms):
        costs[a] -= least
        weights[a] = math.exp(-costs[a])
        total += weights[a]
    WeightTable(table).total = total


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    """The strategy of a learner whose state starts with a weight table."""
    n_arms = Constants(constants).n_arms
    for arm in range(n_arms):
        out[arm] = probability(state, n_arms, arm)
    return 0
