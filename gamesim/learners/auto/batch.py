"""What EXP3's `auto` does once a batch: a step of optimistic mirror descent, in units it finds.

Every quantity here is a difference of costs over another, so no range is needed.
"""

import math

from gamesim.learners.auto.guard import play_guarded
from gamesim.learners.auto.state import Constants, Totals, arm_of
from gamesim.native.compiled import helper

FADING = 3.0  # in every running mean, round t counts as t to this power less 1
BASELINE_SAMPLES = 6.0  # the most that a baseline's past counts for, beside a batch
GAIN = 0.3  # a score moves by this times the step times the cost over the scale
SPREAD_SHARE = 0.6  # of the usual distance between arms, in the scale
BARRIER = 0.6  # an arm with a probability under this many steps moves more slowly
BONUS, FLOOR = 0.3, 0.1  # over sqrt(arms x samples)
LARGEST_MOVE = 2.0  # of a score in a batch, and by the forecast
FORECAST, FORECAST_PER_LAG = 2.0, 0.6
SWING = 20.0  # drift of a twentieth of the scale in a delay begins to slow a crowd


@helper
def end_batch(fixed: Constants, totals: Totals, now: int) -> None:
    count, steps = fixed.count, totals.steps
    kept = (totals.heard + 1) / (totals.heard + 1 + FADING * totals.samples)
    totals.heard += totals.samples
    totals.lag += (1 - kept) * (totals.lags / steps - totals.lag)
    crowd = min(max(math.sqrt(totals.swing), 1.0), fixed.crowd)
    pace = min(fixed.stage_steps / (crowd * (totals.lag + steps)), 1.0)
    barrier = BARRIER * pace * steps / totals.samples
    exploring = 1 / math.sqrt(count * (totals.heard + count))

    leader = _estimate(totals, count, kept)
    mean_charge = _find_scale(totals, count, leader, barrier, fixed.crowd)
    if totals.scale > 0:  # otherwise every cost has been the same
        trend, drift = _smooth(totals, count)
        swing = min(SWING * drift / totals.scale, 2 * fixed.crowd) ** 2
        totals.swing += (swing - totals.swing) / (1 + now / (FADING * totals.samples))
        best = _descend(totals, count, mean_charge, barrier, BONUS * exploring, GAIN * pace)
        _propose(totals, count, best, -math.log(FLOOR * exploring), trend, fixed.crowd, pace)
    play_guarded(totals, count, FLOOR * exploring)

    totals.samples = totals.steps = totals.lags = totals.excess = 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.samples = arm.surprises = arm.squares = arm.charge = arm.excess = 0.0


@helper
def _estimate(totals: Totals, count: int, kept: float) -> int:
    """Complete each arm's charge, and update its baseline and noise. Gives the most played."""
    leader, most = 0, 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.charge += totals.steps * arm.baseline
        past = kept * arm.variance_samples
        arm.variance_samples = past + arm.samples
        arm.baseline_samples = min(kept * arm.baseline_samples, BASELINE_SAMPLES) + arm.samples
        if arm.samples > 0:
            move = arm.surprises / arm.baseline_samples
            arm.baseline += move
            # What the move explains was a stale baseline, not noise.
            squares = max(arm.squares - move * arm.surprises, 0.0)
            arm.variance = (past * arm.variance + squares) / arm.variance_samples
        if arm.variance_samples > 0 and arm.chance > most:
            leader, most = a, arm.chance
    return leader


