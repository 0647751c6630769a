"""The `auto` tuning of EXP3: optimistic exponential weights on doubly robust costs.

Time is measured on a clock that adds up the steps. Each arm has a baseline, a running estimate
of its cost. A sample charges every arm its baseline, and the played arm the importance-weighted
surprise as well. Play is recomputed once a batch of samples, in proportion to

    exp(-gain (summed cost - exploration bonus + forecast of the cost still in flight)),

where the gain falls as the surprises grow. docs/theory/auto.md has the reasons.
"""

import math

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Plan, Setting
from gamesim.learners.exp3_auto_steps import (
    arriving_share,
    auto_schedules,
    forecast_scales,
    steps_per_stage,
)
from gamesim.support.compiled import Pointer, helper, kernel, shift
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

_COUNT, _ARRIVING, _STALE_LAG, _BONUS, _LEVEL_SCALE, _TREND_SCALE = range(6)  # the constants
_ARM, _ETA, _PER_COST, _CLOCK_THEN = range(4)  # the memo
# The state. The K + 1 edges cut [0, 1] into the arms' probabilities; three numbers an arm follow.
_BATCH_STEPS, _BATCH_COUNT, _CLOCK, _WEIGHT, _SURPRISES, _LAGS, _EDGES = range(7)
_COST, _BASELINE, _OLD_BASELINE, _PER_ARM = range(4)


@helper
def _arm(state: Pointer, count: int, arm: int) -> Pointer:
    return shift(state, _EDGES + count + 1 + _PER_ARM * arm)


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
    edges, target, arm = shift(state, _EDGES), uniform(rng), 0
    for a in range(1, int(constants[_COUNT])):
        arm += edges[a] <= target
    action[0] = memo[_ARM] = arm
    memo[_ETA] = eta
    memo[_PER_COST] = eta / (edges[arm + 1] - edges[arm] + GAMMA_PER_ETA * eta)
    memo[_CLOCK_THEN] = state[_CLOCK]
    state[_CLOCK] += eta * constants[_ARRIVING]
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    count, step, per_cost = int(constants[_COUNT]), memo[_ETA], memo[_PER_COST]
    lag = state[_CLOCK] - memo[_CLOCK_THEN]
    if lag > constants[_STALE_LAG]:
        share = constants[_STALE_LAG] / lag
        step, per_cost, lag = step * share, per_cost * share, constants[_STALE_LAG]

    own = _arm(state, count, int(memo[_ARM]))
    surprise = feedback[0] - own[_BASELINE]
    move = surprise * min(per_cost * (1 / BASELINE_SPAN), BASELINE_MOST)
    state[_BATCH_STEPS] += step
    state[_BATCH_COUNT] += 1
    # The batch's end charges the new baseline for all its steps, so take back those before now.
    own[_COST] += per_cost * surprise - move * state[_BATCH_STEPS]
    own[_BASELINE] += move

    weight = step * state[_CLOCK]  # so that the start of the run fades from the means
    state[_WEIGHT] += weight
    state[_SURPRISES] += weight * surprise * surprise
    state[_LAGS] += weight * lag
    enough = min(max(count, BATCH_SAMPLES), now / 8)
    if state[_BATCH_STEPS] >= BATCH_SPAN and state[_BATCH_COUNT] >= enough:
        _end_batch(constants, state, now)
    return 1


@helper
def _end_batch(constants: Pointer, state: Pointer, now: int) -> None:
    count, bonus = int(constants[_COUNT]), constants[_BONUS] / math.sqrt(now)
    steps, lag = state[_BATCH_STEPS], state[_LAGS] / state[_WEIGHT]
    state[_BATCH_STEPS] = state[_BATCH_COUNT] = 0.0
    gain = math.sqrt(USUAL_SURPRISE / (LEAST_SURPRISE + state[_SURPRISES] / state[_WEIGHT]))
    per_baseline = constants[_LEVEL_SCALE] * (FORECAST + FORECAST_PER_LAG * lag)
    per_trend = constants[_TREND_SCALE] * TREND_PER_LAG * lag
    catch_up = steps / (steps + TREND_SPAN_PER_LAG * lag)

    # An arm's score takes the place of its lower edge, which is then no longer needed.
    edges, least = shift(state, _EDGES), math.inf
    for a in range(count):
        own = _arm(state, count, a)
        baseline = own[_BASELINE]
        own[_COST] += steps * (baseline - bonus / (bonus + edges[a + 1] - edges[a]))
        own[_OLD_BASELINE] += catch_up * (baseline - own[_OLD_BASELINE])
        trend = baseline - own[_OLD_BASELINE]
        edges[a] = own[_COST] + per_baseline * baseline + per_trend * trend
        least = min(least, edges[a])
    total = 0.0
    for a in range(count):
        _arm(state, count, a)[_COST] -= least
        edges[a], total = total, total + math.exp(gain * (least - edges[a]))
    for a in range(count):
        edges[a] /= total


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    for a in range(int(constants[_COUNT])):
        out[a] = state[_EDGES + a + 1] - state[_EDGES + a]
    return 0


def auto_plan(setting: Setting) -> Plan:
    count, arriving = setting.size, arriving_share(setting)
    eta, weights = auto_schedules(setting)
    bonus = BONUS * (count / 10) ** BONUS_POWER / math.sqrt(arriving)
    stale_lag = STALE_STAGES * steps_per_stage(count)
    header = np.zeros(_EDGES)
    header[_WEIGHT], header[_SURPRISES] = PRIOR_WEIGHT, PRIOR_WEIGHT * PRIOR_SURPRISE
    arms = np.tile([0, FIRST_BASELINE, FIRST_BASELINE], count)
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=np.array([count, arriving, stale_lag, bonus, *forecast_scales(setting)]),
        state=np.concatenate([header, np.arange(count + 1) / count, arms]),
        memo_size=4,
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
