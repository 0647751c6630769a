"""SIGTERM, which batch schedulers send shortly before they kill."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator


def on_termination(respond: Callable[[], None]) -> None:
    """Call `respond` on SIGTERM. A process that the user's code forks still ends on it as usual."""
    owner = os.getpid()

    def handle(number: int, frame: object) -> None:
        if os.getpid() == owner:
            return respond()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    signal.signal(signal.SIGTERM, handle)


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C within this context, unless the user has set a handler for it."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    on_termination(_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _interrupt() -> None:
    raise KeyboardInterrupt
