"""What is known of one distribution of play. Every figure is in the user's units."""

from dataclasses import dataclass
from typing import Any

from gamesim.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Deviation:
    """One player's best departures from the play. A gain below 0 means that departing loses.

    Actions are labels, or points of a convex set. `action` is the best fixed one against the
    distribution; `best_response` is the best against the others' average strategies; `swaps`
    maps each action that is worth replacing to its replacement.
    """

    player: str
    action: Any
    gain: float
    best_response: Any = None
    nash_gain: float | None = None
    swaps: list[tuple[str, str]] | None = None
    swap_gain: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """A distribution with its gaps. A figure is None where it has no meaning."""

    distribution: Any = None
    payoffs: list[float] | None = None
    cce_gap: float | None = None
    cce_gap_interval: tuple[float, float] | None = None
    """(low, high), where the gap is an estimate."""
    ce_gap: float | None = None
    ne_gap: float | None = None
    """The largest gain from a best response to the others' average strategies."""
    nash_conv: float | None = None
    value: float | None = None
    """In a two-player constant-sum game, the first player's payoff at the average strategies."""
    regret: float | None = None
    """Against an adversary: the total cost above the best fixed action's, in the mean replica."""
    weighted_regret: float | None = None
    """The same with the run's weights, divided by their sum."""
    marginals: list[Floats] | None = None
    mean_actions: list[Floats] | None = None
    deviations: list[Deviation] | None = None
    details: dict[str, Any] | None = None
    """Figures that only one family of games has, such as the simulator calls that were spent."""

    @property
    def welfare(self) -> float | None:
        return None if self.payoffs is None else float(sum(self.payoffs))
