"""Convex sets of actions: boxes, balls and simplices, of any dimension and position.

The analysis of FKM assumes a set that contains the unit ball about 0. So each set has standard
coordinates z, with action = centre + scale * z. In them a box is [-1, 1]^n and a ball is the unit
ball. A simplex has no interior, so z stays in the plane where the coordinates sum to 0, scaled so
that the largest ball inside has radius 1. A coordinate that cannot move has scale 0 and z = 0.

Compiled code reads a set of n coordinates from one array of floats, its `geometry`:

    kind, size, dimension   at the indices KIND, SIZE and DIMENSION
    centre                  (n,), from the index CENTRE
    scale                   (n,)
    low, high               (n,) each; the bounds of the coordinates, which a ball leaves out
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.native.compiled import Pointer, helper, shift
from gamesim.native.streams import normal, uniform
from gamesim.support.arrays import Floats, as_count, as_floats, require_floats

BOX, BALL, SIMPLEX = range(3)
KIND, SIZE, DIMENSION, CENTRE = range(4)

# A coordinate has a centre, a scale and two bounds, and a copy of each in the geometry.
_BYTES_PER_COORDINATE = 64


class ActionSet(ABC):
    """A compact convex set of actions: a `Box`, a `Ball` or a `Simplex`.

    Attributes:
        centre: The set's middle.
        scale: With the standard coordinates z, an action is `centre + scale * z`.
    """

    kind: ClassVar[int]
    centre: Floats
    scale: Floats

    @property
    def size(self) -> int:
        """The count of coordinates."""
        return len(self.centre)

    @property
    def dimension(self) -> int:
        """The number of directions in which an action can move."""
        return int(np.count_nonzero(self.scale))

    @property
    @abstractmethod
    def diameter(self) -> float:
        """The greatest distance within the set, in standard coordinates."""

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each coordinate."""

    @abstractmethod
    def furthest(self, direction: Floats) -> Floats:
        """A member x of the set that maximises `direction @ x`."""

    @abstractmethod
    def support(self, directions: Floats) -> Floats:
        """The support function: the maximum of `d @ x` over the set, for each row d."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw `count` uniform points of the set, one a row."""

    @abstractmethod
    def state(self) -> list[Any]:
        """The class's name and its arguments, from which `set_from_state` rebuilds the set."""

    @cached_property
    def geometry(self) -> Floats:
        """The set as compiled code reads it."""
        return np.concatenate([[self.kind, self.size, self.dimension], self.centre, self.scale])

    def nearest(self, point: Floats) -> Floats:
        """The member of the set that is closest to `point`."""
        return self.from_standard(self.project_standard(self.to_standard(point)))

    def contains(self, point: ArrayLike) -> bool:
        """Whether `point` is in the set, up to rounding."""
        slack = 1e-9 * np.abs(self.bounds()).max(axis=0)
        given = np.asarray(point, float)
        return bool((np.abs(self.nearest(given) - given) <= slack).all())

    def to_standard(self, point: Floats) -> Floats:
        """The standard coordinates of an action."""
        divisor = np.where(self.scale > 0, self.scale, np.inf)  # A fixed coordinate gets z = 0.
        return (point - self.centre) / divisor

    def from_standard(self, z: Floats) -> Floats:
        """The action at the standard coordinates `z`."""
        return np.clip(self.centre + self.scale * z, *self.bounds())

    def project_standard(self, z: Floats, shrink: float = 1.0) -> Floats:
        """The closest point, in standard coordinates, of the set shrunk by `shrink`."""
        z = np.array(z, dtype=np.float64)
        project(self.geometry, z, shrink)
        return z

    def __repr__(self) -> str:
        name, *arguments = self.state()
        return f"{name}({', '.join(map(repr, arguments))})"


class Box(ActionSet):
    """The points with every coordinate between its `low` and its `high`.

    Args:
        low: The least value of each coordinate, or one for all. Two numbers make an interval.
        high: The greatest, likewise.

    Examples:
        >>> gs.Box(0, [1, 5]).contains([0.5, 4])
        True
    """

    kind = BOX

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        lows = _as_vector(low, "A Box's low end")
        highs = _as_vector(high, "A Box's high end")
        if len(lows) != len(highs) and len(lows) > 1 and len(highs) > 1:
            raise GamesimError(f"A Box's ends have {len(lows)} and {len(highs)} numbers.")

        lows, highs = np.broadcast_arrays(lows, highs)
        self.low = np.array(lows)
        self.high = np.array(highs)
        if (self.low > self.high).any():
            raise GamesimError(f"The action set Box({low!r}, {high!r}) is empty: low exceeds high.")

        # Halving first keeps the sum and the difference from overflowing.
        self.centre = self.low / 2 + self.high / 2
        self.scale = self.high / 2 - self.low / 2

    @property
    def diameter(self) -> float:
        return 2 * math.sqrt(self.dimension)

    @cached_property
    def geometry(self) -> Floats:
        """The set as compiled code reads it, with the bounds that `coordinate` clips to."""
        return np.concatenate([super().geometry, self.low, self.high])

    def bounds(self) -> tuple[Floats, Floats]:
        return self.low, self.high

    def nearest(self, point: Floats) -> Floats:
        return np.clip(point, self.low, self.high)

    def furthest(self, direction: Floats) -> Floats:
        return np.where(direction > 0, self.high, self.low)

    def support(self, directions: Floats) -> Floats:
        return directions @ self.centre + np.abs(directions) @ self.scale

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        _require_points(count, self.size)
        return rng.uniform(self.low, self.high, (count, self.size))

    def state(self) -> list[Any]:
        return ["Box", self.low.tolist(), self.high.tolist()]


