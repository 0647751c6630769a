"""Tsallis-INF (Zimmert and Seldin 2021), with the plain importance weights. Bandit feedback.

With L the summed importance-weighted costs received, p_a = 4 / (eta_t (L_a - x))^2, where x makes
p sum to 1 and eta_t = 2 / sqrt(t). It uses each sample when it arrives, and makes no allowance for
delay; `ftrl` adds that.

The state holds p and L, each of shape (K,), and then the `Normaliser`.
"""

import math

import numpy as np

from gamesim.learners.backlog import Memo
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.mixture import Constants, strategy
from gamesim.native.compiled import Pointer, Record, helper, kernel, shift
from gamesim.native.streams import draw

_TOLERANCE = 1e-12  # on the sum of p
_MOST_ITERATIONS = 100


class Normaliser(Record):
    x: float  # the last round's, from which Newton's method starts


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
    probabilities = state
    scale = math.sqrt(t) / params.step_factor
    total = _normalise(state, params.n_arms, scale)

    arm = draw(rng, probabilities, params.n_arms, total)
    action[0] = arm
    played = Memo(memo)
    played.arm = arm
    played.probability = probabilities[arm]
    return 0


@helper
def _normalise(state: Pointer, n_arms: int, scale: float) -> float:
    """Set p_a = (scale / (L_a - x))^2, finding x by Newton's method, and return the sum of p."""
    probabilities = state
    costs = shift(state, n_arms)
    normaliser = Normaliser(shift(state, 2 * n_arms))
    least_cost = costs[0]
    for a in range(1, n_arms):
        least_cost = min(least_cost, costs[a])

    x = normaliser.x
    total = 1.0
    for _ in range(_MOST_ITERATIONS):
        x = min(x, least_cost - scale)  # no probability is above 1
        total = 0.0
        slope = 0.0  # the derivative of the total in x, times scale / 2
        for a in range(n_arms):
            root = scale / (costs[a] - x)
            probabilities[a] = root * root
            total += probabilities[a]
            slope += probabilities[a] * root

        # The tolerance widens with x, as the rounding error in L - x does.
        if abs(total - 1) < _TOLERANCE * (1 + abs(x) / scale):
            break
        # The step is for total^(-1/2) = 1, which is nearly linear in x.
        x -= scale * total * (math.sqrt(total) - 1) / slope

    normaliser.x = x
    return total


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    played = Memo(memo)
    costs = shift(state, Constants(constants).n_arms)
    costs[int(played.arm)] += feedback[0] / played.probability
    return 1


def plan(setting: Setting) -> Plan:
    n_arms = setting.size
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(n_arms=n_arms, step_factor=setting.step_factor),
        state=np.concatenate([np.full(n_arms, 1 / n_arms), np.zeros(n_arms), Normaliser.packed()]),
        memo_size=Memo.size,
    )


ALGORITHM = Algorithm(
    name="tsallis-inf",
    plan=plan,
    summary="Follow the leader with Tsallis entropy, for steady and hostile costs alike",
    source="Zimmert and Seldin 2021",
    options=("step_factor",),
)
