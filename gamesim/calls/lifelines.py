"""How a worker of the user's learns that a run has ended, even one that was killed."""

import contextlib
import multiprocessing
import os
import tempfile
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from gamesim.support.guardian import Guardian


class Lifeline(ABC):
    """Something that exists for as long as the run does. Workers get a pickled copy."""

    @abstractmethod
    def cut(self) -> None:
        """In the run's process: say that the run has ended."""

    @abstractmethod
    def probe(self) -> Callable[[], bool] | None:
        """In a worker: a test of whether the run goes on, or None if that cannot be seen."""


class FileLifeline(Lifeline):
    """An empty file, for workers on this machine."""

    def __init__(self) -> None:
        descriptor, self._path = tempfile.mkstemp(prefix="gamesim-run-")
        os.close(descriptor)
        self._owner = os.getpid()
        self._guardian = Guardian(self._path)

    def __getstate__(self) -> dict[str, Any]:
        return {"_path": self._path, "_owner": self._owner}

    def cut(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.remove(self._path)
        self._guardian.close()

    def probe(self) -> Callable[[], bool] | None:
        parent = multiprocessing.parent_process()
        is_in_local_pool = parent is not None and parent.pid == self._owner
        return self._exists if is_in_local_pool or self._exists() else None

    def _exists(self) -> bool:
        return os.path.exists(self._path)


class DaskLifeline(Lifeline):
    """An empty task, which the scheduler forgets when its client lets go of it or disconnects."""

    def __init__(self, client: Any) -> None:
        self._key = f"gamesim-run-{uuid.uuid4().hex}"
        self._future = client.submit(int, key=self._key)

    def __getstate__(self) -> dict[str, Any]:
        return {"_key": self._key}

    def cut(self) -> None:
        self._future.release()

    def probe(self) -> Callable[[], bool]:
        from distributed import get_worker
        from distributed.utils import sync

        worker = get_worker()

        def is_known() -> bool:
            try:
                states = sync(worker.loop, worker.scheduler.get_task_status, keys=[self._key])
            except (OSError, RuntimeError):  # the scheduler is lost, or the worker is closing
                return False
            return states[self._key] not in (None, "released", "forgotten")

        return is_known
