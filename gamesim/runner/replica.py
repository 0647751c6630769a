"""One replica of a job, played in short chunks so that it can be watched, stopped and saved."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gamesim.engine.ledger import Ledger
from gamesim.runner.job import Job
from gamesim.runner.recording import Recording, Summary
from gamesim.support.arrays import Ints
from gamesim.support.streams import Purpose, seed_for

_CHUNK_SECONDS = 0.05
_TRACED_NUMBERS = 2048


class Replica:
    def __init__(self, job: Job, index: int, saved: dict[str, Any] | None = None) -> None:
        self.job = job
        self.match = job.match(index)
        self._traced = traced_players(job.lineup.game.strategy_starts)
        seed = seed_for(job.lineup.seed, index, 0, Purpose.ANALYSIS)
        tally = job.analyzer.new_tally(seed, job.mixed)
        self._recording = Recording(
            job.analyzer, tally, job.lineup.rounds, job.block_ends, self._observe
        )
        if saved is not None:
            self.match.restore(saved["match"])
            self._recording.restore(saved["recording"])
        self._ledger = self.match.ledger.copy()
        self._lock = threading.Lock()

    @property
    def played(self) -> int:
        return self._recording.played

    @property
    def is_finished(self) -> bool:
        return self.played == self.job.lineup.rounds

    def run(self, go_on: Callable[["Replica"], bool]) -> None:
        """Play until the end, a failure, or `go_on` says no. It is asked between chunks."""
        count = self.match.chunk if self.job.is_compiled else 1
        try:
            while not self.is_finished and self.match.failure is None and go_on(self):
                start = time.perf_counter()
                rounds = self.match.play(min(count, self._recording.until_mark()))
                with self._lock:
                    self._recording.add(rounds)
                    self._ledger[:] = self.match.ledger
                pace = len(rounds.weights) / (time.perf_counter() - start + 1e-9)
                count = int(min(max(pace * _CHUNK_SECONDS, 1), 4 * count, self.match.chunk))
        finally:
            self.match.close()

    def summary(self) -> Summary | None:
        """The play up to the last whole chunk. Another thread may ask while a chunk is stuck."""
        with self._lock:
            notes = self.match.notes()
            return self._recording.summary(self._ledger, notes) if self.played else None

    def save(self) -> dict[str, Any]:
        return {"match": self.match.save(), "recording": self._recording.save()}

    def _observe(self) -> dict[str, Any]:
        ledger, game = self.match.ledger, self.job.lineup.game
        heard = Ledger.columns(ledger).used.sum() + Ledger.columns(ledger).discarded.sum()
        return {
            "strategies": self.match.strategies(self._traced),
            "outstanding": self.played - heard / game.n_players,
            "bound": self.job.guarantees.largest(ledger),
        }


def traced_players(strategy_starts: Ints) -> int:
    """How many players, from the first, have their strategies kept over time."""
    fitting = np.searchsorted(strategy_starts, _TRACED_NUMBERS, side="right") - 1
    return int(np.clip(fitting, 1, 16))
