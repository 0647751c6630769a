"""The `auto` tuning of FKM: AdaGrad on one-point estimates, less a baseline.

Round t's estimate has the weight eta t^2, and the gain on it is inverse to the root of the
weighted estimates' summed squares. So the step needs no range, and forgets the first costs.
The radius stays wide while costs scatter about the baseline as much as they did at first, as noisy
ones do, and narrows when they do not.
"""

import math
from functools import partial

import numpy as np

from gamesim.games.action_sets import DIMENSION, SIZE
from gamesim.learners import perturbed
from gamesim.learners.auto.steps import LARGEST_COST, crowd_factor
from gamesim.learners.base import ACT, UPDATE, Migration, Plan, Setting
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats

BASELINE_RATE = 0.1
STEP_SCALE, HALVING_DELAY, BLIND_TRAVEL = 0.15, 32, 0.25
NARROWEST, WIDEST = 0.25, 2.0  # factors on the radius
REVIEW = 64  # samples between reviews of the radius


class Totals(Record):
    """After the point in the state."""

    baseline: float
    newest: float  # the latest round heard from, or 0
    widening: float
    largest_radius: float
    squared_weights: float
    squared_moves: float
    gain: float
    gain_until: float  # `squared_moves` at which the gain is next worked out
    samples: float
    distances: float  # of the costs from the baseline, summed since the last review
    scatter: float  # a fading mean of those distances
    greatest_scatter: float
    adapts: float


class Memo(Record):
    """The direction follows."""

    eta: float
    per_cost: float
    baseline: float


@helper
def _totals(geometry: Pointer, state: Pointer) -> Totals:
    return Totals(shift(state, perturbed.POINT + int(geometry[SIZE])))


@kernel(ACT)
def act(
    geometry: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    delta: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    totals, kept = _totals(geometry, state), Memo(memo)
    delta = min(delta * totals.widening, totals.largest_radius)
    perturbed.probe(geometry, state, rng, delta, after(kept), action)
    kept.eta, kept.per_cost = eta, geometry[DIMENSION] / delta
    kept.baseline = totals.baseline if totals.newest else math.nan
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    totals, kept = _totals(geometry, state), Memo(memo)
    cost = min(max(feedback[0], -LARGEST_COST), LARGEST_COST)
    # Costs of earlier rounds were fixed before this direction was drawn; later ones may not be.
    surprise = cost - (totals.baseline if 0 < totals.newest < origin else kept.baseline)
    totals.baseline += (cost - totals.baseline) * (BASELINE_RATE if totals.newest else 1.0)
    totals.newest = max(totals.newest, origin)
    if math.isnan(surprise):  # there was no baseline yet
        return 1

    weight = kept.eta * origin * origin
    move = weight * kept.per_cost * surprise
    totals.squared_weights += weight * weight
    totals.squared_moves += move * move
    if totals.squared_moves > totals.gain_until:  # a square root is too slow to take every round
        gain = math.sqrt(totals.squared_weights / totals.squared_moves) / totals.newest**2
        totals.gain = min(totals.gain, gain) if totals.gain else gain
        totals.gain_until = 1.02 * totals.squared_moves
    perturbed.descend(geometry, state, totals.gain * move, after(kept))

    totals.samples += 1
    totals.distances += abs(surprise)
    if int(totals.samples) % REVIEW == 0 and totals.adapts:
        _review_radius(totals)
    return 1


@helper
def _review_radius(totals: Totals) -> None:
    share = 2 * REVIEW / (totals.samples + REVIEW)
    totals.scatter += share * (totals.distances / REVIEW - totals.scatter)
    totals.distances = 0.0
    totals.greatest_scatter = max(totals.greatest_scatter, totals.scatter)
    if totals.scatter > 0:
        widening = WIDEST * math.sqrt(totals.scatter / totals.greatest_scatter)
        totals.widening = max(widening, NARROWEST)


def plan(setting: Setting) -> Plan:
    space, adapts = perturbed.action_set(setting), setting.spread is None
    eta, delta, weights = schedules(setting)
    totals = Totals.packed(widening=1, largest_radius=0.5 if adapts else 1, adapts=adapts)
    state = np.concatenate([perturbed.at_centre(space), totals])
    old_size = perturbed.POINT + space.size + 9
    return Plan(
        act=act,
        update=update,
        strategy=perturbed.strategy,
        constants=space.geometry,
        state=state,
        memo_size=Memo.size + space.size,
        eta=eta,
        spread=perturbed.checked_radius(setting.spread or delta, setting),
        weights=weights,
        bound="fkm",
        departures=("a baseline is subtracted and the steps are rescaled",),
        needs_range=False,
        migration=Migration(
            old_size, Memo.size + space.size, partial(_migrated, totals, eta), np.copy
        ),
    )


def schedules(setting: Setting) -> tuple[Schedule, Schedule, Schedule]:
    """Steps, radius and weights. A round's worth falls with its delay, as in the paper's bound."""
    space, envelope = perturbed.action_set(setting), setting.slowest.envelope(setting.reach)
    worth = Schedule("worth", lambda t: 1 / (1 + envelope(t) / HALVING_DELAY))
    t, totals = worth.running_total(setting.reach)
    # The steps of one delay, all taken blind and by the whole crowd, cross only a share of the set.
    blind = BLIND_TRAVEL / crowd_factor(setting) / envelope(t)
    steps = space.diameter * np.minimum(STEP_SCALE * worth(t) / np.sqrt(totals), blind)
    radii, weights = np.minimum(t**-0.25, 0.5), worth(t) * totals**2
    return Schedule.stairs(t, steps), Schedule.stairs(t, radii), Schedule.stairs(t, weights)


def _migrated(fresh: Floats, eta: Schedule, old: Floats, rounds: int) -> Floats:
    """Release 0.1 kept nine numbers after the point, and weighted each estimate by eta alone."""
    baseline, newest, squared_steps, squared_moves, scatter, adapts, widening = old[-9:-2]
    state = np.concatenate([old[:-9], fresh])
    totals = Totals(state[-Totals.size :])
    totals.baseline, totals.newest = baseline, newest
    if squared_steps > 0:
        totals.squared_weights = Schedule("", lambda t: (eta(t) * t * t) ** 2).total(int(newest))
        totals.squared_moves = totals.squared_weights * squared_moves / squared_steps
        if adapts:
            totals.samples, totals.scatter, totals.widening = rounds, scatter, widening
            totals.greatest_scatter = scatter * (WIDEST / widening) ** 2
    return state
