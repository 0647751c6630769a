"""Running replicas on Dask distributed: one task a replica, and only its summary comes back.

A replica depends on its job and its number alone, so one that Dask reruns after losing a worker
gives the same summary.
"""

import contextlib
import logging
import pickle
import time
import uuid
from collections.abc import Iterator
from typing import Any

from gamesim.errors import GamesimError, RunFailed
from gamesim.runner.execution import Execution
from gamesim.runner.executors.processes import shipped
from gamesim.runner.replica import Replica

CONNECT_SECONDS = 10
_SECONDS_BETWEEN_LOOKS = 2.0


def run_on_cluster(execution: Execution, client: Any) -> None:
    """`client` is a `distributed.Client`, or the address of a scheduler."""
    with _connected(client) as client:
        from distributed import Event

        if not client.nthreads():
            logging.getLogger("gamesim").warning(
                "The scheduler has no workers yet; waiting for one."
            )
        stop = Event(f"gamesim-{uuid.uuid4().hex}", client)
        # Tasks, not scattered data, so that the scheduler can make them again for a new worker.
        jobs = [client.submit(bytes, shipped(job), pure=False) for job in execution.jobs]
        pending = {
            client.submit(
                _play,
                jobs[key[0]],
                key[1],
                shipped(execution.saved.pop(key, None)),
                stop.name,
                pure=False,
            ): key
            for key in execution.waiting
        }
        try:
            while pending:
                time.sleep(0.05)
                for future in [future for future in pending if future.done()]:
                    _collect(execution, pending.pop(future), future)
                execution.report()
        except BaseException as error:
            execution.stop(error)
            if client.status == "running":
                stop.set()
                client.cancel(list(pending))


def _collect(execution: Execution, key: tuple[int, int], future: Any) -> None:
    try:
        summary, failure = future.result()
    except Exception as error:
        cause = "the scheduler was lost, or cancelled it" if future.cancelled() else repr(error)
        cure = " Resume the run to keep the finished replicas." * bool(execution.checkpoints)
        raise RunFailed(f"Replica {key[1]} failed on the cluster: {cause}.{cure}") from error
    if failure is None:
        execution.finish(key, summary)
        return
    if summary is not None:
        execution.summaries[key] = summary
    raise RunFailed(failure)


@contextlib.contextmanager
def _connected(client: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise GamesimError("A cluster needs Dask: install gamesim with its `dask` extra.") from None
    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str):
        raise GamesimError(
            f"client must be a Dask Client or a scheduler's address, got {client!r}."
        )
    try:
        own = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GamesimError(
            f"No Dask scheduler answered at {client} ({error}). Start one with `dask scheduler`."
        ) from error
    with own:
        yield own


def _play(job: bytes, index: int, saved: bytes, stop_name: str) -> tuple[Any, str | None]:
    from distributed import Event

    next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS

    def go_on(replica: Replica) -> bool:
        nonlocal next_look
        if time.monotonic() < next_look:
            return True
        next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return not Event(stop_name).is_set()

    replica = Replica(pickle.loads(job), index, pickle.loads(saved))
    replica.run(go_on)
    failure = replica.match.failure
    return replica.summary(), failure and str(failure)
