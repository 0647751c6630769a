"""A child process that plays Python replicas, so that they too can use several cores.

`multiprocessing` would import the user's script again in each child, which breaks any script
without a main guard. This child gets the jobs by cloudpickle down a pipe, and leaves as soon as
that pipe closes, so it cannot outlive its parent.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

from gamesim.errors import GamesimError, RunFailed
from gamesim.runner.checkpoints import Key
from gamesim.runner.execution import Execution
from gamesim.runner.executors.threads import Threads

_CHILD_SECONDS = 10.0
_START = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as p; p.serve()"


def shipped(value: Any) -> bytes:
    """`value` as bytes for another process."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise GamesimError(
            f"The game or a learner cannot be sent to another process ({error}). "
            "Run it here, with workers=1."
        ) from error


class Processes(Threads):
    """A thread here attends each child."""

    def __init__(self, execution: Execution, count: int) -> None:
        super().__init__(execution, count)
        self._work_order = shipped((execution.jobs, execution.checkpoints))
        self._children: list[Child] = []

    def player(self) -> Callable[[Key], None]:
        self._children.append(child := Child(self.execution, self._work_order))
        return child.play

    def close(self) -> None:
        """A child that has begun gives its own replica a moment, and then always answers."""
        execution, deadline = self.execution, time.monotonic() + _CHILD_SECONDS
        while time.monotonic() < deadline and not self.wait(0.05):
            begun = {key for key, rounds in execution.played.copy().items() if rounds}
            if begun <= set(execution.summaries.copy()):
                break
        for child in self._children:
            child.close()


class Child:
    def __init__(self, execution: Execution, work: bytes) -> None:
        self._execution = execution
        command = [sys.executable, "-c", _START, *sys.path]
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._unsent = work

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in self._process.stdin, self._process.stdout:
            with contextlib.suppress(OSError):
                pipe.close()

    def play(self, key: Key) -> None:
        execution, pipe = self._execution, self._process.stdin
        try:
            pipe.write(self._unsent)
            self._unsent = b""
            _send(pipe, (key, execution.saved.pop(key, None)))
            while isinstance(reply := pickle.load(self._process.stdout), int):
                execution.played[key] = reply
                if execution.stopped_by is not None:
                    _send(pipe, None)
        except (EOFError, OSError, ValueError) as error:
            raise RunFailed(
                f"The process that played replica {key[1]} died. Try workers=1 to see why."
            ) from error
        summary, failure, notices = reply
        if summary is not None:
            execution.summaries[key], execution.played[key] = summary, summary.rounds
        if execution.checkpoints:
            execution.checkpoints.notices += set(notices) - set(execution.checkpoints.notices)
        if failure is not None:
            raise failure


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the user's code prints must stay out of the pipe
    jobs, checkpoints = pickle.load(sys.stdin.buffer)
    execution = Execution(jobs)
    execution.checkpoints = checkpoints
    orders: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                order = pickle.load(sys.stdin.buffer)
                orders.put(order) if order else execution.stop(KeyboardInterrupt())
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        key, execution.saved[key] = orders.get()
        execution.waiting.clear()
        execution.waiting.append(key)
        execution.progress = lambda played, total, key=key: _send(
            replies, execution.played.get(key, 0)
        )  # type: ignore[misc]
        execution.run(Threads(execution, 1))
        notices = checkpoints.notices if checkpoints else []
        _send(
            replies, (execution.summaries.pop(key, None), portable(execution.stopped_by), notices)
        )


def portable(failure: BaseException | None) -> BaseException | None:
    """The error itself if it survives pickling, or else its text."""
    try:
        pickle.loads(cloudpickle.dumps(failure))
    except Exception:
        return RunFailed(repr(failure))
    return failure


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()
