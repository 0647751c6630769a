"""The replicas of some jobs on their way, until done, failed or interrupted.

The caller's thread only waits and reports progress, so Ctrl-C reaches it at once.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from gamesim.errors import Interrupted
from gamesim.runner.checkpoints import Checkpoints, Key
from gamesim.runner.job import Job
from gamesim.runner.pooling import Pool
from gamesim.runner.recording import Summary
from gamesim.runner.replica import Replica
from gamesim.runner.settings import Progress

_SLOW_PACE = 10**6  # agent-steps a second that any compiled learner manages
_LEAST_BATCH = 16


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
    """After `run`, `pools` hold the play so far, and `stopped_by` says why it ended early.

    Summaries wait in `summaries` for their turn in their job's pool; with no pools, they stay.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        checkpoints: Checkpoints | None = None,
        progress: Progress | None = None,
        pools: Sequence[Pool] = (),
    ) -> None:
        self.jobs, self.checkpoints, self.progress, self.pools = jobs, checkpoints, progress, pools
        self.summaries: dict[Key, Summary] = {}
        self.played: dict[Key, int] = {}
        self.stopped_by: BaseException | None = None
        self.threads, self._replicas = 1, sum(job.replicas for job in jobs)
        self.saved: dict[Key, Any] = {}
        self._running: dict[tuple[Key, ...], Replica] = {}
        self._pooling, self._taking = threading.Lock(), threading.Lock()
        self._is_closed = False
        for key, saved in checkpoints.load() if checkpoints else ():
            if isinstance(saved, Summary):
                self.keep({key: saved})
            else:
                self.saved[key] = saved
        keys = ((j, replica) for j, job in enumerate(jobs) for replica in range(job.replicas))
        self.waiting: deque[Key] = deque(key for key in keys if key not in self.played)

    def run(self, executor: Executor) -> None:
        try:
            executor.start()
            while not executor.wait(0.1) and self.stopped_by is None:
                self.report()
            self.report()
        except BaseException as error:
            self.stop(error)
        try:
            executor.close()
        except BaseException as error:
            self.stop(error)
        self._pool_the_rest()

    def take(self) -> Key | None:
        """The next replica to play, unless none is left or the run has stopped."""
        with self._taking:
            return self.waiting.popleft() if self.waiting and self.stopped_by is None else None

    def stop(self, cause: BaseException) -> None:
        # An interrupt inside `threading`'s own waits can surface as an error about their lock.
        if isinstance(cause, RuntimeError) and isinstance(cause.__context__, KeyboardInterrupt):
            cause = cause.__context__
        if isinstance(cause, KeyboardInterrupt):
            cause = Interrupted(
                "Interrupted; the exception's `result` holds the play so far, if any."
            )
        self.stopped_by = self.stopped_by or cause

    def report(self) -> None:
        if self.progress is not None:
            total = sum(job.replicas * job.lineup.rounds for job in self.jobs)
            self.progress(sum(self.played.copy().values()), total)

    def keep(self, summaries: dict[Key, Summary]) -> None:
        """Take the play of some replicas of a job, and pool the finished whose turn has come."""
        with self._pooling:
            self.summaries.update(summaries)
            self.played.update({key: summary.rounds for key, summary in summaries.items()})
            for j in {j for j, _ in summaries if self.pools and not self._is_closed}:
                while due := self._due(j):
                    self.pools[j].add([*map(self.summaries.pop, due)])

    def _due(self, j: int) -> list[Key]:
        """At most a batch, since pooling may copy them."""
        job, first = self.jobs[j], len(self.pools[j])

        def is_finished(key: Key) -> bool:
            return key in self.summaries and self.played[key] == job.lineup.rounds

        return [*takewhile(is_finished, ((j, n) for n in range(first, first + job.batch_size)))]

    def has_kept(self, key: Key) -> bool:
        return key in self.summaries or (bool(self.pools) and key[1] < len(self.pools[key[0]]))

    def finish(self, summaries: dict[Key, Summary]) -> None:
        if self.checkpoints:
            self.checkpoints.save_finished(summaries)
        self.keep(summaries)

    def play(self, key: Key) -> None:
        """Play a replica in the calling thread, and beside it the next ones if they are short."""
        batch = self.batch_from(key)
        if len(batch) > 1 and self._play(batch) is None:
            return
        # Alone, the replica that failed in a batch says why, and the others are not cut short.
        for each in batch:
            if failure := self._play((each,)):
                raise failure

    def batch_from(self, first: Key) -> tuple[Key, ...]:
        """A replica that was taken, and the next ones if they may play beside it."""
        job, batch, waiting = self.jobs[first[0]], [first], self.waiting
        size = job.batch_size
        if self.threads > 1:  # unequal, so that threads take turns at Python, and end together
            share = max(math.ceil((len(waiting) + 1) / (self.threads + 0.5)), _LEAST_BATCH)
            size = min(size, share, math.ceil(self._replicas / self.threads))
        if self.checkpoints:  # a batch has none, so it must be over before one is due
            size = min(size, int(self.checkpoints.seconds_between * _SLOW_PACE // job.steps))
        with self._taking:
            while len(batch) < size and waiting and waiting[0][0] == first[0]:
                if first in self.saved or waiting[0] in self.saved:
                    break
                batch.append(waiting.popleft())
        return tuple(batch)

    def _play(self, keys: tuple[Key, ...]) -> BaseException | None:
        key, is_alone = keys[0], len(keys) == 1
        checkpoints = self.checkpoints if is_alone else None

        def go_on(replica: Replica) -> bool:
            self.played.update(dict.fromkeys(keys, replica.played))
            if checkpoints:
                checkpoints.save_if_due(key, replica)
            return self.stopped_by is None

        index = key[1] if is_alone else [number for _, number in keys]
        replica = self._running[keys] = Replica(self.jobs[key[0]], index, self.saved.pop(key, None))
        replica.run(go_on)
        failure, is_finished = replica.match.failure, replica.is_finished
        summaries = replica.summaries() if is_alone or failure is None else []
        if summaries:
            (self.finish if is_finished else self.keep)(dict(zip(keys, summaries, strict=True)))
        if checkpoints and summaries and not is_finished and failure is None:
            checkpoints.save(key, replica)
        del self._running[keys]
        return failure

    def keep_unfinished(self) -> None:
        """Take the play so far from replicas whose threads are stuck."""
        for keys, replica in self._running.copy().items():
            for key, summary in zip(keys, replica.summaries(), strict=False):
                if not self.has_kept(key):
                    self.summaries.setdefault(key, summary)

    def _pool_the_rest(self) -> None:
        """After a stop. A scored pool has whole replicas only, up to the first that is missing."""
        with self._pooling:
            self._is_closed = True
        left = sorted(self.summaries.copy().items())
        for j, pool in enumerate(self.pools):
            if not pool.scored:
                pool.add([summary for key, summary in left if key[0] == j and key[1] >= len(pool)])
