"""Optimistic Hedge (Rakhlin and Sridharan 2013; in games, Syrgkanis and others 2015).

It is `hedge`, with the same steps, that counts the newest sample received twice: once as it was,
and once as a guess of this round's costs. With L the summed costs of `hedge` and m that sample's
costs, play is proportional to exp(-L - eta_t m). It needs full feedback. It was published without
delays, and here uses each sample when it arrives.

The state holds the weight table that is played from, the `NewestSample`, and then m and L, each of
shape (K,).
"""

from dataclasses import replace

import numpy as np

from gamesim.learners import exponential
from gamesim.learners.base import ACT, UPDATE, Plan, Setting
from gamesim.learners.exponential import Constants
from gamesim.learners.rules import hedge
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift


class NewestSample(Record):
    origin: float


@helper
def _newest_sample(state: Pointer, n_arms: int) -> NewestSample:
    return NewestSample(shift(exponential.weights_of(state, n_arms), n_arms))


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
    n_arms = Constants(constants).n_arms
    newest_costs = after(_newest_sample(state, n_arms))
    summed_costs = shift(newest_costs, n_arms)

    optimistic_costs = exponential.costs_of(state)
    for a in range(n_arms):
        optimistic_costs[a] = summed_costs[a] + eta * newest_costs[a]
    exponential.refresh(state, n_arms)

    action[0] = exponential.draw_arm(state, n_arms, rng)
    hedge.Memo(memo).eta = eta
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    n_arms = Constants(constants).n_arms
    newest = _newest_sample(state, n_arms)
    newest_costs = after(newest)
    summed_costs = shift(newest_costs, n_arms)
    for a in range(n_arms):
        summed_costs[a] += hedge.Memo(memo).eta * feedback[a]

    if origin > newest.origin:
        newest.origin = origin
        for a in range(n_arms):
            newest_costs[a] = feedback[a]
    return 1


def plan(setting: Setting) -> Plan:
    plain = hedge.plan(setting)
    state = np.append(plain.state, np.zeros(NewestSample.size + 2 * setting.size))
    return replace(plain, act=act, update=update, state=state)


ALGORITHM = replace(
    hedge.ALGORITHM,
    name="optimistic-hedge",
    plan=plan,
    summary="Hedge that expects the newest costs to come again",
    source="Rakhlin and Sridharan 2013; Syrgkanis, Agarwal, Luo and Schapire 2015",
)
