"""What an estimate of a gap rests on, as entries for a result's `details`."""

from typing import Any, Protocol

from gamesim.calls.programs import Program
from gamesim.estimation.gains import Gains
from gamesim.games.simulated import SimulatedGame


class Estimate(Protocol):
    gains: Gains

    def rarest_event(self, confidence: float) -> float: ...


def assumptions(
    game: SimulatedGame, drew: bool, estimate: Estimate, confidence: float
) -> dict[str, Any]:
    """`drew` says whether any call has taken a number from its generator."""
    details: dict[str, Any] = {}
    if estimate.gains.is_large_sample:
        details["rarest_event"] = estimate.rarest_event(confidence)
    if game.deterministic:
        details["noiseless"] = True
        # A program may be sent a seed whether or not it uses one.
        if drew and not isinstance(game.simulator, Program):
            details["drew_random_numbers"] = True
    return details
