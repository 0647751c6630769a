"""Putting off an interrupt while several things change together."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGALRM", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Hold back the usual signals during the block, and run Python's handlers for them after it."""
    handlers = _python_handlers()
    caught: list[tuple[int, Any]] = []
    is_holding = True

    def hold(number: int, frame: Any) -> None:
        if is_holding:
            caught.append((number, frame))
        else:
            # The block has ended, but this signal's own handler is not back in place yet.
            handlers[number](number, frame)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        is_holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in caught:
            handlers[number](number, frame)


def _python_handlers() -> dict[int, Any]:
    """The handlers that could interrupt this thread. Only the main thread handles signals."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    return {number: handler for number, handler in handlers.items() if callable(handler)}
