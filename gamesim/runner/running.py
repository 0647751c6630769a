"""The course of a run, shared by `simulate` and `compare`: resume, play, pool, store."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from gamesim.errors import GamesimError, GamesimWarning, Interrupted, RunFailed
from gamesim.games.base import Game
from gamesim.results.result import Result
from gamesim.results.store import holds_finished_result, read_stored, save_result
from gamesim.runner.advice import conditions_for, warnings_for
from gamesim.runner.checkpoints import Checkpoints, require_same
from gamesim.runner.execution import Execution
from gamesim.runner.executors import executor_for
from gamesim.runner.folder import claimed
from gamesim.runner.job import Job
from gamesim.runner.pooling import Pool
from gamesim.runner.settings import Progress, Settings
from gamesim.support import archive
from gamesim.support.deferred import amended, deferred

Outcome = TypeVar("Outcome")
Builder = Callable[[list[Pool], bool], Outcome]
"""From each job's pooled replicas, and whether the run stopped early, to what the user gets."""


def run_jobs(
    jobs: Sequence[Job],
    build: Builder[Outcome],
    identity: Callable[[], dict[str, Any]],
    settings: Settings,
    scored: bool = False,
) -> Outcome:
    """With `scored`, the pools keep each replica's own figures, and take whole replicas only."""
    with claimed(settings.out):
        outcome = _run(jobs, build, identity, settings, scored)
    for text in outcome.warnings:
        warnings.warn(text, GamesimWarning, stacklevel=3)
    return outcome


def _run(
    jobs: Sequence[Job],
    build: Builder[Any],
    identity: Callable[[], dict[str, Any]],
    settings: Settings,
    scored: bool,
) -> Any:
    start, out = time.perf_counter(), settings.out
    checkpoints = None if out is None else Checkpoints(Path(out) / "checkpoints", identity())
    family = type(jobs[0].lineup.game)
    if checkpoints and (finished := _prepare(checkpoints, settings, family)) is not None:
        return finished

    with _reporter(settings.progress) as report:
        pools = [Pool(job.analyzer, job.replicas, scored) for job in jobs]
        execution = Execution(jobs, checkpoints, report, pools)
        execution.run(executor_for(execution, settings))
    outcome = _built(build, execution)
    stopped_by = execution.stopped_by
    if outcome is not None:
        notices = checkpoints.notices if checkpoints else []
        seconds = time.perf_counter() - start
        outcome = amended(outcome, seconds=seconds, warnings=[*outcome.warnings, *notices])
        if checkpoints:
            stopped_by = _store(outcome, checkpoints) or stopped_by
    if stopped_by is not None:
        if isinstance(stopped_by, RunFailed | Interrupted):
            stopped_by.result = outcome
        raise stopped_by
    return outcome


def result_of(job: Job, pool: Pool, stopped: bool) -> Result:
    result = pool.result(
        stopped,
        settings=job.settings,
        bounds=deferred(job.guarantees.bounds, pool.ledger),
        conditions=conditions_for(job.lineup),
        delays=job.recorded_delays(pool.notes),
        compiled=job.is_compiled,
    )
    return amended(result, warnings=warnings_for(result, job.lineup, pool.ledger))


def _built(build: Builder[Any], execution: Execution) -> Any:
    """The analysis may call the user's code too, so it can fail or be interrupted in its turn."""
    pools = list(execution.pools)
    if execution.stopped_by is None:
        try:
            return build(pools, False)
        except KeyboardInterrupt as error:
            execution.stop(error)
        except GamesimError as error:
            failure = RunFailed(f"The play finished, but its analysis failed. {error}")
            failure.__cause__ = error.__cause__
            execution.stop(failure)
    return build(pools, True) if any(pools) else None


def _prepare(checkpoints: Checkpoints, settings: Settings, family: type[Game]) -> Any:
    """Make the folder ready. Gives its result if the run to resume is finished already."""
    folder, resume, overwrite = checkpoints.folder.parent, settings.resume, settings.overwrite
    file = folder / "result.zip"
    if overwrite and not resume:
        checkpoints.clear()
    elif not resume:
        if checkpoints.keys():
            raise GamesimError(
                f"{folder} holds an unfinished run. Go on with it (resume=True, or --resume), "
                "start again (overwrite=True, or --overwrite), or choose another folder."
            )
        archive.refuse_overwrite(file, overwrite)
    elif file.exists() and not checkpoints.keys():
        stored, identity = read_stored(file, family)
        require_same(identity or {}, checkpoints.identity, folder)
        return stored if stored.complete else None
    return None


def _store(outcome: Any, checkpoints: Checkpoints) -> RunFailed | None:
    file = checkpoints.folder.parent / "result.zip"
    if not outcome.complete and holds_finished_result(file):
        return None
    try:
        save_result(outcome, file, overwrite=True, identity=checkpoints.identity)
    except GamesimError as error:
        again = "resume the run" if checkpoints.keys() else "run it again"
        return RunFailed(f"{error} Make room, then {again}.")
    if outcome.complete:
        checkpoints.clear()
    return None


@contextmanager
def _reporter(progress: bool | Progress) -> Iterator[Progress | None]:
    if progress is not True:
        yield progress or None
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()
    is_seen = console.is_terminal or console.is_jupyter
    with bars.Progress(
        "Playing", *columns, console=console, transient=True, disable=not is_seen
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda played, total: bar.update(task, completed=played, total=total)
