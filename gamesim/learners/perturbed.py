"""What gradient learners share: a point in a set's standard coordinates, and play around it.

Their constants are the set's geometry. Their state starts with the current radius, then
the point, which stays in the set shrunk by that radius so that every action is feasible.
"""

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.action_sets import SIZE, ActionSet, coordinate, draw_direction, project
from gamesim.learners.base import STRATEGY, Setting
from gamesim.native.compiled import Pointer, Record, after, helper, kernel
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats

LARGEST_RADIUS = 0.99


class Sphere(Record):
    """The state starts with this, and the point follows."""

    radius: float


POINT = Sphere.size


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
    sphere, point = Sphere(state), after(Sphere(state))
    if radius > sphere.radius:
        project(geometry, point, 1 - radius)
    sphere.radius = radius
    draw_direction(geometry, rng, direction)
    action[0] = coordinate(geometry, 0, point[0] + radius * direction[0])
    for i in range(1, int(geometry[SIZE])):  # so that an interval is spared the loop's set-up
        action[i] = coordinate(geometry, i, point[i] + radius * direction[i])


@helper
def descend(geometry: Pointer, state: Pointer, length: float, direction: Pointer) -> None:
    point = after(Sphere(state))
    point[0] -= length * direction[0]
    for i in range(1, int(geometry[SIZE])):
        point[i] -= length * direction[i]
    project(geometry, point, 1 - Sphere(state).radius)


@helper
def write_point(geometry: Pointer, state: Pointer, out: Pointer) -> None:
    for i in range(int(geometry[SIZE])):
        out[i] = coordinate(geometry, i, after(Sphere(state))[i])


@kernel(STRATEGY)
def strategy(geometry: Pointer, state: Pointer, out: Pointer) -> int:
    write_point(geometry, state, out)
    return 0
