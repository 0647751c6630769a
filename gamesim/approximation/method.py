"""What `approximate` asks of a method."""

from typing import Any, ClassVar, Protocol

import numpy as np

from gamesim.analysis.gap_estimate import Calls
from gamesim.analysis.intervals import Gains
from gamesim.support.arrays import Floats

CHECK_SHARE = 0.25
"""Of the budget, for the fresh calls behind the interval."""


class Check(Protocol):
    """The measuring of one fixed answer, by calls that had no part in choosing it."""

    gains: Gains

    def advance(self, left: int) -> bool:
        """Spend some of the `left` calls. False if there is nothing that they can buy."""

    def figures(self) -> dict[str, Any]:
        """The fields of an assessment."""


class Method(Protocol):
    name: ClassVar[str]
    calls_per_noise: ClassVar[int]
    """How many proposed rows in a row share their noise."""

    def propose(self, most: int, at_once: int) -> Floats:
        """Up to `most` rows of actions to call next. `at_once` calls can be in flight."""

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        """The payoffs of the rows proposed, NaN where a call failed."""

    def forecast(self) -> tuple[float, float, float] | None:
        """The method's own view of its answer's gap: low, likely and high. It proves nothing."""

    def reserve(self, budget: float, left: float) -> float:
        """The calls to keep for the last check."""

    def attempt(self, target: float, error: float, last: Gains | None) -> int:
        """The calls for a check that might show the gap to be under `target`; 0 if it is too early.

        `last` is what the check before found."""

    def check(self, calls: Calls, rng: np.random.Generator, error: float) -> Check:
        """Fix the answer, until the next proposal."""

    def exact(self, target: float) -> Check | None:
        """A finished check, if the calls so far show exactly that the gap is at most `target`."""

    def go_on_from(self, check: Check) -> None:
        """The search resumes, and may use what the check saw."""

    def answer(self, rng: np.random.Generator) -> dict[str, Any]:
        """The fields of a result that describe the play."""
