"""Where calls run: on threads, on worker processes, or on an executor of the user's."""

import pickle
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gamesim.calls.lifelines import DaskLifeline, FileLifeline, Lifeline
from gamesim.calls.programs import Program
from gamesim.calls.scopes import RunScope
from gamesim.calls.timeouts import as_timeout
from gamesim.errors import GamesimError
from gamesim.games.simulated import Noise
from gamesim.support.arrays import as_count

_IDLE_SECONDS = 1.0


@dataclass(frozen=True)
class CallPolicy:
    """`executor` is "threads", "processes", a Dask client or a `concurrent.futures` executor."""

    executor: Any
    in_flight: int
    timeout: float
    retries: int

    @classmethod
    def of(cls, executor: Any, in_flight: Any, timeout: Any, retries: Any) -> "CallPolicy":
        if executor not in (None, "threads", "processes") and not hasattr(executor, "submit"):
            raise GamesimError(
                "executor must be 'threads', 'processes', a Dask client or a concurrent.futures "
                f"executor, got {executor!r}."
            )
        return cls(
            executor or "threads",
            as_count(
                _capacity(executor) if in_flight is None else in_flight,
                "in_flight, the number of calls to keep going at once,",
            ),
            as_timeout(timeout),
            as_count(retries or 0, "retries", 0),
        )


def _dask_client(executor: Any) -> Any:
    """The client itself, the one behind its `get_executor()`, or None."""
    client = getattr(executor, "_client", executor)
    return client if hasattr(client, "nthreads") else None


def _capacity(executor: Any) -> int | None:
    if executor in (None, "threads", "processes"):
        return 1
    client = _dask_client(executor)
    if client is not None:
        return sum(client.nthreads().values()) or 1
    return getattr(executor, "_max_workers", None)


def _lifeline_for(executor: Any) -> Lifeline | None:
    """None if the workers are threads, or processes that we end ourselves."""
    if isinstance(executor, str | ThreadPoolExecutor):
        return None
    client = _dask_client(executor)
    return FileLifeline() if client is None else DaskLifeline(client)


class Caller:
    """Starts the calls of one simulator, as its policy says."""

    def __init__(self, simulator: Any, policy: CallPolicy, noise: np.random.SeedSequence) -> None:
        self._noise, self._timeout = noise, policy.timeout
        self._simulator = _Portable(simulator)
        is_ours = isinstance(policy.executor, str)
        self._executor = DaemonThreads() if is_ours else policy.executor
        # Dask would otherwise take two calls with equal arguments for one.
        self._hints = {"pure": False} if hasattr(policy.executor, "nthreads") else {}
        self._scope = RunScope(_lifeline_for(policy.executor))
        self._workers = None
        if policy.executor == "processes" and not isinstance(simulator, Program):
            from gamesim.calls.processes import CallWorkers

            self._workers = CallWorkers(simulator, noise, policy.timeout)
        self.stops_hung_calls = is_ours and (isinstance(simulator, Program) or bool(self._workers))
        """Whether a call ends by itself at its time-out."""

    def start(self, profile: tuple[Any, ...], number: int, attempt: int) -> Any:
        """The future of what the simulator returns, and of whether it drew from its `rng`."""
        if self._workers is not None:
            return self._executor.submit(self._workers.call, profile, number, attempt)
        call = self._simulator, profile, self._noise, number, attempt, self._timeout
        return self._executor.submit(_simulate, self._scope, *call, **self._hints)

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()
        self._scope.close()


class DaemonThreads(Executor):
    """As many threads as calls, so that one that hangs blocks neither later calls nor the exit."""

    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._idle = threading.Semaphore(0)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        if not self._idle.acquire(blocking=False):
            threading.Thread(target=self._work, daemon=True, name="gamesim-call").start()
        self._tasks.put((future, function, arguments))
        return future

    def _work(self) -> None:
        while True:
            try:
                future, function, arguments = self._tasks.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                if self._idle.acquire(blocking=False):
                    return
                continue
            try:
                finish, outcome = future.set_result, function(*arguments)
            except BaseException as error:
                finish, outcome = future.set_exception, error
            self._idle.release()
            finish(outcome)


class _Portable:
    """Lets a process pool carry a lambda or a closure, which plain pickle refuses."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._bytes: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        self._bytes = self._bytes or cloudpickle.dumps(self.function)
        return _unpacked, (self._bytes,)


@lru_cache(maxsize=1)
def _unpacked(shipped: bytes) -> _Portable:
    """Kept between calls, so that a simulator can keep what it has set up."""
    return _Portable(pickle.loads(shipped))


def _simulate(
    scope: RunScope,
    simulator: _Portable,
    profile: tuple[Any, ...],
    noise: np.random.SeedSequence,
    number: int,
    attempt: int,
    timeout: float,
) -> tuple[Any, bool]:
    function, rng = simulator.function, Noise(noise).for_call(number, attempt)
    with scope.entered():
        if isinstance(function, Program):
            return function(profile, rng, timeout), has_drawn(rng)
        returned = function(profile, rng)
    # It is read later, by when the simulator may have reused it.
    return returned.copy() if isinstance(returned, np.ndarray | list) else returned, has_drawn(rng)


def has_drawn(rng: np.random.Generator) -> bool:
    """Each call's generator starts with 0 in its counter's first word."""
    return bool(rng.bit_generator.state["state"]["counter"][0])
