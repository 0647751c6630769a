"""Maximising a concave function over an action set, with a bound on what is left to gain.

The method is projected gradient ascent with Barzilai and Borwein's steps. It evaluates the
function inside the set only, where a user's function is sure to be defined.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamesim.games.action_sets import ActionSet, Simplex
from gamesim.games.convex import STEP
from gamesim.support.arrays import Floats


class Peak(NamedTuple):
    point: Floats
    value: float
    headroom: float
    """By concavity, no point's value is more than this above `value`."""


def maximise(
    function: Callable[[Floats], float],
    space: ActionSet,
    start: Floats,
    tolerance: float,
    gradient: Callable[[Floats], Floats] | None = None,
    steps: int = 60,
) -> Peak:
    """Without `gradient`, finite differences are used."""

    def slope(z: Floats) -> Floats:
        if gradient is not None:
            return _tangent(space, gradient(space.from_standard(z)) * space.scale)
        return _differences(lambda near: function(space.from_standard(near)), space, z)

    def headroom(z: Floats, rise: Floats) -> float:
        corner = space.to_standard(space.furthest(rise))
        return max(float(rise @ (corner - z)), 0.0)

    z = space.project_standard(space.to_standard(start))
    value, rise = function(space.from_standard(z)), slope(z)
    ceiling, stride = value + headroom(z, rise), 1 / (np.linalg.norm(rise) or 1.0)
    for _ in range(steps):
        if ceiling - value <= tolerance:
            break
        move = space.project_standard(z + stride * rise) - z
        while np.abs(move).max() > 1e-12:
            reached = function(space.from_standard(z + move))
            if reached >= value + 1e-4 * (rise @ move):
                break
            move /= 4
        else:
            break
        z, value, before, rise = z + move, reached, rise, slope(z + move)
        ceiling = min(ceiling, value + headroom(z, rise))
        longest, bend = 1e4 / (np.linalg.norm(rise) or 1.0), move @ (before - rise)
        stride = min(move @ move / bend, longest) if bend > 0 else longest
    return Peak(space.from_standard(z), value, max(ceiling - value, 0.0))


def _tangent(space: ActionSet, vectors: Floats) -> Floats:
    """Without the part that would leave a simplex's plane."""
    return vectors - vectors.mean(axis=-1, keepdims=True) if isinstance(space, Simplex) else vectors


def _differences(function: Callable[[Floats], float], space: ActionSet, z: Floats) -> Floats:
    inside, rise = z * (1 - 2 * STEP), np.zeros(space.size)
    axes = STEP * _tangent(space, np.eye(space.size))
    for i in np.flatnonzero(space.scale):
        rise[i] = (function(inside + axes[i]) - function(inside - axes[i])) / (2 * STEP)
    return rise
