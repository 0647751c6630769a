"""Seeing that a program is waiting for input, without sending it any. Only Linux shows this.

`/proc/PID/task/TID/syscall` holds the number and the arguments of the system call in which a
thread is blocked, or else the word "running"; see proc(5).
"""

import glob
import os
import platform
import re
import time
from pathlib import Path

from gamesim.support.guardian import children_of

# The numbers of read and readv, and of epoll_wait and epoll_pwait.
_READ_CALLS = {"x86_64": ("0", "19"), "aarch64": ("63", "65")}.get(platform.machine(), ())
_EPOLL_CALLS = {"x86_64": ("232", "281"), "aarch64": ("22",)}.get(platform.machine(), ())
CAN_WATCH = bool(_READ_CALLS) and os.path.exists("/proc/self/syscall")
_SECONDS_BETWEEN_SEARCHES = 0.01


class Reader:
    """Whichever thread of a process, or of its descendants, reads a pipe.

    Args:
        pid: The process.
        pipe: Our own descriptor of the pipe.
    """

    def __init__(self, pid: int, pipe: int) -> None:
        self._pid = pid
        self._pipe_name = f"pipe:[{os.fstat(pipe).st_ino}]"
        self._last_thread: str | None = None
        self._next_search = 0.0

    def is_waiting(self) -> bool:
        """False also where the system does not show it."""
        if self._last_thread is not None and self._is_blocked(self._last_thread):
            return True
        # A search is slow, and the reader is nearly always the same thread.
        if time.monotonic() < self._next_search:
            return False
        self._next_search = time.monotonic() + _SECONDS_BETWEEN_SEARCHES
        for thread in _threads_under(self._pid):
            if self._is_blocked(thread):
                self._last_thread = thread
                return True
        return False

    def _is_blocked(self, thread: str) -> bool:
        try:
            return any(
                os.readlink(f"{thread}/fd/{descriptor}") == self._pipe_name
                for descriptor in _awaited_descriptors(thread)
            )
        except OSError:  # it has ended, or we may not look
            return False


def _threads_under(pid: int) -> list[str]:
    threads = glob.glob(f"/proc/{pid}/task/*")
    for child in children_of(pid):
        threads += _threads_under(child)
    return threads


def _awaited_descriptors(thread: str) -> list[int]:
    call, *arguments = Path(thread, "syscall").read_text().split(" ")
    if call in _READ_CALLS:
        return [int(arguments[0], 16)]
    if call in _EPOLL_CALLS:
        targets = Path(thread, "fdinfo", str(int(arguments[0], 16))).read_text()
        return [int(descriptor) for descriptor in re.findall(r"tfd:\s*(\d+)", targets)]
    return []
