"""`simulate`: learners play a game under delays, and their averaged play is assessed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.results.result import Result
from gamesim.runner.execution import Progress
from gamesim.runner.job import DEFAULT_ROUNDS, make_job, require_known
from gamesim.runner.running import result_of, run_jobs


def simulate(
    game: Game,
    *,
    learner: Any = None,
    delay: Any = None,
    tuning: Any = "auto",
    rounds: Any = DEFAULT_ROUNDS,
    replicas: Any = 1,
    seed: Any = 0,
    workers: Any = None,
    eta: Any = None,
    gamma: Any = None,
    delta: Any = None,
    options: Any = None,
    estimate: str = "sampled",
    weights: Any = None,
    refine: bool = True,
    progress: bool | Progress = False,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Any = None,
    in_flight: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    retries: int | None = None,
    **analysis: Any,
) -> Result:
    """Play `rounds` rounds of `game`, `replicas` times, and assess the averaged play.

    `learner`, `delay`, `tuning` and `options` are one for all players, or a list with one each.

    learner: a name, a subclass of `Learner`, or a .py file; by default `exp3` or `fkm`.
    delay: anything that `Delay` takes; by default 1, which is no delay.
    tuning: `auto`, `paper`, `horizon` or `doubling`.
    eta, gamma, delta: numbers or expressions in t that override the tuning.
    options: further options of the learners, by name.
    estimate: average the `sampled` actions, or each round's product of `mixed` strategies.
    weights: of the rounds in that average: the learner's own, `steps`, `uniform` or an expression.
    refine: also reweight the run's blocks with a linear program, for `result.refined`.
    workers: cores to use. They never change the result.
    progress: show a bar, or call this with the rounds played and the rounds in all.
    out: a folder for checkpoints and the result; `resume` goes on with the run in it.
    client: a Dask client, or a scheduler's address, to run the replicas on.
    in_flight, executor, timeout, retries: run a simulated game's calls side by side, with the
        delays that really occur; `delay` is then only what the tuning expects.
    analysis: options of the game's analysis, such as `budget` and `confidence`.

    Ctrl-C raises `Interrupted` and a failure `RunFailed`; either holds the play so far in `result`.
    """
    require_known(analysis, game, simulate)
    steps = {"eta": eta, "gamma": gamma, "delta": delta}
    arguments = {
        "learner": learner,
        "tuning": tuning,
        "rounds": rounds,
        "replicas": replicas,
        "seed": seed,
        "options": _with_steps(options, {k: v for k, v in steps.items() if v is not None}),
        "estimate": estimate,
        "weights": weights,
        "refine": refine,
        "analysis": analysis,
    }
    calls = {"in_flight": in_flight, "executor": executor, "timeout": timeout, "retries": retries}
    if all(value is None for value in calls.values()):
        job = make_job(game, delay=1 if delay is None else delay, **arguments)
    else:
        from gamesim.runner.live import make_live_job

        if client is not None:
            raise GamesimError("Real delays run here; give executor=client.get_executor() instead.")
        job, workers = make_live_job(game, delay, arguments, **calls), 1
    result: Result = run_jobs(
        [job],
        lambda summaries, stopped: result_of(job, summaries[0], stopped),
        job.identity,
        workers=workers,
        client=client,
        progress=progress,
        out=out,
        resume=resume,
        overwrite=overwrite,
    )
    return result


def _with_steps(options: Any, steps: dict[str, Any]) -> Any:
    if isinstance(options, list | tuple):
        return [_with_steps(own, steps) for own in options]
    return {**(options or {}), **steps} if isinstance(options, Mapping | None) else options