class Ball(ActionSet):
    """The points within a distance of a centre.

    Args:
        centre: A vector, whose length is the ball's dimension.
        radius: The distance.

    Examples:
        >>> gs.Ball([0, 0], 2).nearest(np.array([0.0, 5.0])).tolist()
        [0.0, 2.0]
    """

    kind = BALL

    def __init__(self, centre: ArrayLike, radius: float = 1.0) -> None:
        self.centre = _as_vector(centre, "A Ball's centre")
        self.radius = _as_extent(radius, "A Ball's radius")
        self.scale = np.full(self.size, self.radius)

    @property
    def diameter(self) -> float:
        return 2.0 if self.radius else 0.0

    def bounds(self) -> tuple[Floats, Floats]:
        return self.centre - self.radius, self.centre + self.radius

    def furthest(self, direction: Floats) -> Floats:
        length = float(np.linalg.norm(direction))
        if length == 0:
            length = 1.0  # Every point is as good, and this gives the centre.
        return self.centre + self.radius * direction / length

    def support(self, directions: Floats) -> Floats:
        return directions @ self.centre + self.radius * np.linalg.norm(directions, axis=1)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        _require_points(count, self.size)
        # A normal vector has a uniform direction, and the share of the unit ball's volume that
        # lies within radius r is r ** size.
        directions = rng.normal(size=(count, self.size))
        radii = rng.random((count, 1)) ** (1 / self.size)
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return self.from_standard(directions * radii / lengths)

    def state(self) -> list[Any]:
        return ["Ball", self.centre.tolist(), self.radius]


class Simplex(ActionSet):
    """The ways to split a total into parts.

    Args:
        parts: How many amounts there are.
        total: What they add up to.
        low: The least that each may be, or one number for all.

    Examples:
        >>> gs.Simplex(3, total=6).centre.tolist()
        [2.0, 2.0, 2.0]
    """

    kind = SIMPLEX

    def __init__(self, parts: int, total: float = 1.0, low: ArrayLike = 0.0) -> None:
        parts = as_count(parts, "A Simplex's number of parts (with none it is empty)")
        limits.require_memory(f"A Simplex of {parts:,} parts", _BYTES_PER_COORDINATE * parts)
        lows = _as_vector(low, "A Simplex's low end")
        if len(lows) not in (1, parts):
            raise GamesimError(f"A Simplex of {parts} parts got {len(lows)} numbers for low.")
        self.low = np.broadcast_to(lows, parts).copy()
        self.total = _as_number(total, "A Simplex's total")

        # `free` is what remains to be split once every part has its least amount.
        free = self.total - self.low.sum()
        is_rounding = abs(free) <= 1e-14 * np.abs(self.low).sum()
        self.free = 0.0 if is_rounding else _as_extent(free, "A Simplex's total less its low ends")
        self.centre = self.low + self.free / parts

        # The scale is the radius of the largest ball that fits inside, within the simplex's plane.
        inradius = self.free / math.sqrt(parts * (parts - 1)) if parts > 1 else 0
        self.scale = np.full(parts, inradius)

    @property
    def dimension(self) -> int:
        return max(super().dimension - 1, 0)

    @property
    def diameter(self) -> float:
        return math.sqrt(2 * self.size * self.dimension)

    @cached_property
    def geometry(self) -> Floats:
        """The set as compiled code reads it, with the bounds that `coordinate` clips to."""
        return np.concatenate([super().geometry, *self.bounds()])

    def bounds(self) -> tuple[Floats, Floats]:
        return self.low, self.low + self.free

    def furthest(self, direction: Floats) -> Floats:
        shares = np.zeros(self.size)
        shares[direction.argmax()] = 1.0
        return self.low + self.free * shares

    def support(self, directions: Floats) -> Floats:
        return directions @ self.low + self.free * directions.max(axis=1)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        _require_points(count, self.size)
        return self.low + self.free * rng.dirichlet(np.ones(self.size), count)

    def state(self) -> list[Any]:
        return ["Simplex", self.size, self.total, self.low.tolist()]


