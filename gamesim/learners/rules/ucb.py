"""UCB1 (Auer, Cesa-Bianchi and Fischer 2002), on the samples that have arrived. Bandit feedback.

It plays the arm whose mean cost, less sqrt(2 log t / samples), is least. An arm with no sample
comes first. It assumes steady costs, so in a game it has no guarantee.
"""

import math
from functools import partial

from gamesim.learners.base import ACT, Algorithm
from gamesim.learners.means import Choice, Constants, plan_on_means, totals
from gamesim.native.compiled import Pointer, kernel
from gamesim.native.streams import uniform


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
    count, factor = Constants(constants).count, Constants(constants).step_factor
    heard, costs = totals(state, count)
    doubt = 2 * math.log(t) / (factor * factor)
    first = int(uniform(rng) * count)  # ties, common while feedback is awaited, break at random
    best, least = first, math.inf
    for place in range(first, first + count):
        a = place - count * (place >= count)
        hope = (costs[a] - math.sqrt(doubt * heard[a])) / heard[a] if heard[a] else -math.inf
        if hope < least:
            best, least = a, hope
    action[0] = Choice(state).arm = Choice(memo).arm = best
    return 0


ALGORITHM = Algorithm(
    name="ucb",
    plan=partial(plan_on_means, act=act),
    summary="Plays the action whose cost could plausibly be least",
    source="Auer, Cesa-Bianchi and Fischer 2002",
    options=("step_factor",),
)
