"""Optimistic Hedge (Rakhlin and Sridharan 2013; in games, Syrgkanis and others 2015).

It is `hedge`, with the same steps, that counts the newest sample received twice: once as it was,
and once as a guess of this round's costs. It needs full feedback.
"""

from dataclasses import replace

import numpy as np

from gamesim.learners.base import ACT, UPDATE, Plan, Setting
from gamesim.learners.exponential import Weights, choose, refresh
from gamesim.learners.rules import hedge
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift


class Newest(Record):
    """The round of the newest sample. Its K costs follow, then the K summed costs."""

    origin: float


@helper
def _newest(state: Pointer, count: int) -> Newest:
    """The state starts with the table of weights that is played from."""
    return Newest(shift(after(Weights(state)), 2 * count))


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
    count = int(hedge.Constants(constants).count)
    guess = after(_newest(state, count))
    for a in range(count):
        after(Weights(state))[a] = guess[count + a] + eta * guess[a]
    refresh(state, count)
    action[0] = choose(state, count, rng)
    hedge.Memo(memo).eta = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count = int(hedge.Constants(constants).count)
    newest = _newest(state, count)
    for a in range(count):
        after(newest)[count + a] += hedge.Memo(memo).eta * feedback[a]
        if origin > newest.origin:
            after(newest)[a] = feedback[a]
    newest.origin = max(newest.origin, origin)
    return 1


def plan(setting: Setting) -> Plan:
    plain = hedge.plan(setting)
    state = np.append(plain.state, np.zeros(Newest.size + 2 * setting.size))
    return replace(plain, act=act, update=update, state=state)


ALGORITHM = replace(
    hedge.ALGORITHM,
    name="optimistic-hedge",
    plan=plan,
    summary="Hedge that expects the newest costs to come again",
    source="Rakhlin and Sridharan 2013; Syrgkanis, Agarwal, Luo and Schapire 2015",
)
