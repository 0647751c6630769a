"""`approximate`: an equilibrium of a simulated game, in as few calls as will do."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gamesim.analysis.analyzer import as_confidence
from gamesim.approximation.bar import shown
from gamesim.approximation.course import Course
from gamesim.approximation.ledger import Ledger
from gamesim.approximation.method import Aim
from gamesim.approximation.outcome import result_of
from gamesim.calls.executors import CallPolicy
from gamesim.calls.log import CallLog, claimed_log, delete_log
from gamesim.calls.pool import CallPool
from gamesim.errors import GamesimError, GamesimWarning, Interrupted, Notice, RunFailed
from gamesim.games.lookup import GameLike, as_game
from gamesim.games.simulated import SimulatedGame
from gamesim.native.streams import Purpose, seed_for
from gamesim.results.approximation import Approximation
from gamesim.results.store import holds_finished_result, save_result
from gamesim.runner.folder import claimed
from gamesim.runner.settings import Folder, Progress
from gamesim.support import archive
from gamesim.support.arrays import as_count, as_seed

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

_PLAN, _PLAN_VERSION = "approximate", 2
"""The note in the log that says how its calls were chosen."""
_LEAST_BATCH = 16


def approximate(
    game: GameLike,
    calls: int | float | None = None,
    *,
    target: float | None = None,
    seed: int | None = 0,
    confidence: float = 0.95,
    log: str | os.PathLike[str] | None = None,
    in_flight: int | None = None,
    executor: Executor | Client | str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    progress: bool | Progress = False,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Approximation:
    """Find a coarse correlated equilibrium (CCE) of a simulated game, with an interval for its gap.

    Where the calls can cover the profiles, it models the payoff table and sends each call where
    it cuts the uncertainty most. Otherwise, and on convex sets, learners play. Fresh calls then
    measure the answer. Give `calls`, `target` or both.

    Args:
        game: A `SimulatedGame`, its file, or the name of a bundled one.
        calls: The most simulator calls to make in all: the interval's, the failed ones and those
            already in the log count. Retries do not.
        target: Stop once the interval's top is at most this, in the game's units.
        seed: Fixes all randomness; None draws one. A log keeps the seed that it began with.
        confidence: The chance that the interval holds the true gap, however the run stops.
        log: A SQLite file that keeps each call as it lands. If it exists, the run goes on from it
            and pays for nothing twice; `calls` and `target` may then change, or both be left out.
        in_flight: Calls to keep going at once. By default, as many as `executor` has workers.
        executor: Where they run: "threads", "processes", a Dask client, or a
            `concurrent.futures` executor.
        timeout: Seconds until a call counts as failed.
        retries: Further tries for a call that raised or timed out, each with fresh noise.
        progress: Show a bar, or call this with the calls made and the budget.
        out: A folder for the result, and for the log unless `log` names another place.
        resume: Go on from what `out` holds.
        overwrite: Start again, and delete the result and the log that `out` holds.

    Returns:
        What to play, and how near to an equilibrium that is.

    Raises:
        RunFailed: The simulator failed for good. Its `result` is the answer so far.
        Interrupted: On Ctrl-C, likewise.

    Examples:
        >>> def match(profile, rng):
        ...     win = float(rng.random() < (0.7 if profile[0] == profile[1] else 0.3))
        ...     return win, 1 - win
        >>> found = gs.approximate(gs.SimulatedGame([2, 2], match), calls=20_000, target=0.05)
        >>> found.cce_gap_interval[1] <= 0.05, found.calls < 20_000, found.sample(3).shape
        (True, True, (3, 2))
    """
    start, simulated = time.perf_counter(), _as_simulated(game)
    calling = executor, in_flight, timeout, retries
    policy = None if calling == (None,) * 4 else CallPolicy.of(*calling)
    aim = Aim(
        None if calls is None else as_count(calls, "calls"),
        _as_target(target),
        as_confidence(confidence),
        max(_LEAST_BATCH, policy.in_flight if policy else 0),
        explores=True,
    )
    given_seed = as_seed(seed)
    stopped_by: Interrupted | RunFailed | None = None
    with claimed(out), claimed_log(_log_path(log, out, resume, overwrite), simulated) as book:
        plan, aim = _plan(book, simulated, given_seed, aim)
        noise, choosing = seed_for(plan["seed"], 0, 3, Purpose.ANALYSIS).spawn(2)
        with contextlib.closing(CallPool(simulated, policy, noise, book)) as pool:
            ledger = Ledger(simulated, pool, book, aim.budget)
            course = Course(simulated, ledger, np.random.default_rng(choosing))
            _add_aim(plan, aim, ledger.logged, course.least_budget(), book)
            try:
                with shown(progress, course, ledger, aim.calls):
                    course.follow([(since, Aim(*parts)) for since, *parts in plan["aims"]])
            except KeyboardInterrupt:
                stopped_by = Interrupted()
            except RunFailed as error:
                stopped_by = error
            notices = pool.notices()
        if seed is not None and plan["seed"] != given_seed:
            text = f"The log began with seed {plan['seed']}, so that was used in place of {seed}."
            notices.append(Notice(text, "seed-kept"))
        found = result_of(
            simulated,
            course,
            ledger,
            aim,
            settings={"game": simulated.name, **_shown(aim), "seed": plan["seed"]},
            complete=stopped_by is None,
            warnings=notices,
            seconds=time.perf_counter() - start,
        )
        stopped_by = stopped_by if out is None else _store(found, Path(out)) or stopped_by
    if stopped_by is not None:
        stopped_by.result = found if found.calls else None
        raise stopped_by
    for text in found.warnings:
        warnings.warn(text, GamesimWarning, stacklevel=2)
    return found


def _as_simulated(given: GameLike) -> SimulatedGame:
    game = as_game(given)
    if not isinstance(game, SimulatedGame):
        raise GamesimError(
            f"approximate is for a game that can only be simulated, and {game.name!r} is a "
            f"{game.kind} game. Give it a simulator (gs.SimulatedGame, or --simulator COMMAND); "
            "or, with its own payoffs, use solve or simulate."
        )
    return game


def _as_target(target: object) -> float | None:
    if target is None:
        return None
    if (
        isinstance(target, bool)
        or not isinstance(target, numbers.Real)
        or not 0 <= float(target) < math.inf
    ):
        raise GamesimError(f"target must be a gap of at least 0, in payoff units; got {target!r}.")
    return float(target)


def _shown(aim: Aim) -> dict[str, Any]:
    batch = {"in_flight": aim.at_once} if aim.at_once > _LEAST_BATCH else {}
    return {"calls": aim.calls, "target": aim.target, "confidence": aim.confidence, **batch}


def _log_path(log: Folder | None, out: Folder | None, resume: bool, overwrite: bool) -> Path | None:
    if out is None:
        if log is None and resume:
            raise GamesimError("resume needs out, the folder of the run, or log.")
        return None if log is None else Path(log)
    kept, result = Path(out) / "calls.db", Path(out) / "result.zip"
    path = kept if log is None else Path(log)
    if overwrite and not resume:
        if log is None:
            delete_log(kept)
    elif kept.exists() and log is None and not resume:
        raise GamesimError(
            f"{out} holds calls that were paid for. Go on from them (resume=True, or --resume), "
            "delete them (overwrite=True, or --overwrite), or choose another folder."
        )
    elif not (resume and path.exists()):
        archive.refuse_overwrite(result, overwrite)
    return path


def _plan(
    log: CallLog | None, game: SimulatedGame, seed: int, aim: Aim
) -> tuple[dict[str, Any], Aim]:
    """How the log's calls were chosen, and the aim to go on with."""
    roles = game.role_of.tolist()
    plan = log.note(_PLAN) if log is not None and len(log) else None
    plan = plan or {"version": _PLAN_VERSION, "seed": seed, "aims": [], "roles": roles}
    if log is not None and plan["version"] > _PLAN_VERSION:
        raise GamesimError(f"{log.path} was written by a later gamesim. Upgrade to go on from it.")
    if log is not None and plan["roles"] != roles:
        raise GamesimError(
            f"The calls in {log.path} were chosen for a game with other roles. Give the same "
            "roles, or choose another log."
        )
    if aim.calls is None and aim.target is None and plan["aims"]:
        aim = Aim(*plan["aims"][-1][1:])._replace(at_once=aim.at_once, explores=True)
    if aim.calls is None and not aim.target:
        raise GamesimError(
            "Give calls, a budget of simulator calls; or target, a gap above 0 to stop at; or both."
        )
    return plan, aim


def _add_aim(plan: dict[str, Any], aim: Aim, logged: int, least: int, log: CallLog | None) -> None:
    """Each aim is kept with the count of calls from which it held."""
    if aim.budget < least:
        raise GamesimError(
            f"A budget of {aim.calls:,} cannot find and check an answer for this game; give at "
            f"least {least:,} calls. If some players are interchangeable, roles= lowers that."
        )
    if not plan["aims"] or plan["aims"][-1][1:] != list(aim):
        plan["aims"] = [*(kept for kept in plan["aims"] if kept[0] < logged), [logged, *aim]]
    if log is not None:
        log.set_note(_PLAN, plan | {"version": _PLAN_VERSION})


def _store(found: Approximation, folder: Path) -> RunFailed | None:
    file = folder / "result.zip"
    try:
        if found.complete or (found.calls and not holds_finished_result(file)):
            save_result(found, file, overwrite=True)
    except GamesimError as error:
        return RunFailed(f"{error} The calls are in the log: make room, then resume.")
    return None
