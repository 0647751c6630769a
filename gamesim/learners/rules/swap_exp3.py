"""EXP3 for swap regret, which aims at a CE (Blum and Mansour 2007). Bandit feedback.

K copies of EXP3 are the rows of a matrix Q, and play is the p with p = pQ. A sample from round s
charges copy i with p_i eta_s cost / (p_arm + gamma_s), using that round's p. No guarantee under
delay is known. Solving for p takes K^3 steps, so it is done once in ceil(K^2 / 100) rounds.
"""

import math

import numpy as np

from gamesim import limits
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.exponential import (
    averaging_weights,
    charge,
    fresh_weights,
    probability,
    simple_steps,
)
from gamesim.support.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.support.streams import draw

_FLOOR = 1e-12  # added to every entry of Q, so that there is only one p


class Constants(Record):
    count: int
    rounds_per_solve: int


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
    if (t - 1) % Constants(constants).rounds_per_solve == 0:
        matrix = _copy(state, count, count)
        for i in range(count):
            for j in range(count):
                matrix[i * count + j] = probability(_copy(state, count, i), count, j) + _FLOOR
        _stationary(matrix, count, state)
    arm = draw(rng, state, count, 1.0)
    action[0] = Memo(memo).arm = arm
    for i in range(count):
        after(Memo(memo))[i] = state[i] * eta / (state[arm] + spread)
    return 0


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
        out[j] = 0.0
        for i in range(j):
            out[j] += out[i] * matrix[i * count + j]
        total += out[j]
    for j in range(count):
        out[j] /= total


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count, arm = Constants(constants).count, int(Memo(memo).arm)
    for i in range(count):
        charge(_copy(state, count, i), count, arm, after(Memo(memo))[i] * feedback[0])
    return 1


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for arm in range(Constants(constants).count):
        out[arm] = state[arm]
    return 0


def plan(setting: Setting) -> Plan:
    count = setting.size
    limits.require("The size of swap-exp3's tables", 3 * count**2, "TABLE_CELLS", "Use exp3.")
    # A copy gets about 1 / K of the charges, so its best step is sqrt(K) times EXP3's.
    eta = setting.eta or simple_steps(setting, count).scaled(math.sqrt(count))
    copies = np.tile(fresh_weights(count), count)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=count, rounds_per_solve=math.ceil(count**2 / 100)),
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
    options=("eta", "gamma"),
)
