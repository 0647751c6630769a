"""A few of a replica's simulator calls, kept so that a resume can test the simulator by them."""

from collections import deque
from typing import Any

import numpy as np

from gamesim.calls.records import Call
from gamesim.engine.tally import Rounds
from gamesim.games.base import Game

NOTE = "sampled_calls"
"""Its key in a summary's notes, and in a replica's saved state."""
SAMPLED_REPLICAS = 16
"""Later replicas keep none, so that memory does not grow with their number."""
_FIRST = 128
_LATEST = 128


class SampledCalls:
    """The first calls and the latest. A row holds the number, the attempt, actions and payoffs."""

    def __init__(self, replica: int, saved: dict[str, Any] | None = None) -> None:
        rows = [] if saved is None else saved["rows"].tolist()
        self._replica = replica
        self._first = rows[:_FIRST]
        self._latest = deque(rows[_FIRST:], maxlen=_LATEST)

    def add(self, call: Call) -> None:
        rows = self._first if len(self._first) < _FIRST else self._latest
        rows.append([call.number, call.attempt, *call.actions, *call.payoffs])

    def add_rounds(self, rounds: Rounds) -> None:
        count = len(rounds.weights)
        early = min(_FIRST - len(self._first), count)
        for place in [*range(early), *range(max(early, count - _LATEST), count)]:
            actions, payoffs = rounds.actions[place].tolist(), rounds.outcomes[place].tolist()
            self.add(Call(rounds.first + place, 0, tuple(actions), payoffs))

    def to_data(self) -> dict[str, Any]:
        rows = np.array([*self._first, *self._latest.copy()], np.float64)
        return {"replica": self._replica, "rows": rows}


def calls_in(sample: dict[str, Any], game: Game) -> list[Call]:
    end = 2 + game.action_starts[-1]
    rows = sample["rows"].tolist()
    return [Call(int(row[0]), int(row[1]), tuple(row[2:end]), row[end:]) for row in rows]
