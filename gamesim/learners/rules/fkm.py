"""FKM with delays (the paper's second algorithm): gradient descent without the gradient.

It plays x + delta u for a uniform unit vector u. When the cost c of round s arrives, it moves x
by -eta_s (n / delta_s) c u and projects, after each sample. That is an unbiased estimate of the
gradient of the cost smoothed over a ball. Bandit feedback.

`auto` is the rule in `learners/auto`, unless eta is given.
"""

import math

from gamesim.games.action_sets import DIMENSION
from gamesim.learners import perturbed
from gamesim.learners.auto import fkm as auto
from gamesim.learners.base import ACT, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.exponential import averaging_weights
from gamesim.native.compiled import Pointer, Record, after, kernel
from gamesim.schedules import PAPER_STEPS, Schedule

_UNUSED = 9  # numbers after the point, so that stored states keep their length


class Memo(Record):
    """The direction follows."""

    eta: float
    per_cost: float
    baseline: float  # unused, and there so that stored memos keep their length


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
    kept = Memo(memo)
    perturbed.probe(geometry, state, rng, delta, after(kept), action)
    kept.eta, kept.per_cost, kept.baseline = eta, geometry[DIMENSION] / delta, 0.0
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    kept = Memo(memo)
    perturbed.descend(geometry, state, kept.eta * kept.per_cost * feedback[0], after(kept))
    return 1


def plan(setting: Setting) -> Plan:
    if setting.tuning == "auto" and setting.eta is None:
        return auto.plan(setting)
    if setting.eta and setting.spread:
        eta, delta = setting.eta, setting.spread
    else:
        eta, delta = auto.schedules(setting)[:2] if setting.tuning == "auto" else _paper(setting)
    eta, space = setting.eta or eta, perturbed.action_set(setting)
    return Plan(
        act=act,
        update=update,
        strategy=perturbed.strategy,
        constants=space.geometry,
        state=perturbed.at_centre(space, _UNUSED),
        memo_size=Memo.size + space.size,
        eta=eta,
        spread=perturbed.checked_radius(setting.spread or delta, setting),
        weights=averaging_weights(eta),
        bound="fkm",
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
