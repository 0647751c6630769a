"""The running processes of a simulator that is a program."""

import contextlib
import logging
import math
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

from gamesim.calls.timeouts import timed_out
from gamesim.errors import GamesimError

_LONGEST_LINE = 2**24
_QUIET_SECONDS = 30.0


class ProgramError(Exception):
    """One call of a program went wrong."""


class Child:
    """Threads read its output, since Windows cannot wait on a pipe with a time-out."""

    def __init__(self, words: list[str], folder: Path, timeout: float, is_kept: bool) -> None:
        self._timeout = timeout
        self._process: Any = subprocess.Popen(
            words,
            cwd=folder,
            stdin=subprocess.PIPE if is_kept else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,  # so that whatever it starts can be stopped with it
        )
        self._lines: queue.Queue[str | None] = queue.Queue(1000)
        self._said: deque[str] = deque(maxlen=3)
        self._is_stopped = False
        self._listener = threading.Thread(target=self._read_errors, daemon=True)
        self._listener.start()
        threading.Thread(target=self._read_answers, daemon=True).start()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def ask(self, request: str, timeout: float) -> str:
        with contextlib.suppress(queue.Empty):
            if extra := self._lines.get_nowait():  # it would pass for this call's answer
                raise self.failure(f"printed {extra[:200]!r} unasked; it must answer in one line")
            raise self._ending()
        with contextlib.suppress(OSError):  # its end is reported below
            self._process.stdin.write(request.encode() + b"\n")
            self._process.stdin.flush()
        self._said.clear()
        if (line := next(self._answers(timeout), None)) is None:
            raise self._ending()
        return line

    def last_line(self, timeout: float) -> str:
        last = deque(self._answers(timeout), maxlen=1)
        if not last or self._status() != 0:
            raise self._ending()
        return last[0]

    def failure(self, what: str) -> ProgramError:
        self.stop()
        self._listener.join(1.0)
        said = " | ".join(self._said.copy())[-300:]
        return ProgramError(f"the program {what}" + (f", and said {said!r}" if said else ""))

    def stop(self) -> None:
        if self._is_stopped:
            return
        self._is_stopped = True
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                self.has_ended or subprocess.run(tree, capture_output=True)
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin and self._process.stdin.close()

    def _answers(self, timeout: float) -> Iterator[str]:
        timeout, start = min(timeout, self._timeout), time.monotonic()
        is_told = math.isfinite(timeout)
        while (waited := time.monotonic() - start) < timeout:
            try:
                line = self._lines.get(timeout=min(timeout - waited, 1.0))
            except queue.Empty:
                if self.has_ended and self._lines.empty() and waited > 1:
                    return  # something that it started still holds its output
                if waited > _QUIET_SECONDS and not is_told and self._process.stdin:
                    is_told = True
                    logging.getLogger("gamesim").warning(
                        "Still waiting for the simulator. It must flush each line that it prints; "
                        "give a timeout to stop one that hangs."
                    )
                continue
            if line is None:
                return
            yield line
        raise self.failure(f"gave {timed_out(timeout)}")

    def _status(self) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return int(self._process.wait(min(self._timeout, 5.0)))
        return None

    def _ending(self) -> ProgramError:
        status = self._status()
        return self.failure(f"ended with status {status}" if status else "gave no answer")

    def _read_answers(self) -> None:
        for line in chain(_lines_of(self._process.stdout), [None]):
            while not self._is_stopped:
                with contextlib.suppress(queue.Full):
                    self._lines.put(line, timeout=0.1)
                    break

    def _read_errors(self) -> None:
        for line in _lines_of(self._process.stderr):
            self._said.append(line[:300])


def _lines_of(pipe: IO[bytes]) -> Iterator[str]:
    with pipe:
        while line := pipe.readline(_LONGEST_LINE):
            if text := line.decode("utf-8-sig", "replace").strip():
                yield text


class Children:
    """All the processes of one program: one for each call in flight. A copy starts with none."""

    def __init__(self, folder: Path, timeout: float) -> None:
        self.folder, self._timeout = folder, timeout
        self._idle: list[Child] = []
        self._running: set[Child] = set()
        weakref.finalize(self, _stop_all, self._running, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        return Children, (self.folder, self._timeout)

    def require_found(self, name: str) -> None:
        if shutil.which(self._located(name)) is None:
            hint = " Put its interpreter first, as in 'python sim.py'." * os.path.isfile(
                self.folder / name
            )
            raise GamesimError(f"The simulator {name!r} is not a program that can be run.{hint}")

    @contextlib.contextmanager
    def fresh(self, words: list[str]) -> Iterator[Child]:
        child = self._start(words, is_kept=False)
        try:
            yield child
        finally:
            self._stop(child)

    @contextlib.contextmanager
    def kept(self, words: list[str]) -> Iterator[Child]:
        try:
            while (child := self._idle.pop()).has_ended:
                self._stop(child)
        except IndexError:
            child = self._start(words, is_kept=True)
        try:
            yield child
        except BaseException:
            self._stop(child)
            raise
        self._idle.append(child)

    def close(self) -> None:
        self._idle.clear()
        _stop_all(self._running, os.getpid())

    def _located(self, name: str) -> str:
        """Systems differ on whether a relative path starts from the child's folder."""
        return str(self.folder / name) if os.path.dirname(name) else name

    def _start(self, words: list[str], is_kept: bool) -> Child:
        child = Child([self._located(words[0]), *words[1:]], self.folder, self._timeout, is_kept)
        self._running.add(child)
        return child

    def _stop(self, child: Child) -> None:
        self._running.discard(child)
        child.stop()


def _stop_all(children: set[Child], owner: int) -> None:
    for child in children.copy() if owner == os.getpid() else ():
        children.discard(child)
        child.stop()
