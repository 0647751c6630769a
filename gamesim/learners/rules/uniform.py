"""Uniform play, the baseline that any learner should beat. It needs no feedback.

On a convex set, the constants are those of stationary play at the centre, followed by the set's
geometry. The centre is what `strategy` reports.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim.games.action_sets import BALL, BOX, KIND, coordinate, draw_direction
from gamesim.learners.base import ACT, Algorithm, Plan, Setting
from gamesim.learners.stationary import Constants, stationary_plan
from gamesim.native.compiled import Pointer, after, kernel, shift
from gamesim.native.streams import uniform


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
    """Play a uniform point of a convex set.

    Each branch leaves numbers in `action` for which scale * action + offset is such a point in the
    set's standard coordinates.
    """
    header = Constants(constants)
    size = header.length
    geometry = shift(after(header), size)

    if geometry[KIND] == BOX:
        for i in range(size):
            action[i] = uniform(rng)
        scale = 2.0
        offset = -1.0
    elif geometry[KIND] == BALL:
        draw_direction(geometry, rng, action)
        scale = uniform(rng) ** (1 / size)
        offset = 0.0
    else:
        # Exponential draws, divided by their sum, are uniform on the simplex.
        total = 1e-300  # above 0, since it is divided by
        for i in range(size):
            action[i] = -math.log1p(-uniform(rng))
            total += action[i]
        inverse_inradius = math.sqrt(size * (size - 1))
        scale = inverse_inradius / total
        offset = -inverse_inradius / size

    for i in range(size):
        action[i] = coordinate(geometry, i, scale * action[i] + offset)
    return 0


def plan(setting: Setting) -> Plan:
    space = setting.space
    if isinstance(space, int):
        return stationary_plan(np.full(space, 1 / space))
    at_centre = stationary_plan(space.centre)
    return replace(at_centre, act=act, constants=np.append(at_centre.constants, space.geometry))


ALGORITHM = Algorithm(
    name="uniform",
    plan=plan,
    summary="Every action equally likely",
    spaces="any",
    learns=False,
)
