"""Replicas in worker processes, so that those in plain Python too can use several cores."""

import time
from collections.abc import Callable
from functools import partial

from gamesim.errors import RunFailed
from gamesim.runner.checkpoints import Key
from gamesim.runner.execution import Execution
from gamesim.runner.executors.threads import Threads
from gamesim.support.workers import Parent, Worker, portable, shipped

_ANSWER_SECONDS = 10.0


class Processes(Threads):
    """A thread here attends each worker."""

    def __init__(self, execution: Execution, count: int) -> None:
        super().__init__(execution, count)
        self._jobs = shipped((execution.jobs, execution.checkpoints))
        self._workers: list[Worker] = []

    def player(self) -> Callable[[Key], None]:
        self._workers.append(worker := Worker(_serve))
        worker.send(self._jobs)
        return partial(self._play, worker)

    def close(self) -> None:
        """A worker that has begun gives its own replica a moment, and then always answers."""
        execution, deadline = self.execution, time.monotonic() + _ANSWER_SECONDS
        while time.monotonic() < deadline and not self.wait(0.05):
            begun = {key for key, rounds in execution.played.copy().items() if rounds}
            if all(map(execution.has_kept, begun)):
                break
        for worker in self._workers:
            worker.close()

    def _play(self, worker: Worker, key: Key) -> None:
        execution = self.execution
        try:
            worker.send(shipped((key, execution.saved.pop(key, None))))
            while isinstance(reply := worker.receive(), int):
                execution.played[key] = reply
                if execution.stopped_by is not None:
                    worker.send(shipped("stop"))
        except (EOFError, OSError) as error:
            raise RunFailed(
                f"The process that played replica {key[1]} died. Try workers=1 to see why."
            ) from error
        summary, failure, notices = reply
        if summary is not None:
            execution.keep({key: summary})
        if execution.checkpoints:
            execution.checkpoints.notices += set(notices) - set(execution.checkpoints.notices)
        if failure is not None:
            raise failure


def _serve(parent: Parent) -> None:
    jobs, checkpoints = parent.receive()
    execution = Execution(jobs)
    execution.checkpoints = checkpoints

    def report(played: int, total: int) -> None:
        parent.send(execution.played.get(key, 0))
        if parent.has_message():
            raise KeyboardInterrupt

    execution.progress = report
    while (order := parent.receive()) != "stop":
        key, execution.saved[key] = order
        execution.waiting.clear()
        execution.waiting.append(key)
        execution.run(Threads(execution, 1))
        notices = checkpoints.notices if checkpoints else []
        parent.send((execution.summaries.pop(key, None), portable(execution.stopped_by), notices))
