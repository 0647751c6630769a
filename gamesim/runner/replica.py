"""Replicas of a job, played in short chunks so that they can be watched, stopped and saved."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gamesim.engine.layout import traced_players
from gamesim.engine.ledger import Ledger
from gamesim.engine.match import LEAST_STAGE, Match
from gamesim.native.streams import Purpose, seed_for
from gamesim.runner.job import Job
from gamesim.runner.recording import Columns, Recording, Summary
from gamesim.runner.sampled_calls import NOTE, SAMPLED_REPLICAS, SampledCalls

_CHUNK_SECONDS = 0.05
_NOTED_NUMBERS = 2**19


class Replica:
    """One replica, or a batch of them side by side, which cannot be saved."""

    def __init__(
        self, job: Job, index: int | Sequence[int], saved: dict[str, Any] | None = None
    ) -> None:
        self.job = job
        self.match = job.match(index)
        # No bound methods: a cycle would keep a finished replica's memory until the next sweep.
        observe = partial(_observe, self.match, traced_players(job.lineup.game.strategy_starts))
        if isinstance(index, int):
            seed = seed_for(job.lineup.seed, index, 0, Purpose.ANALYSIS)
            tally = job.analyzer.new_tally(seed, job.mixed)
        else:
            tally = job.stacked_tally(len(index))
        self._recording = Recording(
            job.analyzer, tally, job.lineup.rounds, job.block_ends, observe, partial(_derive, job)
        )
        self._sample = None
        if (
            job.lineup.game.kind == "simulated"
            and isinstance(index, int)
            and index < SAMPLED_REPLICAS
        ):
            self._sample = SampledCalls(index, (saved or {}).get(NOTE))
            job.sample_landed_calls(self.match, self._sample)
        if saved is not None:
            self.match.restore(saved["match"])
            self._recording.restore(saved["recording"])
        # Each return from compiled code may have to wait for the GIL, so it goes past many marks.
        self._is_steady = isinstance(self.match, Match) and job.is_steady
        noted = len(tally.sums) + self.match.ledger.size
        self._marks = max(_NOTED_NUMBERS // noted, 1) if self._is_steady else 1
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
        lineup = self.job.lineup
        count = least = max(min(lineup.stage, LEAST_STAGE), 1)
        # The pace is timed afresh where a user's `update` first runs, since it may be slow.
        growth, onsets = (256, []) if self._is_steady else (4, lineup.fixed_delays)
        try:
            while not self.is_finished and self.match.failure is None and go_on(self):
                start = time.perf_counter()
                until_onsets = [onset - self.played for onset in onsets if onset > self.played]
                allowed = min(count, self._recording.until_mark(self._marks), *until_onsets)
                rounds = self.match.play(allowed, self._recording.snapshots_within(allowed))
                timely = len(rounds.weights) * _CHUNK_SECONDS / (time.perf_counter() - start + 1e-9)
                with self._lock:
                    if self._sample is not None and rounds.landed is None:
                        self._sample.add_rounds(rounds)
                    self._recording.add(rounds)
                    self._ledger[:] = self.match.ledger
                count = min(max(int(timely), least), growth * count, self.match.chunk)
                count = 1 if self.played in onsets else count
        finally:
            self.match.close()

    def summaries(self) -> list[Summary]:
        """The play up to the last whole chunk. Another thread may ask while a chunk is stuck."""
        with self._lock:
            notes = self.match.notes() | self._sampled()
            return self._recording.summaries(self._ledger, notes) if self.played else []

    def save(self) -> dict[str, Any]:
        return {"match": self.match.save(), "recording": self._recording.save(), **self._sampled()}

    def _sampled(self) -> dict[str, Any]:
        return {} if self._sample is None else {NOTE: self._sample.to_data()}


def _observe(match: Any, traced: int) -> Columns:
    return {"strategies": match.strategies(traced), "ledger": match.ledger.copy()}


def _derive(job: Job, columns: Columns) -> Columns:
    """From the ledgers, which are too large to keep, what the curves show of them."""
    count = job.lineup.game.n_players
    ledgers = columns.pop("ledger").reshape(-1, count, Ledger.size)
    heard = Ledger.columns(ledgers).used.sum(axis=1) + Ledger.columns(ledgers).discarded.sum(axis=1)
    outstanding = columns["round"] - heard / count
    return {**columns, "outstanding": outstanding, "bound": job.guarantees.largest(ledgers)}
