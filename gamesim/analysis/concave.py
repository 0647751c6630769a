"""Maximising a concave function over an action set, with a bound on what is left to gain.

Projected gradient ascent with Barzilai and Borwein's steps settles a smooth function in a few
steps. At a kink it stalls, and the slower ellipsoid method takes over. Both evaluate the function
inside the set only, where a user's function is sure to be defined.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamesim.errors import GamesimWarning
from gamesim.games.action_sets import ActionSet, Simplex
from gamesim.games.convex import STEP
from gamesim.support.arrays import Floats

# Shares of how much the function varies over the set.
_SETTLED, _DOUBTFUL = 1e-4, 1e-2
_MOST_CUTS = 5_000
_SCATTER = 128


class Peak(NamedTuple):
    point: Floats
    value: float
    headroom: float
    """By concavity, no point's value is more than this above `value`. Infinite if not concave."""


def maximise(
    function: Callable[[Floats], float],
    space: ActionSet,
    start: Floats,
    precision: float,
    gradient: Callable[[Floats], Floats] | None = None,
    steps: int = 60,
) -> Peak:
    """`precision` is a share of the function's variation. Without `gradient`, it is differenced."""
    search = _Search(function, space, gradient, start)
    search.ascend(precision * search.variation, steps)
    if search.headroom > _SETTLED * search.variation:
        search.cut(_SETTLED * search.variation / 10)
    if search.headroom > _DOUBTFUL * search.variation:
        warnings.warn(
            "A best response could not be pinned down, so a gap may be understated by up to "
            f"{search.headroom:.2g}.",
            GamesimWarning,
            stacklevel=2,
        )
    return Peak(space.from_standard(search.best), search.value, search.headroom)


def scattered(space: ActionSet) -> Floats:
    """Points all over a set, one a row: half inside it, and half at its extremes."""
    rng = np.random.default_rng(0)
    corners = [space.furthest(way) for way in rng.normal(size=(_SCATTER, space.size))]
    # Just inside, since a payoff such as log(x) has no value on the boundary.
    extremes = space.centre + (1 - STEP) * (np.unique(corners, axis=0) - space.centre)
    return np.vstack([extremes, space.sample(rng, _SCATTER)])


def climb(
    function: Callable[[Floats], float],
    space: ActionSet,
    starts: Floats,
    gradient: Callable[[Floats], Floats] | None = None,
) -> Peak:
    """The best of the local peaks above `starts`, for a function that is not concave."""
    searches = [_Search(function, space, gradient, start) for start in starts]
    for search in searches:
        search.ascend(1e-9 * search.variation, 60, is_concave=False)
    best = max(searches, key=lambda search: search.value)
    return Peak(space.from_standard(best.best), best.value, math.inf)


def best_apart(space: ActionSet, points: Floats, values: Floats, count: int) -> Floats:
    """The best points, none so near a better one that it would climb the same hill."""
    ranked, chosen = points[np.argsort(-values, kind="stable")], list[Floats]()
    while len(ranked) and len(chosen) < count:
        chosen.append(ranked[0])
        distances = np.linalg.norm(space.to_standard(ranked) - space.to_standard(ranked[0]), axis=1)
        ranked = ranked[distances > space.diameter / 10]
    return np.array(chosen)


class _Search:
    """Works in standard coordinates, and keeps the best point and the least ceiling so far."""

    def __init__(
        self,
        function: Callable[[Floats], float],
        space: ActionSet,
        gradient: Callable[[Floats], Floats] | None,
        start: Floats,
    ) -> None:
        self._function, self._space, self._gradient = function, space, gradient
        self._axes = _axes(space)
        self.best = space.project_standard(space.to_standard(start))
        self.value, self._ceiling = self._at(self.best), math.inf
        across = self._axes.T @ np.cos(1 + np.arange(len(self._axes)))
        ends = [space.project_standard(sign * 1e3 * across, 0.9) for sign in (-1, 1)]
        values = [self.value, *map(self._at, ends)]
        self._rise = self._slope(self.best)
        spread = max(np.ptp(values), np.linalg.norm(self._rise[0]))
        # Differences carry the rounding of the values, which no search can get below.
        self.variation = float(max(spread, 1e-4 * np.abs(values).max()))

    @property
    def headroom(self) -> float:
        return max(self._ceiling - self.value, 0.0)

    def ascend(self, tolerance: float, steps: int, is_concave: bool = True) -> None:
        rise, kink = self._rise
        stride = 1 / (np.linalg.norm(rise) or 1.0)
        for _ in range(steps):
            corner = self._space.to_standard(self._space.furthest(rise))
            reach = max(float(rise @ (corner - self.best)), 0.0)
            self._ceiling = min(self._ceiling, self.value + reach + kink * self._space.diameter)
            if min(reach, self.headroom if is_concave else reach) <= tolerance:
                return
            move = self._space.project_standard(self.best + stride * rise) - self.best
            while (reached := self._at(self.best + move)) < self.value + 1e-4 * (rise @ move):
                move /= 4
                if np.abs(move).max() < 1e-12:
                    return
            self.best, self.value, before = self.best + move, reached, rise
            rise, kink = self._slope(self.best)
            longest, bend = 1e4 / (np.linalg.norm(rise) or 1.0), move @ (before - rise)
            stride = min(move @ move / bend, longest) if bend > 0 else longest

    def cut(self, tolerance: float) -> None:
        """The ellipsoid is `centre + shape @ (unit ball)`, and always holds a best point."""
        n = len(self._axes)
        # Off centre, so that the cuts are not made on the ties of a symmetric function.
        centre = 0.1 * self._axes.T @ np.random.default_rng(0).uniform(-1, 1, n) / math.sqrt(n)
        shape = self._axes.T * (self._space.diameter + 0.1)
        for _ in range(_MOST_CUTS):
            inside = self._space.project_standard(centre)
            is_inside = np.abs(inside - centre).max() < 1e-12
            rise = shape.T @ (self._slope(inside)[0] if is_inside else inside - centre)
            length = float(np.linalg.norm(rise))
            if is_inside:
                reached = self._at(inside)
                if reached > self.value:
                    self.best, self.value = inside, reached
                self._ceiling = min(self._ceiling, reached + length)
            if self.headroom <= tolerance or length == 0:
                return
            along = shape @ rise / length
            centre = centre + along / (n + 1)
            widen = n / math.sqrt(n * n - 1) if n > 1 else 1.0
            shape = widen * shape + (n / (n + 1) - widen) * np.outer(along, rise / length)

    def _at(self, z: Floats) -> float:
        return self._function(self._space.from_standard(z))

    def _slope(self, z: Floats) -> tuple[Floats, float]:
        """The gradient, and how far from it a kink lets a true supergradient be."""
        axes = self._axes
        if self._gradient is not None:
            full = self._gradient(self._space.from_standard(z)) * self._space.scale
            return axes.T @ (axes @ full), 0.0
        inside = z * (1 - 2 * STEP)
        ahead, behind = (
            np.array([self._at(inside + sign * STEP * axis) for axis in axes]) for sign in (1, -1)
        )
        bends = (ahead + behind - 2 * self._at(inside)) / (2 * STEP)
        return axes.T @ (ahead - behind) / (2 * STEP), float(np.linalg.norm(bends))


def _axes(space: ActionSet) -> Floats:
    """Orthonormal rows that span the directions in which the set extends."""
    if isinstance(space, Simplex) and space.dimension:
        return np.linalg.svd(np.ones((1, space.size)))[2][1:]
    return np.eye(space.size)[space.scale > 0]
