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
from gamesim.learners import perturbed
from gamesim.learners.base import ACT, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exponential import averaging_weights
from gamesim.schedules import PAPER_STEPS, Schedule
from gamesim.support.compiled import Pointer, Record, after, helper, kernel, shift

# Of `auto`, fitted on six random quadratic games and on a noisy Cournot game.
BASELINE_RATE, SCATTER_RATE, FIRST_SCATTER = 0.1, 0.01, 0.03
STEP_SCALE, HALVING_DELAY, BLIND_TRAVEL = 0.15, 32, 0.25


class Auto(Record):
    """After the point in the state. Square roots are too slow to take every round, so are kept."""

    baseline: float
    newest: float
    squared_steps: float
    squared_moves: float
    scatter: float
    adapts: float
    widening: float
    rescale: float
    rescale_at: float


class Memo(Record):
    """The direction follows."""

    eta: float
    per_cost: float
    baseline: float


@helper
def _auto_state(geometry: Pointer, state: Pointer) -> Auto:
    return Auto(shift(state, perturbed.POINT + int(geometry[SIZE])))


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
    auto, kept = _auto_state(geometry, state), Memo(memo)
    if auto.adapts:
        if t % 16 == 1:
            auto.widening = min(max(6 * math.sqrt(auto.scatter), 0.25), 2.0)
        delta = min(delta * auto.widening, 0.5)
    perturbed.probe(geometry, state, rng, delta, after(kept), action)
    kept.eta, kept.per_cost = eta, geometry[DIMENSION] / delta
    kept.baseline = auto.baseline if auto.newest else math.nan
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    kept = Memo(memo)
    perturbed.descend(geometry, state, kept.eta * kept.per_cost * feedback[0], after(kept))
    return 1


@kernel(UPDATE)
def update_auto(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    auto, kept, cost = _auto_state(geometry, state), Memo(memo), feedback[0]
    # Costs of earlier rounds were fixed before this direction was drawn; later ones may not be.
    baseline = auto.baseline if 0 < auto.newest < origin else kept.baseline
    auto.baseline += (cost - auto.baseline) * (BASELINE_RATE if auto.newest else 1.0)
    auto.newest = max(auto.newest, origin)
    move = kept.eta * kept.per_cost * (cost - baseline)
    if move * move > 0:  # false too when there was no baseline yet
        auto.scatter += (abs(cost - baseline) - auto.scatter) * SCATTER_RATE
        auto.squared_steps += kept.eta * kept.eta
        auto.squared_moves += move * move
        if auto.squared_moves >= auto.rescale_at or origin % 64 == 0:
            auto.rescale = math.sqrt(auto.squared_steps / auto.squared_moves)
            auto.rescale_at = 1.02 * auto.squared_moves
        perturbed.descend(geometry, state, move * auto.rescale, after(kept))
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
    space = perturbed.action_set(setting)
    auto = Auto.packed(scatter=FIRST_SCATTER, adapts=is_auto and setting.spread is None)
    return Plan(
        act=act,
        update=update_auto if is_auto else update,
        strategy=perturbed.strategy,
        constants=space.geometry,
        state=np.concatenate([perturbed.at_centre(space), auto]),
        memo_size=Memo.size + space.size,
        eta=eta,
        spread=perturbed.checked_radius(setting.spread or delta, setting),
        weights=weights if is_auto else averaging_weights(eta),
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
    radius = f"min(1 / {inverse}, {perturbed.LARGEST_RADIUS})"
    return Schedule.of(PAPER_STEPS[column]), Schedule.of(radius)


def _auto(setting: Setting) -> tuple[Schedule, Schedule, Schedule]:
    """Steps, radius and weights. A round's worth falls with its delay, as in the paper's bound."""
    space, envelope = perturbed.action_set(setting), setting.slowest.envelope(setting.reach)
    worth = Schedule("worth", lambda t: 1 / (1 + envelope(t) / HALVING_DELAY))
    t, totals = worth.running_total(setting.reach)
    # The steps of one delay, all taken blind, cross only a share of the set.
    shares = np.minimum(STEP_SCALE * worth(t) / np.sqrt(totals), BLIND_TRAVEL / envelope(t))
    steps = space.diameter * shares
    radii, weights = np.minimum(t**-0.25, 0.5), worth(t) * totals**2
    return Schedule.stairs(t, steps), Schedule.stairs(t, radii), Schedule.stairs(t, weights)


def known_horizon(setting: Setting) -> KnownHorizon:
    space = perturbed.action_set(setting)
    n = max(space.dimension, 1)

    def parameters(rounds: float, total_delay: float) -> tuple[float, float]:
        delay = max(total_delay, 1.0)
        eta = min(rounds**-0.75 / n, (rounds * delay) ** (-1 / 3) / math.sqrt(n))
        delta = max(rounds**-0.25, (delay / rounds**2) ** (1 / 3))
        return space.diameter * eta, min(delta, perturbed.LARGEST_RADIUS)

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
    options=("eta", "delta", "step_factor"),
)