@helper
def _find_scale(totals: Totals, count: int, leading: int, barrier: float, crowd: float) -> float:
    """Set the scale, the mean cost and each arm's `weight` in such means. Gives the mean charge.

    An arm counts by how freely it can move, so that a rare and wild one sways nothing.
    """
    leader = arm_of(totals, count, leading)
    weights = noise = apart = mean = charge = 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        if arm.variance_samples == 0:  # never heard from
            arm.baseline = arm.recent = arm.older = leader.baseline
            arm.charge, arm.variance = leader.charge, leader.variance
        arm.noise = math.sqrt(arm.variance)
        arm.reach = max(arm.noise, arm.baseline - leader.baseline)
        arm.weight = arm.chance
        if totals.scale > 0:
            free = arm.chance * totals.scale
            arm.weight *= free / (free + barrier * max(arm.reach, totals.scale))
        weights += arm.weight
        noise += arm.weight * arm.noise
        apart += arm.weight * abs(arm.baseline - leader.baseline)
        # Differences from the leader, so that nothing is lost to a large common part.
        mean += arm.weight * (arm.baseline - leader.baseline)
        charge += arm.weight * (arm.charge - leader.charge)
    per_weight = 1 / weights
    noise, totals.mean = noise * per_weight, leader.baseline + mean * per_weight

    # Settled play has no noise, so add a share of the harmonic mean of the others' distances.
    nearness, usual = 0.0, max(noise, apart * per_weight)
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.weight *= per_weight
        if a != leading:
            nearness += 1 / (max(arm.noise, usual) + abs(arm.baseline - totals.mean))
    distance = SPREAD_SHARE / crowd * (count - 1) / nearness
    totals.scale = math.sqrt(noise * noise + distance * distance)
    return leader.charge + charge * per_weight


@helper
def _smooth(totals: Totals, count: int) -> tuple[float, float]:
    """The baselines' mean trend, and how far they drift apart in about a delay."""
    steps = totals.steps
    to_recent = steps / (steps + totals.lag / 2)
    to_older = steps / (2 * steps + totals.lag)
    trend = drift = squares = 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.recent += to_recent * (arm.baseline - arm.recent)
        arm.older += to_older * (arm.recent - arm.older)
        trend += arm.weight * (arm.baseline - arm.recent)
        drift += arm.weight * (arm.recent - arm.older)
        squares += arm.weight * (arm.recent - arm.older) ** 2
    return trend, math.sqrt(max(squares - drift * drift, 0.0))


@helper
def _descend(
    totals: Totals, count: int, mean_charge: float, barrier: float, bonus: float, gain: float
) -> float:
    """Move the scores, and leave in `weight` each one's move for a unit of cost. Gives the least.

    The regulariser is the entropy plus a log barrier, so a rare arm moves little on one sample.
    """
    best = math.inf
    for a in range(count):
        arm = arm_of(totals, count, a)
        held = barrier * max(arm.reach, totals.scale)
        per_cost = 1 / (arm.chance * totals.scale + held)
        # Noise that comes of rare disasters is no ground for hope.
        hope = totals.steps * bonus * max(min(arm.noise, totals.mean - totals.least), totals.scale)
        move = gain * per_cost * (arm.chance * (arm.charge - mean_charge) - hope)
        # The barrier's curvature. Without it, noise alone would push a rare arm down.
        bend = held * per_cost * move / 2
        arm.score += move / (1 + bend) if move > 0 else max(move * (1 - bend), -LARGEST_MOVE)
        arm.weight = arm.chance * per_cost
        best = min(best, arm.score)
    return best


@helper
def _propose(
    totals: Totals, count: int, best: float, worst: float, trend: float, crowd: float, pace: float
) -> None:
    """Leave in each `weight` what the scores give, with a forecast of the costs in flight."""
    trust = GAIN / crowd**2  # a crowd that acted on one forecast would overshoot
    per_trend = trust * FORECAST_PER_LAG * totals.lag * pace
    per_level = trust * FORECAST + per_trend
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.score = min(arm.score - best, worst)
        level, rise = arm.baseline - totals.mean, arm.baseline - arm.recent - trend
        forecast = arm.weight * (per_level * level + per_trend * rise)
        arm.weight = math.exp(-arm.score - min(max(forecast, -LARGEST_MOVE), LARGEST_MOVE))
