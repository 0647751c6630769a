"""Where replicas are played: threads, processes or Dask, each an `Executor`."""

import os

from gamesim.runner.execution import Execution, Executor
from gamesim.runner.executors.threads import Threads
from gamesim.runner.settings import Settings


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def executor_for(execution: Execution, settings: Settings) -> Executor:
    if settings.client is not None:
        from gamesim.runner.executors.cluster import Cluster

        return Cluster(execution, settings.client)
    is_compiled = all(job.is_compiled for job in execution.jobs)
    count = min(
        settings.workers or (available_cores() if is_compiled else 1), len(execution.waiting)
    )
    if is_compiled or count <= 1:
        return Threads(execution, count)
    from gamesim.runner.executors.processes import Processes

    return Processes(execution, count)
