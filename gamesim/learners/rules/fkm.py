"""FKM with delays (the paper's second algorithm): gradient descent without the gradient.

It plays x + delta u for a uniform unit vector u. When the cost c of round s arrives, it moves x
by -eta_s (n / delta_s) c u and projects, after each sample. That is an unbiased estimate of the
gradient of the cost smoothed over a ball. Bandit feedback.

`auto` subtracts a baseline from c, and divides the step by the typical size of the estimates,
so that a loose payoff range does not slow it. It widens the radius while the costs scatter about
the baseline, as noisy ones do, and narrows it when they do not.
"""

import math

import numpy as np

from gamesim.games.action_sets import DIMENSION, SIZE
from gamesim.learners.base import ACT, ONE, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.perturbed import (
    LARGEST_RADIUS,
    POINT,
    action_set,
    at_centre,
    checked_radius,
    descend,
    probe,
    strategy,
)
from gamesim.schedules import PAPER_STEPS, Schedule
from gamesim.support.compiled import Pointer, kernel, shift

# After the point in the state. Only `auto` uses them.
BASELINE, NEWEST, SQUARED_STEPS, SQUARED_MOVES, SCATTER, ADAPTS = range(6)
WIDENING, RESCALE, RESCALE_AT, _EXTRA = range(6, 10)  # square roots, too slow to take every round
# The memo.
_ETA, _PER_COST, _BASELINE_THEN, _DIRECTION = range(4)

# Of `auto`, fitted on six random quadratic games and on a noisy Cournot game.
BASELINE_RATE, SCATTER_RATE, FIRST_SCATTER = 0.1, 0.01, 0.03
STEP_SCALE, HALVING_DELAY, BLIND_TRAVEL = 0.15, 32, 0.25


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
    own = shift(state, POINT + int(geometry[SIZE]))
    if own[ADAPTS]:
        if t % 16 == 1:
            own[WIDENING] = min(max(6 * math.sqrt(own[SCATTER]), 0.25), 2.0)
        delta = min(delta * own[WIDENING], 0.5)
    probe(geometry, state, rng, delta, shift(memo, _DIRECTION), action)
    memo[_ETA], memo[_PER_COST] = eta, geometry[DIMENSION] / delta
    memo[_BASELINE_THEN] = own[BASELINE] if own[NEWEST] else math.nan
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    descend(geometry, state, memo[_ETA] * memo[_PER_COST] * feedback[0], shift(memo, _DIRECTION))
    return 1


@kernel(UPDATE)
def update_auto(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    own, cost = shift(state, POINT + int(geometry[SIZE])), feedback[0]
    # Costs of earlier rounds were fixed before this direction was drawn; later ones may not be.
    baseline = own[BASELINE] if 0 < own[NEWEST] < origin else memo[_BASELINE_THEN]
    own[BASELINE] += (cost - own[BASELINE]) * (BASELINE_RATE if own[NEWEST] else 1.0)
    own[NEWEST] = max(own[NEWEST], origin)
    move = memo[_ETA] * memo[_PER_COST] * (cost - baseline)
    if move * move > 0:  # false too when there was no baseline yet
        own[SCATTER] += (abs(cost - baseline) - own[SCATTER]) * SCATTER_RATE
        own[SQUARED_STEPS] += memo[_ETA] * memo[_ETA]
        own[SQUARED_MOVES] += move * move
        if own[SQUARED_MOVES] >= own[RESCALE_AT] or origin % 64 == 0:
            own[RESCALE] = math.sqrt(own[SQUARED_STEPS] / own[SQUARED_MOVES])
            own[RESCALE_AT] = 1.02 * own[SQUARED_MOVES]
        descend(geometry, state, move * own[RESCALE], shift(memo, _DIRECTION))
    return 1


def plan(setting: Setting) -> Plan:
    is_auto = setting.tuning == "auto" and setting.eta is None
    if setting.tuning == "auto":
        eta, delta, weights = _auto(setting)
    elif setting.eta and setting.spread:
        eta, delta = setting.eta, setting.spread
    else:
        eta, delta = _paper(setting)
    eta = setting.eta or eta
    if not is_auto:
        weights = eta if eta.constant is None else ONE
    space = action_set(setting)
    state = at_centre(space, _EXTRA)
    adapts = is_auto and setting.spread is None
    state[POINT + space.size + np.array([SCATTER, ADAPTS])] = FIRST_SCATTER, adapts
    return Plan(
        act=act,
        update=update_auto if is_auto else update,
        strategy=strategy,
        constants=space.geometry,
        state=state,
        memo_size=_DIRECTION + space.size,
        eta=eta,
        spread=checked_radius(setting.spread or delta, setting),
        weights=weights,
        bound="fkm",
        departures=("a baseline is subtracted and the steps are rescaled",) * is_auto,
    )


def _paper(setting: Setting) -> tuple[Schedule, Schedule]:
    """The paper's second table. Its radii need the horizon, for which the round stands in."""
    column = setting.slowest.paper_column(setting.reach)
    horizon = setting.rounds or "t"
    inverse = (
        f"{horizon}^(1/8)",
        f"{horizon}^(1/24)",
        f"log(log(max({horizon}, 16)))^(1/3)",
        f"max(log(log(log(max({horizon}, 16)))), 1)^(1/3)",
    )[column]
    return Schedule.of(PAPER_STEPS[column]), Schedule.of(f"min(1 / {inverse}, {LARGEST_RADIUS})")


def _auto(setting: Setting) -> tuple[Schedule, Schedule, Schedule]:
    """Steps, radius and weights. A round's worth falls with its delay, as in the paper's bound."""
    space, envelope = action_set(setting), setting.slowest.envelope(setting.reach)
    worth = Schedule("worth", lambda t: 1 / (1 + envelope(t) / HALVING_DELAY))
    t, totals = worth.running_total(setting.reach)
    # The steps of one delay, all taken blind, cross only a share of the set.
    shares = np.minimum(STEP_SCALE * worth(t) / np.sqrt(totals), BLIND_TRAVEL / envelope(t))
    steps = space.diameter * shares
    return (
        Schedule.stairs(t, steps),
        Schedule.stairs(t, np.minimum(t**-0.25, 0.5)),
        Schedule.stairs(t, worth(t) * totals**2),
    )


def known_horizon(setting: Setting) -> KnownHorizon:
    space = action_set(setting)
    n = max(space.dimension, 1)

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        delay = max(total_delay, 1.0)
        eta = min(rounds**-0.75 / n, (rounds * delay) ** (-1 / 3) / math.sqrt(n))
        delta = max(rounds**-0.25, (delay / rounds**2) ** (1 / 3))
        return space.diameter * eta, min(delta, LARGEST_RADIUS)

    return KnownHorizon(
        parameters=parameters, k1=1, k2=n, k3=math.sqrt(n), a=1 / 3, b=1 / 3, c=0.75, d=0.5
    )


ALGORITHM = Algorithm(
    name="fkm",
    plan=plan,
    summary="Gradient descent on one-point estimates of the gradient",
    source="Flaxman, Kalai and McMahan 2005; with delays, Bistritz and others 2022",
    spaces="convex",
    own_tunings=("auto", "paper"),
    known_horizon=known_horizon,
    options=("eta", "delta"),
)