def set_from_state(state: list[Any]) -> ActionSet:
    """Rebuild a set from what its `state` returned."""
    classes: dict[str, Any] = {"Box": Box, "Ball": Ball, "Simplex": Simplex}
    name, *arguments = state
    action_set: ActionSet = classes[name](*arguments)
    return action_set


def _as_vector(values: ArrayLike, what: str) -> Floats:
    require_floats(values, what)
    try:
        vector = np.atleast_1d(as_floats(values, what))
    except GamesimError as error:
        raise GamesimError(f"{error} An action set cannot be unbounded.") from None
    if vector.ndim != 1 or not vector.size:
        raise GamesimError(f"{what} must be a number or a vector that is not empty: {values!r}.")
    return vector


def _require_points(count: int, size: int) -> None:
    limits.require_memory(f"A sample of {count:,} points", 2 * 8 * count * size)


def _as_number(value: Any, what: str) -> float:
    vector = _as_vector(value, what)
    if len(vector) != 1:
        raise GamesimError(f"{what} must be one number, got {value!r}.")
    return float(vector[0])


def _as_extent(value: Any, what: str) -> float:
    extent = _as_number(value, what)
    if extent < 0:
        raise GamesimError(f"{what} is {extent:g}, so the action set is empty.")
    return extent


@helper
def project(geometry: Pointer, z: Pointer, shrink: float) -> None:
    """Move `z`, in place, to the closest point of the standard set shrunk about 0 by `shrink`."""
    size = int(geometry[SIZE])
    if size == 1:
        # Whatever its kind, the set is an interval (dimension 1) or a point (dimension 0).
        bound = shrink * geometry[DIMENSION]
        z[0] = min(max(z[0], -bound), bound)
    elif geometry[KIND] == BOX or geometry[DIMENSION] == 0:
        scale = shift(geometry, CENTRE + size)
        for i in range(size):
            bound = shrink if scale[i] > 0 else 0.0
            z[i] = min(max(z[i], -bound), bound)
    elif geometry[KIND] == BALL:
        squared_length = 0.0
        for i in range(size):
            squared_length += z[i] * z[i]
        if squared_length > shrink * shrink:
            factor = shrink / math.sqrt(squared_length)
            for i in range(size):
                z[i] *= factor
    else:
        # On a face of the standard simplex, one coordinate is -sqrt((size - 1) / size).
        _project_on_simplex(z, size, shrink * math.sqrt((size - 1) / size))


@helper
def _project_on_simplex(z: Pointer, size: int, depth: float) -> None:
    """Project `z`, in place, on the vectors that sum to 0 and have no entry below `-depth`.

    The projection is max(z - threshold, -depth), with the threshold that makes it sum to 0.
    Michelot's algorithm (1986) finds that without sorting: it computes the threshold as if only the
    entries now above the floor stayed above it, and repeats until no more entries drop out.
    """
    threshold = -math.inf
    previous_count = size + 1
    while True:
        total = 0.0
        count = 0
        for i in range(size):
            height = z[i] + depth
            if height > threshold:
                total += height
                count += 1
        if count >= previous_count or count == 0:
            break
        threshold = (total - size * depth) / count
        previous_count = count

    for i in range(size):
        z[i] = max(z[i] - threshold, -depth)


@helper
def draw_direction(geometry: Pointer, rng: Pointer, out: Pointer) -> None:
    """Write to `out` a uniform unit vector among the directions in which the set extends.

    The vector is 0 if the set is a single point.
    """
    size = int(geometry[SIZE])
    if size == 1:
        out[0] = math.copysign(geometry[DIMENSION], uniform(rng) - 0.5)
        return

    scale = shift(geometry, CENTRE + size)
    mean = 0.0
    for i in range(size):
        out[i] = normal(rng) if scale[i] > 0 else 0.0
        mean += out[i] / size

    squared_length = 0.0
    for i in range(size):
        if geometry[KIND] == SIMPLEX:
            out[i] -= mean  # A move within a simplex sums to 0.
        squared_length += out[i] * out[i]

    factor = 1 / math.sqrt(squared_length) if squared_length > 0 else 0.0
    for i in range(size):
        out[i] *= factor


@helper
def coordinate(geometry: Pointer, i: int, z: float) -> float:
    """Coordinate `i` of the action whose standard coordinate is `z`."""
    size = int(geometry[SIZE])
    centre = geometry[CENTRE + i]
    scale = geometry[CENTRE + size + i]
    value = centre + scale * z
    if geometry[KIND] == BALL:
        return value

    # Rounding must not take an action past a bound, where the payoff may be undefined.
    low = geometry[CENTRE + 2 * size + i]
    high = geometry[CENTRE + 3 * size + i]
    return min(max(value, low), high)
