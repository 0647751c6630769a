"""Online gradient descent with delays (Quanrud and Khashabi 2015).

It needs full feedback: the gradient of the cost at the point played. The step is the set's
diameter over sqrt(T + D), with D the sum of the declared delays; without a horizon, the round
stands in for T.
"""

import numpy as np

from gamesim.games.action_sets import CENTRE, SIZE
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.perturbed import action_set, at_centre, descend, strategy, write_point
from gamesim.learners.rules.hedge import Memo, full_feedback_bound
from gamesim.native.compiled import Pointer, kernel
from gamesim.schedules import Schedule


@kernel(ACT)
def act(
    geometry: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    spread: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    write_point(geometry, state, action)
    Memo(memo).eta = eta
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, gradient: Pointer, origin: int, now: int
) -> int:
    size = int(geometry[SIZE])
    for i in range(size):
        gradient[i] *= geometry[CENTRE + size + i]  # into standard coordinates
    descend(geometry, state, Memo(memo).eta, gradient)
    return 1


def plan(setting: Setting) -> Plan:
    space = action_set(setting)
    t, delays = setting.delay.envelope(setting.reach).running_total(setting.reach)
    steps = space.diameter / np.sqrt(t + delays)
    planned = Schedule.of(steps[-1]) if setting.rounds else Schedule.through(t, steps, "auto")
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=space.geometry,
        state=at_centre(space),
        memo_size=1,
        eta=setting.eta or planned,
    )


ALGORITHM = Algorithm(
    name="ogd",
    plan=plan,
    summary="Projected gradient descent on the true gradient",
    source="Quanrud and Khashabi 2015",
    spaces="convex",
    feedback="full",
    known_horizon=lambda setting: full_feedback_bound(action_set(setting).diameter),
    options=("eta", "step_factor"),
)
