"""Replicas in threads, which suits compiled ones, since the loop releases the GIL."""

import threading
import time
from collections.abc import Callable

from gamesim.runner.checkpoints import Key
from gamesim.runner.execution import Execution, Executor

_GRACE_SECONDS = 0.5


class Threads(Executor):
    def __init__(self, execution: Execution, count: int) -> None:
        self.execution, execution.threads = execution, max(count, 1)
        # Events, because Ctrl-C during Thread.join can mark a running thread as ended.
        self._ends = [threading.Event() for _ in range(count)]
        self._starting = threading.Lock()

    def start(self) -> None:
        # No thread may end before we let go of it: freeing one here could swallow a Ctrl-C.
        with self._starting:
            for end in self._ends:
                threading.Thread(target=self._work, args=(end,), daemon=True).start()

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        return all(end.wait(max(deadline - time.monotonic(), 0)) for end in self._ends)

    def close(self) -> None:
        """Gives the threads a moment; one that is stuck in a user's function is not waited for."""
        self.wait(_GRACE_SECONDS)
        self.execution.keep_unfinished()

    def player(self) -> Callable[[Key], None]:
        """What one thread plays its replicas with."""
        return self.execution.play

    def _work(self, end: threading.Event) -> None:
        with self._starting:
            execution = self.execution
        try:
            play = self.player()
            while key := execution.take():
                play(key)
        except BaseException as error:
            execution.stop(error)
        finally:
            end.set()
