"""Uniform play, the baseline that any learner should beat. It needs no feedback."""

import math
from dataclasses import replace

import numpy as np

from gamesim.games.action_sets import BALL, BOX, KIND, coordinate, draw_direction
from gamesim.learners.base import ACT, Algorithm, Plan, Setting
from gamesim.learners.stationary import Stationary, stationary_plan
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
    """A uniform point of a convex set, drawn in its standard coordinates."""
    size = Stationary(constants).count
    geometry = shift(after(Stationary(constants)), size)
    scale, offset = 2.0, -1.0
    if geometry[KIND] == BOX:
        for i in range(size):
            action[i] = uniform(rng)
    elif geometry[KIND] == BALL:
        draw_direction(geometry, rng, action)
        scale, offset = uniform(rng) ** (1 / size), 0.0
    else:
        total = 1e-300
        for i in range(size):
            action[i] = -math.log1p(-uniform(rng))
            total += action[i]
        side = math.sqrt(size * (size - 1))
        scale, offset = side / total, -side / size
    for i in range(size):
        action[i] = coordinate(geometry, i, scale * action[i] + offset)
    return 0


def plan(setting: Setting) -> Plan:
    space = setting.space
    if isinstance(space, int):
        return stationary_plan(np.full(space, 1 / space))
    centre = stationary_plan(space.centre)
    return replace(centre, act=act, constants=np.append(centre.constants, space.geometry))


ALGORITHM = Algorithm(
    name="uniform",
    plan=plan,
    summary="Every action equally likely",
    spaces="any",
    learns=False,
)
