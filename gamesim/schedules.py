"""Sequences over the rounds 1, 2, ...: step sizes, radii and averaging weights."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support import expressions
from gamesim.support.arrays import Floats
from gamesim.support.compiled import jit
from gamesim.support.growth import BOUNDED, Growth, growth_of

ENDLESS = 10**12
"""How far schedules are laid out when the horizon is unknown."""

_LARGEST = 1e100  # so that sums of squares over any run stay finite

PAPER_DELAYS: tuple[Growth, ...] = ((0.25, 0, 0, 0), (0.75, 0, 0, 0), (1, 0, 0, 0), (1, 1, 0, 0))
"""The fastest growth of delay that each column of the paper's second table allows."""

# The last is shifted, because log log(t + 1) is negative at t = 1.
PAPER_STEPS = (
    "1 / (t^(5/8) * log(t + 1))",
    "1 / (t^(7/8) * log(t + 1))",
    "1 / (t * log(t + 1))",
    "1 / (t * log(t + 1) * log(log(t + 2)))",
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A value for every round. `growth` is None where it is not known."""

    text: str
    function: Callable[[Floats], Any]
    growth: Growth | None = None
    constant: float | None = None

    @classmethod
    def of(cls, given: Any, what: str = "A schedule") -> "Schedule":
        """From a number or an expression in t. Values are checked to be finite and at least 0."""
        if isinstance(given, Schedule):
            return given
        if isinstance(given, bool) or not isinstance(given, numbers.Real | str):
            raise GamesimError(f"{what} must be a number or an expression in t, got {given!r}.")
        text = given if isinstance(given, str) else repr(float(given))
        tree = expressions.parse(text)
        function = partial(_checked, tree, f"{what} = {text}")
        if tree.uses("t"):
            function(np.arange(1.0, 65))
            return cls(text, function, growth_of(tree))
        return cls(text, function, BOUNDED, float(function(np.ones(1))[0]))

    @classmethod
    def through(cls, rounds: Floats, values: Floats, text: str) -> "Schedule":
        """Straight lines through the given points, and level beyond them."""
        constant = float(values[0]) if np.ptp(values) == 0 else None
        return cls(text, partial(np.interp, xp=rounds, fp=values), None, constant)

    @classmethod
    def stairs(cls, ends: Floats, values: Floats) -> "Schedule":
        """Each value holds up to its end. That is far cheaper a round than straight lines."""
        return cls("auto", _Stairs(np.append(ends[:-1], np.inf), values))

    def fill(self, first: int, out: Floats) -> None:
        """Write the values of consecutive rounds, from round `first`."""
        if isinstance(self.function, _Stairs):
            self.function.fill(first, out)
        else:
            out[:] = self(np.arange(first, first + len(out), dtype=np.float64))

    def __call__(self, t: Floats) -> Floats:
        if self.constant is not None:
            return np.full(np.shape(t), self.constant)
        return np.asarray(self.function(t), dtype=np.float64)

    def scaled(self, factor: float) -> "Schedule":
        constant = None if self.constant is None else factor * self.constant
        return Schedule(
            f"{factor:g} * ({self.text})", lambda t: factor * self(t), self.growth, constant
        )

    def running_total(self, rounds: int) -> tuple[Floats, Floats]:
        """Rounds on a `grid`, and the sum of the values up to each, by the trapezoid rule."""
        t = grid(rounds)
        values = self(t)
        steps = np.diff(t) * (values[1:] + values[:-1]) / 2 + np.diff(values) / 2
        return t, np.cumsum(np.concatenate([values[:1], steps]))

    def total(self, rounds: int) -> float:
        return float(self.running_total(rounds)[1][-1])


def grid(rounds: int, per_decade: int = 200) -> Floats:
    """Rounds from 1 to `rounds`, about geometrically spaced; every round while they are few."""
    steps = np.arange(math.ceil(per_decade * math.log10(rounds)) + 1)
    return np.unique(np.minimum(np.round(10 ** (steps / per_decade)), rounds))


class _Stairs:
    def __init__(self, ends: Floats, values: Floats) -> None:
        self._ends, self._values = ends, values

    def __call__(self, t: Floats) -> Floats:
        return self._values[self._ends.searchsorted(t)]

    def fill(self, first: int, out: Floats) -> None:
        _fill_stairs(self._ends, self._values, first, out)


@jit
def _fill_stairs(ends: Floats, values: Floats, first: int, out: Floats) -> None:
    done, stair = 0, np.searchsorted(ends, first)
    while done < len(out):
        stop = int(min(ends[stair] - first + 1, len(out)))
        out[done:stop] = values[stair]
        done, stair = stop, stair + 1


def _checked(tree: expressions.Node, what: str, t: Floats) -> Floats:
    values = np.broadcast_to(tree.evaluate(t), t.shape)
    if not (values.min() >= 0 and values.max() <= _LARGEST):
        place = np.flatnonzero(~(values >= 0) | (values > _LARGEST))[0]
        raise GamesimError(
            f"{what} is {values[place]:g} at round {t[place]:.0f}; "
            f"it must be at least 0 and at most {_LARGEST:g}."
        )
    return values
