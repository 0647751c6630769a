"""Follow the regularised leader for arbitrary delays (Zimmert and Seldin 2020). Bandit feedback.

With L the summed importance-weighted costs received, and M the sum over the rounds so far of the
count of samples outstanding, play minimises

    <p, L> - 2 sqrt(t) sum sqrt(p) + sqrt(2 M / log K) sum p log p.

It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.

The state holds the `Backlog`, and then four arrays of shape (K,): p, L, u = 1 / sqrt(p), and
working room for Newton's method.
"""

import math

import numpy as np

from gamesim.learners.backlog import Backlog, Constants, Memo, count_round, update
from gamesim.learners.base import ACT, STRATEGY, Algorithm, Plan, Setting
from gamesim.native.compiled import Pointer, after, helper, kernel, shift
from gamesim.native.streams import draw

_TOLERANCE = 1e-6  # on Newton's last step, which leaves an error of about its square
_MOST_ITERATIONS = 200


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
    backlog = Backlog(state)
    count_round(backlog)

    probabilities = after(backlog)
    tsallis = math.sqrt(t) / params.step_factor
    entropy = math.sqrt(2 * backlog.summed / params.log_arms) / params.step_factor
    _minimise(probabilities, params.n_arms, tsallis, entropy)

    arm = draw(rng, probabilities, params.n_arms, 1.0)
    action[0] = arm
    played = Memo(memo)
    played.arm = arm
    played.probability = probabilities[arm]
    return 0


@helper
def _minimise(probabilities: Pointer, n_arms: int, tsallis: float, entropy: float) -> None:
    """Find p by Newton's method, starting from the last round's answer.

    `tsallis` and `entropy` are the factors on the two regularisers. In terms of u = 1 / sqrt(p),
    there is a Lagrange multiplier such that the minimum has

        tsallis u + 2 entropy log u - L = multiplier   for every arm,   and   (sum p)^(-1/2) = 1.

    Each iteration linearises both conditions in the relative changes of u, solves the second for
    the multiplier, and then solves the first for each arm's change.

    Any other order of the arithmetic would round differently, and in a zero-sum game a change in
    the last bit grows until seeded play differs.
    """
    costs = shift(probabilities, n_arms)
    u = shift(probabilities, 2 * n_arms)
    scratch = shift(probabilities, 3 * n_arms)  # holds log u, and then the residuals
    for _ in range(_MOST_ITERATIONS):
        # The calls of log have a loop to themselves, so that the sums stay in registers.
        for a in range(n_arms):
            scratch[a] = math.log(u[a]) if entropy else 0.0

        total = 0.0
        total_sensitivity = 0.0
        weighted_residuals = 0.0
        for a in range(n_arms):
            tsallis_term = tsallis * u[a]
            probability = probabilities[a]
            residual = costs[a] - tsallis_term - 2 * entropy * scratch[a]
            scratch[a] = residual
            sensitivity = probability / (tsallis_term + 2 * entropy)  # of p to the multiplier
            total += probability
            total_sensitivity += sensitivity
            weighted_residuals += sensitivity * residual
        multiplier = (total * (math.sqrt(total) - 1) - weighted_residuals) / total_sensitivity

        n_unsettled = 0
        for a in range(n_arms):
            change = (scratch[a] + multiplier) / (tsallis * u[a] + 2 * entropy)
            new_u = max(u[a] * (1 + change), 1.0)  # no probability is above 1
            u[a] = new_u
            probabilities[a] = 1 / (new_u * new_u)
            if abs(change) >= _TOLERANCE:
                n_unsettled += 1
        if n_unsettled == 0:
            break


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    probabilities = after(Backlog(state))
    for arm in range(Constants(constants).n_arms):
        out[arm] = probabilities[arm]
    return 0


def plan(setting: Setting) -> Plan:
    n_arms = setting.size
    constants = Constants.packed(
        n_arms=n_arms,
        log_arms=math.log(max(n_arms, 2)),
        step_factor=setting.step_factor,
        backlog_start=0,
        costs_start=Backlog.size + n_arms,
    )
    u = np.full(n_arms, math.sqrt(n_arms))
    probabilities = np.full(n_arms, 1 / math.sqrt(n_arms) ** 2)  # 1 / u^2, with its rounding
    costs = np.zeros(n_arms)
    scratch = np.zeros(n_arms)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=constants,
        state=np.concatenate([Backlog.packed(), probabilities, costs, u, scratch]),
        memo_size=Memo.size,
    )


ALGORITHM = Algorithm(
    name="ftrl",
    plan=plan,
    summary="Follow the leader, with Tsallis entropy for noise and Shannon entropy for delay",
    source="Zimmert and Seldin 2020",
    options=("step_factor",),
)
