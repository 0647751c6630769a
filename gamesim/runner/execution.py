"""Running the replicas of some jobs on this machine's cores, until done, failed or interrupted.

The caller's thread only waits and reports progress, so Ctrl-C reaches it at once. Compiled
replicas run in threads, since the loop releases the GIL; Python ones need a process each.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from gamesim.errors import Interrupted
from gamesim.runner.checkpoints import Checkpoints, Key
from gamesim.runner.job import Job
from gamesim.runner.recording import Summary
from gamesim.runner.replica import Replica

Progress = Callable[[int, int], Any]
"""Called with the rounds played and the rounds in all, over every replica."""

_GRACE_SECONDS = 0.5
_CHILD_SECONDS = 10.0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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

    def run(self, workers: int | None) -> None:
        is_compiled = all(job.is_compiled for job in self.jobs)
        count = min(workers or (available_cores() if is_compiled else 1), len(self.waiting))
        finished = [threading.Event() for _ in range(count)]
        with ExitStack() as stack:
            try:
                for done in finished:
                    play: Callable[[Key], None] = self.play
                    if count > 1 and not is_compiled:
                        from gamesim.runner.executors.processes import Child

                        play = stack.enter_context(Child(self)).play
                    threading.Thread(target=self._work, args=(play, done), daemon=True).start()
                for done in finished:
                    while not done.wait(0.1) and self.stopped_by is None:
                        self.report()
                self.report()
            except BaseException as error:
                self.stop(error)
            if self.stopped_by is not None:
                self._wind_down(finished)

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

    def _work(self, play: Callable[[Key], None], done: threading.Event) -> None:
        try:
            while self.stopped_by is None:
                try:
                    key = self.waiting.popleft()
                except IndexError:
                    break
                play(key)
        except BaseException as error:
            self.stop(error)
        finally:
            done.set()

    def _wind_down(self, finished: list[threading.Event]) -> None:
        """Give the workers a moment; one that is stuck in a user's function is not waited for."""
        deadline = time.monotonic() + _GRACE_SECONDS
        for done in finished:
            done.wait(max(deadline - time.monotonic(), 0))
        # A child gives its own replica that moment too, and then always answers.
        deadline += _CHILD_SECONDS
        while time.monotonic() < deadline and self._awaits_child(finished):
            time.sleep(0.01)
        for key, replica in self._running.copy().items():
            if key not in self.summaries and (summary := replica.summary()):
                self.summaries[key] = summary

    def _awaits_child(self, finished: list[threading.Event]) -> bool:
        begun = {key for key, rounds in self.played.copy().items() if rounds}
        elsewhere = begun - set(self.summaries.copy()) - set(self._running.copy())
        return bool(elsewhere) and not all(done.is_set() for done in finished)
