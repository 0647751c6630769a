"""What gradient learners share: a point in a set's standard coordinates, and probes around it.

Their constants are the set's geometry. Their state starts with the current radius, then
the point, which stays in the set shrunk by that radius so that every probe is feasible.
"""

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.action_sets import SIZE, ActionSet, coordinate, draw_direction, project
from gamesim.learners.base import STRATEGY, Setting
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats
from gamesim.support.compiled import Pointer, helper, kernel, shift

RADIUS, POINT = range(2)
LARGEST_RADIUS = 0.99


def action_set(setting: Setting) -> ActionSet:
    assert isinstance(setting.space, ActionSet)
    return setting.space


def at_centre(space: ActionSet, extra: int = 0) -> Floats:
    return np.zeros(POINT + space.size + extra)


def checked_radius(radius: Schedule, setting: Setting) -> Schedule:
    values = radius(grid(setting.reach))
    if not 0 < values.min() <= values.max() < 1:
        raise GamesimError(
            f"delta = {radius.text} must stay above 0 and below 1. It is a share of the radius of "
            "the largest ball inside the action set."
        )
    return radius


@helper
def probe(
    geometry: Pointer,
    state: Pointer,
    rng: Pointer,
    radius: float,
    direction: Pointer,
    action: Pointer,
) -> None:
    """Play `radius` away from the point, in a uniform direction."""
    if radius > state[RADIUS]:
        project(geometry, shift(state, POINT), 1 - radius)
    state[RADIUS] = radius
    draw_direction(geometry, rng, direction)
    action[0] = coordinate(geometry, 0, state[POINT] + radius * direction[0])
    for i in range(1, int(geometry[SIZE])):  # so that an interval is spared the loop's set-up
        action[i] = coordinate(geometry, i, state[POINT + i] + radius * direction[i])


@helper
def descend(geometry: Pointer, state: Pointer, length: float, direction: Pointer) -> None:
    state[POINT] -= length * direction[0]
    for i in range(1, int(geometry[SIZE])):
        state[POINT + i] -= length * direction[i]
    project(geometry, shift(state, POINT), 1 - state[RADIUS])


@helper
def write_point(geometry: Pointer, state: Pointer, out: Pointer) -> None:
    for i in range(int(geometry[SIZE])):
        out[i] = coordinate(geometry, i, state[POINT + i])


@kernel(STRATEGY)
def strategy(geometry: Pointer, state: Pointer, out: Pointer) -> int:
    write_point(geometry, state, out)
    return 0
