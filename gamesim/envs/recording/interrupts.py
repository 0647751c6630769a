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
    """Python's handlers of the usual signals run when the block has ended."""
    is_main = threading.current_thread() is threading.main_thread()  # no other takes signals
    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _SIGNALS}
    handlers = {number: each for number, each in handlers.items() if is_main and callable(each)}
    caught: list[tuple[int, Any]] = []
    is_holding = True

    def hold(number: int, frame: Any) -> None:
        if is_holding:
            caught.append((number, frame))
        else:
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
