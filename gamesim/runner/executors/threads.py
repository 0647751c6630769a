"""Replicas in threads, which suits compiled ones, since the loop releases the GIL."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from gamesim.calls.scopes import RunScope
from gamesim.runner.checkpoints import Key
from gamesim.runner.execution import Execution, Executor

_GRACE_SECONDS = 0.5


class Threads(Executor):
    def __init__(self, execution: Execution, count: int) -> None:
        self.execution, execution.threads = execution, max(count, 1)
        # Ctrl-C can mark a running thread as ended in `join`, and leave an `Event` locked for
        # good. Each call of a simple queue or a plain lock is one step, which it cannot split.
        self._count, self._ended = count, list[None]()
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._starting = threading.Lock()
        self._scope = RunScope()

    def start(self) -> None:
        # No thread may end before we let go of it: freeing one here could swallow a Ctrl-C.
        with self._starting:
            for _ in range(self._count):
                threading.Thread(target=self._work, daemon=True).start()

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while len(self._ended) < self._count and (left := deadline - time.monotonic()) > 0:
            with suppress(queue.Empty):
                self._news.get(timeout=left)
        return len(self._ended) == self._count

    def close(self) -> None:
        """Gives the threads a moment; one that is stuck in a user's function is not waited for."""
        try:
            self.wait(_GRACE_SECONDS)
            self.execution.keep_unfinished()
        finally:
            self._scope.close()

    def player(self) -> Callable[[Key], None]:
        """What one thread plays its replicas with."""
        return self.execution.play

    def _work(self) -> None:
        with self._starting:
            execution = self.execution
        try:
            play = self.player()
            with self._scope.entered():
                while key := execution.take():
                    play(key)
        except BaseException as error:
            execution.stop(error)
        finally:
            self._ended.append(None)
            self._news.put(None)
