"""UCB1, compiled: an example learner to copy.

Play the action whose mean cost, less sqrt(2 log t / samples), is least (Auer, Cesa-Bianchi and
Fischer 2002). It needs bandit feedback. It assumes steady costs, so in a game it has no
guarantee. Copy this file, and run the copy with `--learner mine.py`. The name `ucb` gives the same
play.

A compiled learner is three kernels over flat arrays, and a function that plans those arrays. For K
actions, this one's are:

    constants    `Constants`, which holds K.
    state        `Played`, then each action's count of samples, then each one's summed cost.
    memo         `Played`. What `act` writes here comes back in `update` with the feedback.

`act` scans the actions from a random one, and plays the first with the least lower bound. An action
with no sample yet is given a very low bound, so that it is tried first.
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
    Record,
    Setting,
    after,
    helper,
    kernel,
    uniform,
    view,
)


class Constants(Record):
    count: int


class Played(Record):
    """The memo. It also starts the state, before each action's count of samples and summed cost."""

    action: float


@helper
def _totals(state: Pointer, count: int) -> tuple[Pointer, Pointer]:
    return view(after(Played(state)), 0, count), view(after(Played(state)), count, count)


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
    heard, costs = _totals(state, count)
    first = int(uniform(rng) * count)  # ties, common while feedback is awaited, break at random
    best, least = first, math.inf
    for step in range(count):
        a = (first + step) % count
        hope = (costs[a] - math.sqrt(2 * math.log(t) * heard[a])) / heard[a] if heard[a] else -1e9
        if hope < least:
            best, least = a, hope
    action[0] = Played(state).action = best
    Played(memo).action = best  # comes back in `update` with this round's feedback
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    heard, costs = _totals(state, Constants(constants).count)
    heard[int(Played(memo).action)] += 1
    costs[int(Played(memo).action)] += feedback[0]
    return 1  # used; 0 would count the sample as discarded


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for a in range(Constants(constants).count):
        out[a] = a == Played(state).action
    return 0


def plan(setting: Setting) -> Plan:
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=Constants.packed(count=setting.size),
        state=np.zeros(1 + 2 * setting.size),
        memo_size=1,
    )


ALGORITHM = Algorithm(
    name="ucb-example",
    plan=plan,
    summary="Plays the action whose cost could plausibly be least",
    source="Auer, Cesa-Bianchi and Fischer 2002",
)
