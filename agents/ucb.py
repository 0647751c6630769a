"""UCB1, compiled: an example learner to copy.

Play the action whose mean cost, less sqrt(2 log t / samples), is least (Auer, Cesa-Bianchi and
Fischer 2002). It needs bandit feedback. It assumes steady costs, so in a game it has no
guarantee. Try it with `gamesim run chicken --learner ucb`.
"""

import math

import numpy as np

from gamesim.learners.kit import (
    ACT,
    STRATEGY,
    UPDATE,
    Algorithm,
    Plan,
    Pointer,
    Setting,
    kernel,
    uniform,
    view,
)

# The state is the last action, then each action's count of samples, then each one's summed cost.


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
    count = int(constants[0])
    heard, costs = view(state, 1, count), view(state, 1 + count, count)
    first = int(uniform(rng) * count)  # ties, common while feedback is awaited, break at random
    best, least = first, math.inf
    for step in range(count):
        a = (first + step) % count
        hope = (costs[a] - math.sqrt(2 * math.log(t) * heard[a])) / heard[a] if heard[a] else -1e9
        if hope < least:
            best, least = a, hope
    action[0] = state[0] = best
    memo[0] = best  # comes back in `update` with this round's feedback
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count, played = int(constants[0]), int(memo[0])
    state[1 + played] += 1
    state[1 + count + played] += feedback[0]
    return 1  # used; 0 would count the sample as discarded


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for a in range(int(constants[0])):
        out[a] = a == state[0]
    return 0


def plan(setting: Setting) -> Plan:
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([setting.size]),
        state=np.zeros(1 + 2 * setting.size),
        memo_size=1,
    )


ALGORITHM = Algorithm(
    name="ucb",
    plan=plan,
    summary="Plays the action whose cost could plausibly be least",
    source="Auer, Cesa-Bianchi and Fischer 2002",
)
