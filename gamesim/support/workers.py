"""Worker processes, which take any function and never outlive this process.

loky starts them alike on every system, and without importing the user's script again, so that a
script needs no main guard.
"""

import atexit
import contextlib
import multiprocessing
import os
import pickle
import queue
import signal
import threading
from collections.abc import Callable
from typing import Any

import cloudpickle
from loky.backend import get_context

from gamesim.errors import GamesimError, RunFailed
from gamesim.support.guardian import Guardian, kill_tree
from gamesim.support.signals import on_termination

_alive: set["Worker"] = set()


def shipped(value: Any) -> bytes:
    """`value` as bytes for another process."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise GamesimError(
            f"The game or a learner cannot be sent to another process ({error}). "
            "Run it here, with workers=1 and on threads."
        ) from error


def portable(failure: BaseException | None) -> BaseException | None:
    """The error itself if it survives pickling, or else its text."""
    try:
        pickle.loads(cloudpickle.dumps(failure))
    except Exception:
        return RunFailed(repr(failure))
    return failure


class Parent:
    """A worker's view of the process that started it."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: Any) -> None:
        self._connection.send_bytes(cloudpickle.dumps(message))

    def receive(self) -> Any:
        return pickle.loads(self._inbox.get())

    def has_message(self) -> bool:
        return not self._inbox.empty()

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._inbox.put(self._connection.recv_bytes())
        kill_tree(os.getpid())


class Worker:
    """A process that runs `serve`. Once it has died, talking to it raises EOFError or OSError."""

    def __init__(self, serve: Callable[[Parent], None]) -> None:
        context = get_context("loky")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_begin, args=(serve, theirs))
        self._process.start()
        theirs.close()
        # The worker cannot notice our death while the user's compiled code holds its GIL.
        self._guardian = Guardian()
        self._guardian.watch(self._process.pid)
        _alive.add(self)

    def send(self, message: bytes) -> None:
        """`message` is what `shipped` gave."""
        self._connection.send_bytes(message)

    def receive(self, timeout: float | None = None) -> Any:
        if not self._connection.poll(timeout):
            raise TimeoutError
        return pickle.loads(self._connection.recv_bytes())

    def close(self) -> None:
        """Ends whatever the worker has started, too."""
        try:
            _alive.remove(self)
        except KeyError:
            return
        if self._process.is_alive():
            kill_tree(self._process.pid)
        self._guardian.close()
        self._process.join()


def _begin(serve: Callable[[Parent], None], connection: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    on_termination(lambda: None)  # a scheduler signals every process, and the parent answers
    # The user's code finds an ordinary process, whose input is empty and whose prints are notices.
    multiprocessing.set_start_method(None, force=True)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.set_inheritable(0, True)
    os.dup2(2, 1)
    serve(Parent(connection))


@atexit.register
def _close_all() -> None:
    for worker in _alive.copy():
        worker.close()
