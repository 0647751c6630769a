"""Where replicas are played: in threads, in processes or on Dask. None changes the result."""

import os

from gamesim.runner.execution import Execution, ReplicaExecutor
from gamesim.runner.executors.threads import Threads
from gamesim.runner.settings import Settings


def available_cores() -> int:
    """The cores that this process may use, which under a batch scheduler may be few of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def executor_for(execution: Execution, settings: Settings) -> ReplicaExecutor:
    """Choose where to play.

    Compiled play releases the GIL, so it runs in threads, by default one for each core. Play that
    calls Python runs in one thread, unless more `workers` are asked for, which are then processes.
    """
    if settings.client is not None:
        from gamesim.runner.executors.cluster import Cluster

        return Cluster(execution, settings.client)

    is_compiled = all(job.is_compiled for job in execution.jobs)
    default_workers = available_cores() if is_compiled else 1
    workers = min(settings.workers or default_workers, len(execution.waiting))
    if is_compiled or workers <= 1:
        return Threads(execution, workers)

    from gamesim.runner.executors.processes import Processes

    return Processes(execution, workers)
