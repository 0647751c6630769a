"""EXP3 for swap regret, which aims at a CE (Blum and Mansour 2007). Bandit feedback.

K copies of EXP3 are the rows of a matrix Q, and play is the p with p = pQ. A sample from round s
charges copy i with p_i eta_s cost / (p_arm + gamma_s), using that round's p. No guarantee under
delay is known. Solving for p takes K^3 steps, so it is done once in ceil(K^2 / 100) rounds.
"""

import math

import numpy as np

from gamesim import limits
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.exponential import (
    Weights,
    averaging_weights,
    charge,
    fresh_weights,
    simple_steps,
)
from gamesim.learners.mixture import Constants, strategy
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.native.streams import draw

_FLOOR = 1e-12  # added to every entry of Q, so that there is only one p
_FAINT = 1e-20
_SOLVED = -1.0  # in Q's first cell, until another sample arrives


class Solving(Record):
    """It follows the constants."""

    rounds: int


class Memo(Record):
    """The arm played. Each copy's charge for a unit of cost follows."""

    arm: float


@helper
def _copy(state: Pointer, count: int, i: int) -> Pointer:
    """The state is p, then a table of weights for each copy, then room to work on Q."""
    return shift(state, count + i * (1 + 2 * count))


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
    matrix = _copy(state, count, count)
    if matrix[0] != _SOLVED and (t - 1) % Solving(after(Constants(constants))).rounds == 0:
        for i in range(count):
            _fill_row(_copy(state, count, i), count, shift(matrix, i * count))
        _stationary(matrix, count, state)
        matrix[0] = _SOLVED
    arm = draw(rng, state, count, 1.0)
    action[0] = Memo(memo).arm = arm
    chance = state[arm] + spread
    for i in range(count):
        after(Memo(memo))[i] = state[i] * eta / chance
    return 0


@helper
def _fill_row(table: Pointer, count: int, row: Pointer) -> None:
    """The weights are summed here, once a solve, and not for each sample."""
    weights, total = shift(after(Weights(table)), count), 0.0
    for j in range(count):
        total += weights[j]
    for j in range(count):
        row[j] = weights[j] / total + _FLOOR


@helper
def _stationary(matrix: Pointer, count: int, out: Pointer) -> None:
    """Grassmann, Taksar and Heyman's elimination, which never subtracts and so stays accurate."""
    for last in range(count - 1, 0, -1):
        removed, leaving = shift(matrix, last * count), 0.0
        for j in range(last):
            leaving += removed[j]
        for i in range(last):
            row = shift(matrix, i * count)
            share = row[last] = row[last] / leaving
            for j in range(last):
                row[j] += share * removed[j]
    total = out[0] = 1.0
    for j in range(1, count):
        entering = 0.0
        for i in range(j):
            entering += out[i] * matrix[i * count + j]
        out[j] = entering
        total += entering
    for j in range(count):
        out[j] /= total


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count, arm = Constants(constants).count, int(Memo(memo).arm)
    for i in range(count):
        table = _copy(state, count, i)
        costs = after(Weights(table))
        costs[arm] += after(Memo(memo))[i] * feedback[0]
        costs[count + arm] = weight = math.exp(-costs[arm])
        if weight <= _FAINT:  # only then can the row need rescaling
            charge(table, count, arm, 0.0)
    _copy(state, count, count)[0] = 0.0
    return 1


def plan(setting: Setting) -> Plan:
    count = setting.size
    limits.require("The size of swap-exp3's tables", 3 * count**2, "TABLE_CELLS", "Use exp3.")
    # A copy gets about 1 / K of the charges, so its best step is sqrt(K) times EXP3's.
    eta = setting.eta or simple_steps(setting, count).scaled(math.sqrt(count))
    rounds = math.ceil(count**2 / 100)
    copies = np.tile(fresh_weights(count), count)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.append(Constants.packed(count=count), Solving.packed(rounds=rounds)),
        state=np.concatenate([np.full(count, 1 / count), copies, np.zeros(count**2)]),
        memo_size=1 + count,
        eta=eta,
        spread=setting.spread or eta.scaled(0.5 / count),
        weights=averaging_weights(eta),
    )


ALGORITHM = Algorithm(
    name="swap-exp3",
    plan=plan,
    summary="One EXP3 for each action, played together so as to reach a correlated equilibrium",
    source="Blum and Mansour 2007",
    options=("eta", "gamma", "step_factor"),
)
