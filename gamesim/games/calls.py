"""Calling a simulator side by side on an executor, with time-outs and retries."""

import contextlib
import math
import numbers
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.evaluation import caused_failure
from gamesim.games.simulated import Noise, SimulatedGame
from gamesim.support.arrays import as_count

FAILURE_WINDOW, FAILURES_THAT_STOP = 40, 20
"""The run stops once this many of the latest calls have failed for good."""


class DaemonThreads(Executor):
    """A thread for each call, so that one that hangs blocks neither later calls nor the exit."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def work() -> None:
            try:
                future.set_result(function(*arguments, **named))
            except BaseException as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=work, daemon=True, name="gamesim-call").start()
        return future


@dataclass(frozen=True)
class CallPolicy:
    executor: Any
    in_flight: int
    timeout: float
    retries: int

    @classmethod
    def of(cls, executor: Any, in_flight: Any, timeout: Any, retries: Any) -> "CallPolicy":
        if executor is not None and not hasattr(executor, "submit"):
            raise GamesimError(f"executor must be a concurrent.futures executor, got {executor!r}.")
        if timeout is not None and not (isinstance(timeout, numbers.Real) and float(timeout) > 0):
            raise GamesimError(f"timeout must be a number of seconds above 0, got {timeout!r}.")
        if in_flight is None:
            in_flight = 1 if executor is None else getattr(executor, "_max_workers", None)
        return cls(
            executor or DaemonThreads(),
            as_count(in_flight, "in_flight, the number of calls to keep going at once,"),
            math.inf if timeout is None else float(timeout),
            as_count(retries or 0, "retries", 0),
        )


class Landed(NamedTuple):
    tag: Any
    payoffs: list[float] | None
    """None if the call failed for good."""


@dataclass
class _Call:
    tag: Any
    actions: list[float]
    number: int
    t: int | None
    attempt: int = 0
    deadline: float = math.inf


class CallPool:
    """The calls in flight. Call `number` gets the same noise as round `number` of a plain run."""

    def __init__(
        self, game: SimulatedGame, policy: CallPolicy, noise: np.random.SeedSequence
    ) -> None:
        self.counts = {"clipped": 0, "failed_calls": 0, "retried_calls": 0}
        self._game, self._policy, self._noise = game, policy, noise
        self._simulator = _Portable(game.simulator)
        self._open: dict[Future[Any], _Call] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._recent: deque[bool] = deque(maxlen=FAILURE_WINDOW)
        self._last_error: BaseException | None = None
        self._any_landed = False

    def __len__(self) -> int:
        return len(self._open)

    @property
    def last_error(self) -> str:
        return "" if self._last_error is None else repr(self._last_error)

    @property
    def is_full(self) -> bool:
        return len(self._open) >= self._policy.in_flight

    def submit(self, tag: Any, actions: list[float], number: int, t: int | None = None) -> None:
        self._start(_Call(tag, actions, number, t))

    def collect(self, wait: float) -> list[Landed]:
        """Whatever has landed, waiting up to `wait` seconds if nothing has."""
        first_deadline = next((call.deadline for call in self._open.values()), math.inf)
        finished = []
        with contextlib.suppress(queue.Empty):
            finished.append(
                self._done.get(timeout=max(min(wait, first_deadline - time.monotonic()), 0))
            )
            while True:
                finished.append(self._done.get_nowait())
        # Calls are in order of their deadlines.
        now = time.monotonic()
        if first_deadline <= now:
            finished += [future for future, call in self._open.items() if call.deadline <= now]
        settled = [self._settle(future) for future in finished if future in self._open]
        return [landed for landed in settled if landed is not None]

    def require_any_success(self) -> None:
        """A short run must not end quietly when its simulator never worked."""
        while self._open and not self._any_landed:
            self.collect(0.1)
        if self._last_error is not None and not self._any_landed:
            raise caused_failure("Every simulator call failed. The last error", self._last_error)

    def close(self) -> None:
        for future in list(self._open):
            future.cancel()
        self._open.clear()

    def _start(self, call: _Call) -> None:
        profile = self._game.profile(call.actions)
        try:
            future = self._policy.executor.submit(
                _simulate, self._simulator, profile, self._noise, call.number, call.attempt
            )
        except (BrokenExecutor, RuntimeError) as error:
            raise caused_failure("The executor takes no more calls", error) from error
        call.deadline = time.monotonic() + self._policy.timeout
        self._open[future] = call
        future.add_done_callback(self._done.put)

    def _settle(self, future: Future[Any]) -> Landed | None:
        """None if the call is tried again. Bad payoffs are a mistake, not a mishap: they raise."""
        call = self._open.pop(future)
        try:
            if not future.done():
                never_began = "; it never began, as every worker was busy or hung" * future.cancel()
                raise TimeoutError(
                    f"no answer within the time-out of {self._policy.timeout:g} s{never_began}"
                )
            returned = future.result()
        except (Exception, SystemExit) as error:
            return self._failed(call, error)
        payoffs, clipped = self._game.checked(returned, call.actions, call.t)
        self.counts["clipped"] += clipped
        self._recent.append(False)
        self._any_landed = True
        return Landed(call.tag, payoffs)

    def _failed(self, call: _Call, error: BaseException) -> Landed | None:
        if call.attempt < self._policy.retries:
            call.attempt += 1
            self.counts["retried_calls"] += 1
            self._start(call)
            return None
        self.counts["failed_calls"] += 1
        self._recent.append(True)
        self._last_error = error
        if sum(self._recent) >= FAILURES_THAT_STOP:
            where = self._game.describe_profile(np.array(call.actions))
            raise caused_failure(
                f"{sum(self._recent)} of the last {len(self._recent)} simulator calls failed. "
                f"The last, at {where}",
                error,
            )
        return Landed(call.tag, None)


class _Portable:
    """Lets a process pool carry a lambda or a closure, which plain pickle refuses."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._bytes: bytes | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        self._bytes = self._bytes or cloudpickle.dumps(self._function)
        return _unpacked, (self._bytes,)


@lru_cache(maxsize=1)
def _unpacked(shipped: bytes) -> Any:
    """Kept between calls, so that a simulator can keep what it has set up."""
    return pickle.loads(shipped)


def _simulate(
    simulator: Any, profile: Any, noise: np.random.SeedSequence, number: int, attempt: int
) -> Any:
    returned = simulator(profile, Noise(noise).for_call(number, attempt))
    # It is read later, by when the simulator may have reused it.
    return returned.copy() if isinstance(returned, np.ndarray | list) else returned
