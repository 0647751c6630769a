"""What every estimator of a gap offers, and what it needs from its caller."""

from typing import Protocol

from gamesim.estimation.gains import Gains
from gamesim.support.arrays import Floats, Ints


class Calls(Protocol):
    """A way to call the simulator."""

    def map(self, rows: Floats, numbers: Ints) -> Floats:
        """The payoffs, with shape (calls, players), of rows that hold the players' actions.

        Calls with equal `numbers` have equal noise. A failed call pays NaN.
        """


class Estimator(Protocol):
    """Measures the gap of one fixed play, by calls that had no part in choosing that play.

    Attributes:
        gains: The samples so far.
        covers: Which deviations were tried, in words, if the estimator chose them. Otherwise None.
    """

    gains: Gains
    covers: str | None

    def explore(self, samples: int, calls: int) -> None:
        """Look for rare events: spend up to `calls` calls to give each deviation `samples`."""

    def advance(self, left: int) -> bool:
        """Spend some of the `left` calls. Returns False if they can buy nothing more."""

    def rarest_event(self, confidence: float) -> float:
        """The largest chance of an event that the calls could have missed."""

    def mean_payoffs(self) -> list[float] | None:
        """Each player's mean payoff under the play, or None if the calls did not measure it."""
