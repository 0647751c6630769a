"""Follow the regularised leader for arbitrary delays (Zimmert and Seldin 2020). Bandit feedback.

With L the summed importance-weighted costs received, and M the sum over the rounds so far of the
count of samples outstanding, play minimises

    <p, L> - 2 sqrt(t) sum sqrt(p) + sqrt(2 M / log K) sum p log p.

It needs neither the horizon nor the delays. A lost sample stays outstanding for ever.
"""

import math

import numpy as np

from gamesim.learners.backlog import Backlog, Layout, Pull, update
from gamesim.learners.base import ACT, STRATEGY, Algorithm, Plan, Setting
from gamesim.native.compiled import Pointer, after, helper, kernel, shift
from gamesim.native.streams import draw

_TOLERANCE = 1e-6  # of Newton's last step, which leaves an error of about its square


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
    layout, backlog, pull = Layout(constants), Backlog(state), Pull(memo)
    count, mixture = int(layout.count), after(backlog)
    backlog.waited += backlog.outstanding
    backlog.outstanding += 1
    tsallis, entropy = math.sqrt(t), math.sqrt(2 * backlog.waited / layout.log_count)
    _minimise(mixture, count, tsallis / layout.step_factor, entropy / layout.step_factor)
    arm = draw(rng, mixture, count, 1.0)
    action[0] = pull.arm = arm
    pull.chance = mixture[arm]
    return 0


@helper
def _minimise(mixture: Pointer, count: int, tsallis: float, entropy: float) -> None:
    """Newton's method, from the last round's answer, on the conditions for a minimum:

    tsallis u + 2 entropy log u - L is one level for all arms, and (sum u^-2)^(-1/2) = 1.
    """
    costs, u, slack = shift(mixture, count), shift(mixture, 2 * count), shift(mixture, 3 * count)
    for _ in range(200):
        # The calls of log have a loop to themselves, so that the sums stay in registers.
        for a in range(count):
            slack[a] = math.log(u[a]) if entropy else 0.0
        total = pull = pulled_slack = 0.0
        for a in range(count):
            stiff, share = tsallis * u[a], mixture[a]
            slack[a] = arm_slack = costs[a] - stiff - 2 * entropy * slack[a]
            arm_pull = share / (stiff + 2 * entropy)
            total += share
            pull += arm_pull
            pulled_slack += arm_pull * arm_slack
        level = (total * (math.sqrt(total) - 1) - pulled_slack) / pull
        far = 0
        for a in range(count):
            step = (slack[a] + level) / (tsallis * u[a] + 2 * entropy)
            u[a] = moved = max(u[a] * (1 + step), 1.0)
            mixture[a] = 1 / (moved * moved)
            far += abs(step) >= _TOLERANCE
        if not far:
            break


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for arm in range(int(Layout(constants).count)):
        out[arm] = after(Backlog(state))[arm]
    return 0


def plan(setting: Setting) -> Plan:
    """The state is the backlog, then K numbers each of p, L, u = 1 / sqrt(p), and working room."""
    count, log_count = setting.size, math.log(max(setting.size, 2))
    constants = Layout.packed(
        count=count,
        log_count=log_count,
        step_factor=setting.step_factor,
        costs=Backlog.size + count,
    )
    state = np.append(
        Backlog.packed(), np.repeat([1 / math.sqrt(count) ** 2, 0, math.sqrt(count), 0], count)
    )
    return Plan(
        act=act, update=update, strategy=strategy, constants=constants, state=state, memo_size=2
    )


ALGORITHM = Algorithm(
    name="ftrl",
    plan=plan,
    summary="Follow the leader, with Tsallis entropy for noise and Shannon entropy for delay",
    source="Zimmert and Seldin 2020",
    options=("step_factor",),
)
