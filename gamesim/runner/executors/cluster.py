"""Running replicas on Dask distributed: one task a replica, and only its summary comes back.

A replica depends on its job and its number alone, so one that Dask reruns after losing a worker
gives the same summary.
"""

import logging
import pickle
import time
import uuid
from functools import partial
from typing import Any

from gamesim.calls.lifelines import DaskLifeline
from gamesim.calls.scopes import RunScope
from gamesim.errors import GamesimError, RunFailed
from gamesim.runner.checkpoints import Key
from gamesim.runner.execution import Execution, Executor
from gamesim.runner.recording import Summary
from gamesim.runner.replica import Replica
from gamesim.support.workers import shipped

CONNECT_SECONDS = 10
_SECONDS_BETWEEN_LOOKS = 2.0


class Cluster(Executor):
    def __init__(self, execution: Execution, client: Any) -> None:
        """`client` is a `distributed.Client`, or the address of a scheduler."""
        self._execution, self._client = execution, connected(client)
        self._is_borrowed = self._client is client
        self._stop_name = f"gamesim-{uuid.uuid4().hex}"
        self._pending: dict[Any, tuple[Key, ...]] = {}
        self._scope = RunScope(DaskLifeline(self._client))

    def start(self) -> None:
        execution, submit = self._execution, partial(self._client.submit, pure=False)
        threads = sum(self._client.nthreads().values())
        execution.threads = max(threads, 1)
        if not threads:
            logging.getLogger("gamesim").warning("The scheduler has no workers; waiting for one.")
        # Tasks, not scattered data, so that the scheduler can make them again for a new worker.
        jobs = [submit(bytes, shipped(job)) for job in execution.jobs]
        while key := execution.take():
            keys, saved = execution.batch_from(key), shipped(execution.saved.pop(key, None))
            numbers = tuple(number for _, number in keys)
            task = submit(_play, self._scope, jobs[key[0]], numbers, saved, self._stop_name)
            self._pending[task] = keys

    def wait(self, seconds: float) -> bool:
        time.sleep(seconds / 2)
        for future in [future for future in self._pending if future.done()]:
            _collect(self._execution, self._pending.pop(future), future)
        return not self._pending

    def close(self) -> None:
        from distributed import Event

        self._scope.close()
        if self._pending and self._client.status == "running":
            Event(self._stop_name, self._client).set()
            self._client.cancel(list(self._pending))
        if not self._is_borrowed:
            self._client.close()


def _collect(execution: Execution, keys: tuple[Key, ...], future: Any) -> None:
    try:
        summaries, failure = future.result()
    except Exception as error:
        cause = "the scheduler was lost, or cancelled it" if future.cancelled() else repr(error)
        cure = " Resume the run to keep the finished replicas." * bool(execution.checkpoints)
        raise RunFailed(f"Replica {keys[0][1]} failed on the cluster: {cause}.{cure}") from error
    played = dict(zip(keys, summaries, strict=False))
    if failure is None:
        execution.finish(played)
        return
    execution.keep(played)
    raise RunFailed(failure)


def connected(client: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise GamesimError("A cluster needs Dask: install gamesim with its `dask` extra.") from None
    if isinstance(client, Client):
        return client
    if not isinstance(client, str):
        raise GamesimError(
            f"client must be a Dask Client or a scheduler's address, got {client!r}."
        )
    try:
        return Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GamesimError(
            f"No Dask scheduler answered at {client} ({error}). Start one with `dask scheduler`."
        ) from error


def _play(scope: RunScope, *arguments: Any) -> tuple[list[Summary], str | None]:
    with scope.entered():
        return _play_replicas(*arguments)


def _play_replicas(
    job: bytes, numbers: tuple[int, ...], saved: bytes, stop_name: str
) -> tuple[list[Summary], str | None]:
    from distributed import Event

    next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS

    def go_on(replica: Replica) -> bool:
        nonlocal next_look
        if time.monotonic() < next_look:
            return True
        next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return not Event(stop_name).is_set()

    loaded, summaries = pickle.loads(job), []
    if len(numbers) > 1:
        batch = Replica(loaded, numbers)
        batch.run(go_on)
        if batch.match.failure is None:
            return batch.summaries(), None
    # Alone, the replica that failed in a batch says why.
    for number in numbers:
        replica = Replica(loaded, number, pickle.loads(saved))
        replica.run(go_on)
        summaries += replica.summaries()
        if replica.match.failure is not None:
            return summaries, str(replica.match.failure)
    return summaries, None
