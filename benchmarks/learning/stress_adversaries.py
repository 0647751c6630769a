"""Adversaries that see a learner's probabilities, each built to beat one part of `auto`.

They see more than `gs.Adversary` does, so a small compiled loop here steps the learner itself.
Costs lie in [0, 1], and an arm that an adversary does not mention costs 1.
"""

import math
from typing import NamedTuple

import numpy as np

import gamesim as gs
from gamesim.native import streams
from gamesim.native.compiled import Pointer, call, helper, jit, shift
from gamesim.support.arrays import Floats

HIDE, HIDE_IN_NOISE, ALTERNATE, CONTRARY, LEAST_LIKED, AMBUSH, LOTTERY, LULL = range(8)


class Attack(NamedTuple):
    kind: int
    size: float
    arms: int = 10
    delay: int = 1


ATTACKS = {
    "an arm is best only while neglected": Attack(HIDE, 0.8),
    "the same, with a lower bar": Attack(HIDE, 0.05),
    "the same, with a higher bar": Attack(HIDE, 3),
    "the same, heard 100 rounds late": Attack(HIDE, 0.8, delay=100),
    "the same, among noisy costs": Attack(HIDE_IN_NOISE, 0.3),
    "the best arm alternates every 200 rounds": Attack(ALTERNATE, 200),
    "the best arm alternates every delay, of 50": Attack(ALTERNATE, 50, arms=2, delay=50),
    "whichever arm has gained is punished": Attack(CONTRARY, 300),
    "the same, heard 30 rounds late": Attack(CONTRARY, 1000, arms=2, delay=30),
    "only the least likely arm is good": Attack(LEAST_LIKED, 0, arms=3),
    "the worst arm turns best, a third of the way": Attack(AMBUSH, 1 / 3),
    "the best arm pays one round in twenty": Attack(LOTTERY, 0.05),
    "costs a million times closer, then all apart": Attack(LULL, 0.5),
}


@helper
def _set_costs(
    kind: int, size: float, t: int, rounds: int, p: Floats, usual: Floats, rng: Pointer, c: Floats
) -> None:
    c[:] = 1.0
    if kind == HIDE:
        c[0], c[1] = p[0] > size / math.sqrt(t), 0.5
    elif kind == HIDE_IN_NOISE:
        c[0] = p[0] > size / math.sqrt(t) or streams.uniform(rng) < 0.3
        c[1] = streams.uniform(rng) < 0.5
    elif kind == ALTERNATE:
        c[int(t / size) % 2] = 0
    elif kind == CONTRARY:
        c[int(p[0] - usual[0] > p[1] - usual[1])] = 0
        for a in range(2):
            usual[a] += (p[a] - usual[a]) / size
    elif kind == LEAST_LIKED:
        c[p.argmin()] = 0
    elif kind == AMBUSH:
        c[0], c[1] = t < size * rounds, 0.5
    elif kind == LOTTERY:
        c[0], c[1] = streams.uniform(rng) > size, 1 - size / 2
    else:
        c[:] = 0.5 + 1e-6 * (t < size * rounds)
        c[0], c[1] = 0.5 * (t < size * rounds) + 2e-6, 0.5


@jit
def _regret(
    attack: tuple[int, float, int, int],
    kernels: tuple[int, int, int],
    learner: tuple[Floats, Floats, Floats, Pointer],
    steps: Floats,
    spreads: Floats,
) -> float:
    kind, size, arms, delay = attack
    fixed, state, memos = shift(learner[0], 0), shift(learner[1], 0), learner[2]
    rng, noise = shift(learner[3], 0), shift(learner[3], 4)
    p, usual, costs, regrets = np.zeros(arms), np.zeros(arms), np.zeros(arms), np.zeros(arms)
    action, in_flight, rounds = np.zeros(1), np.zeros(delay), len(steps)
    for t in range(1, rounds + 1):
        memo, feedback = shift(memos, t % delay * memos.shape[1]), shift(in_flight, t % delay)
        if t > delay:
            call(kernels[1], fixed, state, memo, feedback, t - delay, t)
        call(kernels[0], fixed, state, rng, t, steps[t - 1], spreads[t - 1], shift(action, 0), memo)
        call(kernels[2], fixed, state, shift(p, 0))
        _set_costs(kind, size, t, rounds, p, usual, noise, costs)
        feedback[0] = costs[int(action[0])]
        for a in range(arms):
            regrets[a] += feedback[0] - costs[a]
    return float(regrets.max()) / rounds


def regret(attack: Attack, rounds: int, seed: int = 0, tuning: str = "auto") -> float:
    """EXP3's regret a round. It is told the horizon and the delay."""
    plan = gs.EXP3(attack.arms, rounds=rounds, delay=attack.delay, tuning=tuning).plan
    seeds = np.random.SeedSequence(seed).spawn(2)
    instance, t = plan.start(seeds[0], []), np.arange(1.0, rounds + 1)
    kernels = instance.act.address, instance.update.address, instance.strategy.address
    memos, rngs = np.zeros((attack.delay, plan.memo_size)), np.array([*map(streams.state, seeds)])
    plain = attack.kind, float(attack.size), attack.arms, attack.delay
    learner = instance.constants, instance.state, memos, rngs
    return float(_regret(plain, kernels, learner, plan.eta(t), plan.spread(t)))
