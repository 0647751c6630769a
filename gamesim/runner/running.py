"""The course of a run, shared by `simulate` and `compare`: resume, play, pool, store."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gamesim.errors import GamesimError, GamesimWarning, Interrupted, RunFailed
from gamesim.games.base import Game
from gamesim.results.result import Result
from gamesim.results.store import holds_finished_result, read_stored, save_result
from gamesim.runner.advice import conditions_for, warnings_for
from gamesim.runner.checkpoints import INVENTORY, Checkpoints, require_same_settings
from gamesim.runner.execution import Execution
from gamesim.runner.executors import executor_for
from gamesim.runner.folder import claimed
from gamesim.runner.job import Job
from gamesim.runner.pooling import Pool
from gamesim.runner.resuming import Inputs
from gamesim.runner.settings import Progress, Settings
from gamesim.support import archive
from gamesim.support.deferred import amended, deferred

Outcome = TypeVar("Outcome")
Builder = Callable[[list[Pool], bool], Outcome]
"""From each job's pooled replicas, and whether the run stopped early, to what the user gets."""


class Identity(NamedTuple):
    """What a resume compares, beside the code and the data of the jobs."""

    settings: Callable[[], dict[str, Any]]
    released_digests: Callable[[], dict[str, Any]]


def run_jobs(
    jobs: Sequence[Job],
    build: Builder[Outcome],
    identity: Identity,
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
    identity: Identity,
    settings: Settings,
    scored: bool,
) -> Any:
    start = time.perf_counter()
    checkpoints = inputs = None
    if settings.out is not None:
        inputs = Inputs(jobs, Path(settings.out))
        checkpoints = Checkpoints(Path(settings.out) / "checkpoints", identity.settings())
        if not settings.resume:
            _make_room(checkpoints, settings.overwrite)
        else:
            finished = _resumed(checkpoints, inputs, identity, type(jobs[0].lineup.game))
            if finished is not None:
                return _with_checks(finished, inputs, [])
        checkpoints.identity |= inputs.to_data()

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
        if checkpoints and inputs:
            outcome = _with_checks(outcome, inputs, pools)
            checkpoints.identity |= inputs.final_data(pools)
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


def _make_room(checkpoints: Checkpoints, overwrite: bool) -> None:
    folder = checkpoints.folder.parent
    if overwrite:
        checkpoints.clear()
    elif checkpoints.keys():
        raise GamesimError(
            f"{folder} holds an unfinished run. Go on with it (resume=True, or --resume), "
            "start again (overwrite=True, or --overwrite), or choose another folder."
        )
    archive.refuse_overwrite(folder / "result.zip", overwrite)
    checkpoints.forget_calls()


def _resumed(
    checkpoints: Checkpoints, inputs: Inputs, identity: Identity, family: type[Game]
) -> Any:
    """Refuse to go on from another run. Gives its result if this one is finished already."""
    file = checkpoints.folder.parent / "result.zip"
    result = None
    if checkpoints.keys():
        stored = checkpoints.stored_identity()
        stored = stored and _as_last_seen(stored, file)
    elif file.exists():
        result, stored = read_stored(file, family)
        stored = stored or {}
        require_same_settings(stored, checkpoints.identity, file.parent)
    else:
        stored = None
    if stored is None:
        checkpoints.forget_calls()
        return None
    inputs.require_same(stored, checkpoints, identity.released_digests)
    return result if result is not None and result.complete else None


def _as_last_seen(stored: dict[str, Any], result_file: Path) -> dict[str, Any]:
    """The result of a run that was stopped also knows which inputs changed as it played."""
    with suppress(GamesimError, KeyError, TypeError):
        later = read_stored(result_file)[1][INVENTORY]
        if later["parts"] == stored[INVENTORY]["parts"]:
            return stored | {INVENTORY: later}
    return stored


def _with_checks(outcome: Any, inputs: Inputs, pools: list[Pool]) -> Any:
    """The outcome with what a resume found out about its inputs."""
    changes: dict[str, Any] = {}
    if notices := [each for each in inputs.notices(pools) if each not in outcome.warnings]:
        changes["warnings"] = [*outcome.warnings, *notices]
    if inputs.repeated_calls and isinstance(outcome, Result):
        changes["details"] = (outcome.details or {}) | {"repeated_calls": inputs.repeated_calls}
    return amended(outcome, **changes) if changes else outcome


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
