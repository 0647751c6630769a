"""The replicas of some jobs on their way, until done, failed or interrupted.

The caller's thread only waits and reports progress, so Ctrl-C reaches it at once.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Any

from gamesim.errors import Interrupted
from gamesim.runner.checkpoints import Checkpoints, Key
from gamesim.runner.job import Job
from gamesim.runner.recording import Summary
from gamesim.runner.replica import Replica
from gamesim.runner.settings import Progress


class Executor(ABC):
    """Plays the replicas that an `Execution` has waiting, and gives it their summaries."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def wait(self, seconds: float) -> bool:
        """Whether all have ended, after waiting up to that long."""

    @abstractmethod
    def close(self) -> None:
        """Hand over what was played of unfinished replicas, and release the workers."""


class Execution:
    """After `run`, `summaries` holds the play so far, and `stopped_by` why it ended early."""

    def __init__(
        self,
        jobs: Sequence[Job],
        checkpoints: Checkpoints | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.jobs, self.checkpoints, self.progress = jobs, checkpoints, progress
        self.saved: dict[Key, Any] = checkpoints.load() if checkpoints else {}
        self.summaries: dict[Key, Summary] = {
            key: self.saved.pop(key)
            for key, saved in list(self.saved.items())
            if isinstance(saved, Summary)
        }
        self.played: dict[Key, int] = {key: done.rounds for key, done in self.summaries.items()}
        keys = ((j, replica) for j, job in enumerate(jobs) for replica in range(job.replicas))
        self.waiting: deque[Key] = deque(key for key in keys if key not in self.summaries)
        self.stopped_by: BaseException | None = None
        self._running: dict[Key, Replica] = {}

    def summaries_by_job(self) -> list[list[Summary]]:
        found: list[list[Summary]] = [[] for _ in self.jobs]
        for key, summary in sorted(self.summaries.copy().items()):
            found[key[0]].append(summary)
        return found

    def run(self, executor: Executor) -> None:
        try:
            executor.start()
            while not executor.wait(0.1) and self.stopped_by is None:
                self.report()
            self.report()
        except BaseException as error:
            self.stop(error)
        executor.close()

    def take(self) -> Key | None:
        """The next replica to play, unless none is left or the run has stopped."""
        try:
            return self.waiting.popleft() if self.stopped_by is None else None
        except IndexError:
            return None

    def stop(self, cause: BaseException) -> None:
        if isinstance(cause, KeyboardInterrupt):
            cause = Interrupted("Interrupted; the exception's `result` holds the play so far.")
        self.stopped_by = self.stopped_by or cause

    def report(self) -> None:
        if self.progress is not None:
            total = sum(job.replicas * job.lineup.rounds for job in self.jobs)
            self.progress(sum(self.played.copy().values()), total)

    def finish(self, key: Key, summary: Summary) -> None:
        self.summaries[key], self.played[key] = summary, summary.rounds
        if self.checkpoints:
            self.checkpoints.save(key, summary)

    def play(self, key: Key) -> None:
        """Play one replica in the calling thread."""

        def go_on(replica: Replica) -> bool:
            self.played[key] = replica.played
            if self.checkpoints:
                self.checkpoints.save_if_due(key, replica)
            return self.stopped_by is None

        replica = self._running[key] = Replica(self.jobs[key[0]], key[1], self.saved.pop(key, None))
        replica.run(go_on)
        summary = replica.summary()
        if summary is not None and replica.is_finished:
            self.finish(key, summary)
        elif summary is not None:
            self.summaries[key] = summary
            if self.checkpoints and replica.match.failure is None:
                self.checkpoints.save(key, replica)
        del self._running[key]
        if replica.match.failure is not None:
            raise replica.match.failure

    def keep_unfinished(self) -> None:
        """Take the play so far from replicas whose threads are stuck."""
        for key, replica in self._running.copy().items():
            if key not in self.summaries and (summary := replica.summary()):
                self.summaries[key] = summary
