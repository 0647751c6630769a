"""A few of a replica's simulator calls, kept so that a resume can test the simulator with them."""

from collections import deque
from typing import Any

import numpy as np

from gamesim.calls.records import Call
from gamesim.engine.tally import Rounds
from gamesim.games.base import Game

NOTE = "sampled_calls"
"""The key of the calls in a summary's notes, and in a replica's saved state."""
SAMPLED_REPLICAS = 16
"""Only the first so many replicas keep calls, so that memory does not grow with their number."""
_FIRST_CALLS = 128
_LATEST_CALLS = 128


class SampledCalls:
    """A replica's first calls and its latest ones.

    Each is a row of numbers: the call's number, its attempt, the actions, and then the payoffs.
    """

    def __init__(self, replica: int, saved: dict[str, Any] | None = None) -> None:
        rows = [] if saved is None else saved["rows"].tolist()
        self._replica = replica
        self._first = rows[:_FIRST_CALLS]
        self._latest = deque(rows[_FIRST_CALLS:], maxlen=_LATEST_CALLS)

    def add(self, call: Call) -> None:
        rows = self._first if len(self._first) < _FIRST_CALLS else self._latest
        rows.append([call.number, call.attempt, *call.actions, *call.payoffs])

    def add_rounds(self, rounds: Rounds) -> None:
        """Add each round as a call, skipping those that later ones would push out anyway."""
        count = len(rounds.weights)
        n_first = min(_FIRST_CALLS - len(self._first), count)
        start_of_latest = max(n_first, count - _LATEST_CALLS)
        for row in [*range(n_first), *range(start_of_latest, count)]:
            actions = tuple(rounds.actions[row].tolist())
            payoffs = rounds.outcomes[row].tolist()
            self.add(Call(rounds.first + row, 0, actions, payoffs))

    def to_data(self) -> dict[str, Any]:
        # The deque is copied in one step, since another thread may be adding to it.
        rows = np.array([*self._first, *self._latest.copy()], np.float64)
        return {"replica": self._replica, "rows": rows}


def calls_in(sample: dict[str, Any], game: Game) -> list[Call]:
    """The calls in what `SampledCalls.to_data` gave."""
    n_coordinates = game.action_starts[-1]
    calls = []
    for number, attempt, *values in sample["rows"].tolist():
        actions = tuple(values[:n_coordinates])
        payoffs = values[n_coordinates:]
        calls.append(Call(int(number), int(attempt), actions, payoffs))
    return calls
