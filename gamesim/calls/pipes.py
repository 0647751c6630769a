"""Pipes to and from a program, which are read and written without blocking."""

import array
import os
import select
import sys
import time
from collections import deque
from collections.abc import Sequence
from typing import IO

_LONGEST_LINE = 2**24
_LINES_KEPT = 3
_WRITE_BYTES = 4096  # Windows takes nothing of a write that exceeds its pipe
_SHORTEST_POLL = 0.001


class Input:
    """A program's standard input. We keep its end of the pipe too, to see what it has read."""

    def __init__(self) -> None:
        self.program_end, self._our_end = os.pipe()
        if hasattr(os, "set_blocking"):  # Windows has it from Python 3.12
            os.set_blocking(self._our_end, False)
        self._unsent = bytearray()
        self._has_ended = False

    def send(self, data: bytes) -> None:
        self._unsent += data
        self.write_some()

    def write_some(self) -> bool:
        """Write as much as the pipe takes, and say whether it took any."""
        before = len(self._unsent)
        while self._unsent:
            try:
                written = os.write(self._our_end, self._unsent[:_WRITE_BYTES])
            except BlockingIOError:
                break
            if not written:
                break
            del self._unsent[:written]
        return len(self._unsent) < before

    def has_been_read(self) -> bool:
        return not self._unsent and not _unread_bytes(self.program_end)

    def end(self) -> None:
        """Let the program see the end of its input."""
        if not self._has_ended:
            self._has_ended = True
            self._unsent.clear()
            os.close(self._our_end)

    def close(self) -> None:
        self.end()
        os.close(self.program_end)


class Output:
    """The last few lines that a program has printed on one stream, without the blank ones."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self.pipe = pipe
        self.has_ended = False
        self.lines: deque[str] = deque(maxlen=_LINES_KEPT)
        self._unfinished = bytearray()

    def printed(self) -> list[str]:
        """The lines, and after them one that has no line break yet."""
        unfinished = _text(self._unfinished)
        return [*self.lines, unfinished] if unfinished else list(self.lines)

    def clear(self) -> None:
        self.lines.clear()
        self._unfinished.clear()

    def read_some(self) -> bool:
        """Read all that the pipe holds now, and say whether there was any news."""
        if self.has_ended or not _is_readable(self.pipe.fileno()):
            return False
        data = _read_waiting(self.pipe.fileno())
        self.has_ended = not data
        self._unfinished += data
        if b"\n" in data:
            *finished, self._unfinished = self._unfinished.split(b"\n")
            self.lines.extend(filter(None, map(_text, finished)))
        if len(self._unfinished) > _LONGEST_LINE:
            self.lines.append(_text(self._unfinished))
            self._unfinished.clear()
        return True


def wait_for_output(outputs: Sequence[Output], seconds: float) -> None:
    """Wait that long, or less if one of them has news."""
    descriptors = [output.pipe.fileno() for output in outputs if not output.has_ended]
    if sys.platform == "win32" or seconds < _SHORTEST_POLL or not descriptors:
        time.sleep(seconds)
    else:
        _poll(descriptors, seconds)


def _text(line: bytearray) -> str:
    return line.decode("utf-8-sig", "replace").strip()


def _read_waiting(descriptor: int) -> bytes:
    """The bytes in a readable pipe; there are none at its end."""
    try:
        return os.read(descriptor, _unread_bytes(descriptor) or 1)
    except BrokenPipeError:
        return b""


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def _unread_bytes(descriptor: int) -> int:
        return _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]

    def _is_readable(descriptor: int) -> bool:
        try:
            return _unread_bytes(descriptor) > 0
        except BrokenPipeError:
            return True

else:
    import fcntl
    import termios

    def _unread_bytes(descriptor: int) -> int:
        count = array.array("i", [0])
        fcntl.ioctl(descriptor, termios.FIONREAD, count)
        return count[0]

    def _is_readable(descriptor: int) -> bool:
        return _poll([descriptor], 0)

    def _poll(descriptors: Sequence[int], seconds: float) -> bool:
        poller = select.poll()  # `select.select` refuses descriptors past 1,023
        for descriptor in descriptors:
            poller.register(descriptor, select.POLLIN)
        return bool(poller.poll(1000 * seconds))
