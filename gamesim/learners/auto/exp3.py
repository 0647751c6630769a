"""The `auto` tuning of EXP3: its kernels, which only add up samples, and its plan.

Time is measured on a clock that adds up the steps. Play changes once a batch, in `batch`.
"""

import math
from functools import partial

import numpy as np

from gamesim.learners.auto import steps
from gamesim.learners.auto.batch import end_batch
from gamesim.learners.auto.state import Arm, Constants, Memo, Totals, arm_of, edges_of
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Migration, Plan, Setting
from gamesim.native.compiled import (
    Pointer,
    add_to,
    count_at_most,
    helper,
    kernel,
    rarely,
    shift,
)
from gamesim.native.streams import uniform
from gamesim.support.arrays import Floats

BATCH_STEPS, BATCH_SAMPLES = 0.3, 32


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
    fixed, totals, kept = Constants(constants), Totals(state), Memo(memo)
    count = fixed.count
    arm = count_at_most(shift(edges_of(totals), 1), count - 1, uniform(rng))
    action[0] = kept.arm = arm
    kept.eta, kept.per_chance = eta, arm_of(totals, count, arm).per_chance
    kept.clock = totals.clock
    totals.clock += eta * fixed.arriving
    # Read apart from the clock: one load of both would wait for the last write to reach the cache.
    kept.mean = totals.mean
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    fixed, totals, kept, cost = Constants(constants), Totals(state), Memo(memo), feedback[0]
    count = fixed.count
    if rarely(cost < totals.least) or rarely(cost > totals.greatest):
        cost = _widen(totals, count, cost)
    step, lag = kept.eta, totals.clock - kept.clock
    if rarely(lag > fixed.stage_steps):  # later than planned for, so it counts for less
        step, lag = step * fixed.stage_steps / lag, fixed.stage_steps

    arm = arm_of(totals, count, int(kept.arm))
    surprise, per_chance, excess = cost - arm.baseline, kept.per_chance, cost - kept.mean
    add_to(arm, "samples", (1, surprise, surprise * surprise, step * per_chance * surprise))
    add_to(totals, "waited", (now - origin, 1, step, step * lag))

    # The guard's estimates are unbiased, because the mean was fixed before the arm was drawn.
    if not math.isnan(excess):
        totals.excess += excess
        add_to(arm, "excess", (excess * per_chance, (excess * per_chance) ** 2))
    if rarely(totals.steps >= BATCH_STEPS) and _has_enough(fixed, totals):
        end_batch(fixed, totals, now)
    return 1


@helper
def _has_enough(fixed: Constants, totals: Totals) -> bool:
    return totals.samples >= min(fixed.least_batch, 4 + totals.heard / 8) and fixed.count > 1


@helper
def _widen(totals: Totals, count: int, cost: float) -> float:
    """Take in a cost beyond those heard so far. The very first is every arm's baseline."""
    cost = min(max(cost, -steps.LARGEST_COST), steps.LARGEST_COST)
    if totals.least > totals.greatest:
        for a in range(count):
            arm = arm_of(totals, count, a)
            arm.baseline = arm.recent = arm.older = cost
    totals.least, totals.greatest = min(totals.least, cost), max(totals.greatest, cost)
    return cost


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    count = Constants(constants).count
    for a in range(count):
        out[a] = arm_of(Totals(state), count, a).chance
    return 0


def plan(setting: Setting) -> Plan:
    count, crowd = setting.size, steps.crowd_factor(setting)
    eta, weights = steps.exp3_schedules(setting)
    constants = Constants.packed(
        count=count,
        least_batch=BATCH_SAMPLES + 2 * count,
        arriving=steps.arriving_share(setting),
        stage_steps=steps.stage_steps(count) * setting.step_factor,
        crowd=crowd,
    )
    totals = Totals.packed(mean=math.nan, least=math.inf, greatest=-math.inf, swing=crowd**2)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=constants,
        state=_state(totals, np.zeros((count, Arm.size)), np.full(count, 1 / count)),
        memo_size=Memo.size,
        eta=eta,
        weights=weights,
        bound="exp3",
        departures=(
            "late samples are kept",
            "costs are estimated from baselines, with a bonus for exploring",
            "play anticipates the costs in flight",
            "the steps are rescaled by the noise",
            "play changes only once a batch",
        ),
        needs_range=False,
        migration=Migration(7 + 4 * count, 4, partial(_migrated, count, crowd), _migrated_memos),
    )


def _state(totals: Floats, arms: Floats, chances: Floats) -> Floats:
    fields = Arm(arms)
    fields.chance, fields.per_chance = chances, 1 / chances  # type: ignore[assignment]
    fields.score, fields.weight = np.log(chances.max() / chances), chances  # type: ignore[assignment]
    return np.concatenate([totals, [0], chances.cumsum()[:-1], [1], arms.ravel()])


def _migrated(count: int, crowd: float, old: Floats, rounds: int) -> Floats:
    """Release 0.1 kept six totals, the edges, and each arm's sum, baseline and `recent`."""
    _, _, clock, weight, surprises, lags = old[:6]
    chances = np.maximum(np.diff(old[6 : 7 + count]), 1e-12)
    _, baselines, recent = old[7 + count :].reshape(count, 3).T
    arms = [
        Arm.packed(
            baseline=baselines[a],
            recent=recent[a],
            older=recent[a],
            variance=surprises / weight,
            variance_samples=1 + chances[a] * rounds / 3,
            baseline_samples=1 + chances[a] * rounds / 3,
        )
        for a in range(count)
    ]
    totals = Totals.packed(
        clock=clock,
        mean=float(chances @ baselines),
        least=baselines.min(),
        greatest=baselines.max(),
        heard=rounds,
        lag=lags / weight,
        swing=crowd**2,
    )
    return _state(totals, np.array(arms), chances / chances.sum())


def _migrated_memos(old: Floats) -> Floats:
    arm, eta, per_cost, clock = old.T
    return np.column_stack([arm, eta, per_cost / eta, clock, np.full(len(old), math.nan)])
