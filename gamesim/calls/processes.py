"""A Python simulator in worker processes. One that hangs or dies is replaced."""

import contextlib
import math
from typing import Any

import numpy as np

from gamesim.calls.executors import has_drawn
from gamesim.calls.timeouts import timed_out
from gamesim.games.simulated import Noise
from gamesim.support.workers import Parent, Worker, portable, shipped


class CallWorkers:
    """As many workers as threads call at once."""

    def __init__(self, simulator: Any, noise: np.random.SeedSequence, timeout: float) -> None:
        self._work = shipped((simulator, noise))
        self._timeout = timeout
        self._idle: list[Worker] = []
        self._all: set[Worker] = set()
        self._is_closed = False

    def call(self, profile: tuple[Any, ...], number: int, attempt: int) -> Any:
        worker = None
        with contextlib.suppress(IndexError):
            worker = self._idle.pop()
        try:
            if worker is None:
                worker = Worker(_serve)
                self._all.add(worker)
                if self._is_closed:
                    raise EOFError("the run ended while the worker was starting")
                worker.send(self._work)
                worker.receive()  # starting up is no part of a call's time
            worker.send(shipped((profile, number, attempt)))
            returned, failure = worker.receive(None if math.isinf(self._timeout) else self._timeout)
        except (EOFError, OSError) as error:
            if worker is not None:
                self._all.discard(worker)
                worker.close()
            if isinstance(error, TimeoutError):
                raise TimeoutError(timed_out(self._timeout)) from None
            raise ChildProcessError("the worker process died") from error
        self._idle.append(worker)
        if failure is not None:
            raise failure
        return returned

    def close(self) -> None:
        self._is_closed = True
        self._idle.clear()
        while self._all:
            self._all.pop().close()


def _serve(parent: Parent) -> None:
    simulator, seed = parent.receive()
    noise = Noise(seed)
    parent.send("ready")
    while True:
        profile, number, attempt = parent.receive()
        rng = noise.for_call(number, attempt)
        try:
            parent.send(((simulator(profile, rng), has_drawn(rng)), None))
        except (Exception, SystemExit) as error:
            parent.send((None, portable(error)))
