"""What `approximate` asks of a method."""

import math
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from gamesim.estimation.gains import Gains
from gamesim.estimation.gap_estimate import Calls
from gamesim.support.arrays import Floats

CHECK_SHARE = 0.25
"""Of the budget, for the fresh calls behind the interval."""


class Aim(NamedTuple):
    """What the user asked for. A log keeps these fields, in this order."""

    calls: int | None
    target: float | None
    confidence: float
    at_once: int
    """The calls that can be in flight together."""
    explores: bool = False
    """Whether calls go to look for rare events. The aims of a plan of version 1 lack this field,
    and must be replayed without such calls."""

    @property
    def budget(self) -> float:
        return math.inf if self.calls is None else self.calls


class Check(Protocol):
    """The measuring of one fixed answer, by calls that had no part in choosing it."""

    gains: Gains

    def explore(self, samples: int, calls: int) -> None:
        """Spend up to `calls` of the next calls to bring every deviation to `samples` samples."""

    def rarest_event(self, confidence: float) -> float:
        """The largest chance of an event that the calls could have missed."""

    def advance(self, left: int) -> bool:
        """Spend some of the `left` calls. False if there is nothing that they can buy."""

    def figures(self) -> dict[str, Any]:
        """The fields of an assessment."""


class Method(Protocol):
    name: ClassVar[str]
    calls_per_noise: ClassVar[int]
    """How many proposed rows in a row share their noise."""

    def propose(self, most: int, aim: Aim) -> Floats:
        """Up to `most` rows of actions to call next."""

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        """The payoffs of the rows proposed, NaN where a call failed."""

    def forecast(self) -> tuple[float, float, float] | None:
        """The method's own view of its answer's gap: low, likely and high. It proves nothing."""

    def reserve(self, budget: float, left: float) -> float:
        """The calls to keep for the last check."""

    def attempt(self, aim: Aim, error: float, last: Gains | None) -> int:
        """The calls for a check that might meet the aim's target, or 0 if it is too early.

        `last` is what the check before found."""

    def check(self, calls: Calls, rng: np.random.Generator, error: float) -> Check:
        """Fix the answer, until the next proposal."""

    def exact(self, target: float) -> Check | None:
        """A finished check, if the calls so far show exactly that the gap is at most `target`."""

    def go_on_from(self, check: Check) -> None:
        """The search resumes, and may use what the check saw."""

    def answer(self, rng: np.random.Generator) -> dict[str, Any]:
        """The fields of a result that describe the play."""
