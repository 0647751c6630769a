"""Replicas in threads, which suits compiled ones, since the loop releases the GIL."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from gamesim.calls.scopes import RunScope
from gamesim.runner.checkpoints import ReplicaKey
from gamesim.runner.execution import Execution, ReplicaExecutor

# How long a stopped run waits for its threads to finish their chunks.
_GRACE_SECONDS = 0.5


class Threads(ReplicaExecutor):
    """`count` threads, each of which takes replicas from the execution until none is left."""

    def __init__(self, execution: Execution, count: int) -> None:
        execution.threads = max(count, 1)
        self.execution = execution
        self._count = count
        self._scope = RunScope()
        self._start_lock = threading.Lock()
        # A thread that ends adds an entry to the list, and wakes `wait` through the queue. `join`
        # and `Event` are not safe here: Ctrl-C can make the first mark a running thread as ended,
        # and leave the second locked for good. It cannot split one call on a list or simple queue.
        self._ended: list[None] = []
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()

    def start(self) -> None:
        # The lock holds the threads back until this one has dropped its references to them. If one
        # ended sooner it would be freed here, and its finalizer could swallow a Ctrl-C.
        with self._start_lock:
            for _ in range(self._count):
                threading.Thread(target=self._work, daemon=True).start()

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while len(self._ended) < self._count:
            remaining = deadline - time.monotonic()
            if remaining <= 0:
                return False
            with suppress(queue.Empty):
                self._wakeups.get(timeout=remaining)
        return True

    def close(self) -> None:
        """Give the threads a moment. One that is stuck in a user's function is left behind."""
        try:
            self.wait(_GRACE_SECONDS)
            self.execution.accept_unfinished()
        finally:
            self._scope.close()

    def make_play_function(self) -> Callable[[ReplicaKey], None]:
        """Called once by each thread, for the function that it plays its replicas with."""
        return self.execution.play

    def _work(self) -> None:
        with self._start_lock:
            pass  # Wait until `start` is done.
        try:
            play = self.make_play_function()
            with self._scope.entered():
                while key := self.execution.take():
                    play(key)
        except BaseException as error:
            self.execution.stop(error)
        finally:
            self._ended.append(None)
            self._wakeups.put(None)
