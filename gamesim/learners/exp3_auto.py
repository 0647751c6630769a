"""The `auto` tuning of EXP3: optimistic exponential weights on doubly robust costs.

Time is measured on a clock that adds up the steps. Each arm has a baseline, a running estimate
of its cost. A sample charges every arm its baseline, and the played arm the importance-weighted
surprise as well. Play is recomputed once a batch of samples, in proportion to

    exp(-gain (summed cost - exploration bonus + forecast of the cost still in flight)),

where the gain falls as the surprises grow. docs/theory/auto.md has the reasons.
"""

import math

import numpy as np

from gamesim.learners import exp3_auto_steps
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Plan, Setting
from gamesim.support.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.support.streams import uniform

# Fitted constants. Spans of time are on the clock.
GAMMA_PER_ETA = 0.25
FIRST_BASELINE, BASELINE_SPAN, BASELINE_MOST = 0.4, 0.125, 0.1
FORECAST, FORECAST_PER_LAG = 1.7, 0.7
TREND_PER_LAG, TREND_SPAN_PER_LAG = 0.7, 0.6
USUAL_SURPRISE, LEAST_SURPRISE = 0.09, 0.03  # squared; a smaller least lets small games cycle
PRIOR_SURPRISE, PRIOR_WEIGHT = 0.08, 0.3
BONUS, BONUS_POWER = 0.075, -0.67  # in round 1 for ten arms, and its power of the count of arms
STALE_STAGES = 1.5  # a sample that lags by more counts for less
BATCH_SPAN, BATCH_SAMPLES = 0.25, 16


class Constants(Record):
    count: float
    arriving: float
    stale_lag: float
    bonus: float
    level_scale: float
    trend_scale: float


class Memo(Record):
    arm: float
    eta: float
    per_cost: float
    clock: float


class Totals(Record):
    """The state starts with this. K + 1 edges cut [0, 1] into the probabilities; arms follow."""

    batch_steps: float
    batch_count: float
    clock: float
    weight: float
    surprises: float
    lags: float


class Arm(Record):
    cost: float
    baseline: float
    old_baseline: float


_ARM_SIZE = Arm.size


@helper
def _arm(totals: Totals, count: int, arm: int) -> Arm:
    return Arm(shift(after(totals), count + 1 + _ARM_SIZE * arm))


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
    edges, target, arm = after(totals), uniform(rng), 0
    for a in range(1, int(fixed.count)):
        arm += edges[a] <= target
    action[0] = kept.arm = arm
    kept.eta = eta
    kept.per_cost = eta / (edges[arm + 1] - edges[arm] + GAMMA_PER_ETA * eta)
    kept.clock = totals.clock
    totals.clock += eta * fixed.arriving
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    fixed, totals, kept = Constants(constants), Totals(state), Memo(memo)
    count, step, per_cost = int(fixed.count), kept.eta, kept.per_cost
    lag = totals.clock - kept.clock
    if lag > fixed.stale_lag:
        share = fixed.stale_lag / lag
        step, per_cost, lag = step * share, per_cost * share, fixed.stale_lag

    arm = _arm(totals, count, int(kept.arm))
    surprise = feedback[0] - arm.baseline
    move = surprise * min(per_cost * (1 / BASELINE_SPAN), BASELINE_MOST)
    totals.batch_steps += step
    totals.batch_count += 1
    # The batch's end charges the new baseline for all its steps, so take back those before now.
    arm.cost += per_cost * surprise - move * totals.batch_steps
    arm.baseline += move

    weight = step * totals.clock  # so that the start of the run fades from the means
    totals.weight += weight
    totals.surprises += weight * surprise * surprise
    totals.lags += weight * lag
    enough = min(max(count, BATCH_SAMPLES), now / 8)
    if totals.batch_steps >= BATCH_SPAN and totals.batch_count >= enough:
        _end_batch(fixed, totals, now)
    return 1


@helper
def _end_batch(fixed: Constants, totals: Totals, now: int) -> None:
    count, bonus = int(fixed.count), fixed.bonus / math.sqrt(now)
    steps, lag = totals.batch_steps, totals.lags / totals.weight
    totals.batch_steps = totals.batch_count = 0.0
    gain = math.sqrt(USUAL_SURPRISE / (LEAST_SURPRISE + totals.surprises / totals.weight))
    per_baseline = fixed.level_scale * (FORECAST + FORECAST_PER_LAG * lag)
    per_trend = fixed.trend_scale * TREND_PER_LAG * lag
    catch_up = steps / (steps + TREND_SPAN_PER_LAG * lag)

    # An arm's score takes the place of its lower edge, which is then no longer needed.
    edges, least = after(totals), math.inf
    for a in range(count):
        arm = _arm(totals, count, a)
        baseline = arm.baseline
        arm.cost += steps * (baseline - bonus / (bonus + edges[a + 1] - edges[a]))
        arm.old_baseline += catch_up * (baseline - arm.old_baseline)
        trend = baseline - arm.old_baseline
        edges[a] = arm.cost + per_baseline * baseline + per_trend * trend
        least = min(least, edges[a])
    total = 0.0
    for a in range(count):
        _arm(totals, count, a).cost -= least
        edges[a], total = total, total + math.exp(gain * (least - edges[a]))
    for a in range(count):
        edges[a] /= total


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    edges = after(Totals(state))
    for a in range(int(Constants(constants).count)):
        out[a] = edges[a + 1] - edges[a]
    return 0


def auto_plan(setting: Setting) -> Plan:
    count, arriving = setting.size, exp3_auto_steps.arriving_share(setting)
    eta, weights = exp3_auto_steps.auto_schedules(setting)
    bonus = BONUS * (count / 10) ** BONUS_POWER / math.sqrt(arriving)
    stale_lag = STALE_STAGES * exp3_auto_steps.steps_per_stage(count)
    scales = exp3_auto_steps.forecast_scales(setting)
    header = Totals.packed(weight=PRIOR_WEIGHT, surprises=PRIOR_WEIGHT * PRIOR_SURPRISE)
    arms = np.tile([0, FIRST_BASELINE, FIRST_BASELINE], count)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([count, arriving, stale_lag, bonus, *scales]),
        state=np.concatenate([header, np.arange(count + 1) / count, arms]),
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
    )
