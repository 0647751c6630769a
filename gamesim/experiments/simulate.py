"""`simulate`: learners play a game under delays, and their averaged play is assessed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from gamesim.games.lookup import GameLike, as_game
from gamesim.lineup.naming import Delays, Learners, Options, Tunings
from gamesim.results.result import Result
from gamesim.runner.identity import RunIdentity
from gamesim.runner.job import Job, make_job
from gamesim.runner.pooling import ReplicaPool
from gamesim.runner.running import result_of, run_jobs
from gamesim.runner.settings import Count, Folder, Formula, Progress, Settings

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client
    from numpy.typing import ArrayLike


def simulate(
    game: GameLike,
    *,
    learner: Learners = Settings.learner,
    delay: Delays | None = Settings.delay,
    tuning: Tunings = Settings.tuning,
    rounds: Count = Settings.rounds,
    replicas: Count = Settings.replicas,
    seed: Count | None = Settings.seed,
    workers: Count | None = None,
    eta: Formula | None = None,
    gamma: Formula | None = None,
    delta: Formula | None = None,
    options: Options = None,
    estimate: Literal["sampled", "mixed"] = "sampled",
    weights: Formula | None = None,
    refine: bool = Settings.refine,
    budget: Count | None = None,
    confidence: float | None = None,
    candidates: int | Sequence[ArrayLike] | None = None,
    sample_size: Count | None = None,
    progress: bool | Progress = False,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Client | str | None = None,
    in_flight: Count | None = None,
    executor: Executor | Client | str | None = None,
    timeout: float | None = None,
    retries: Count | None = None,
    **analysis: object,
) -> Result:
    """Let learners play a game under delays, and assess their averaged play.

    `learner`, `delay`, `tuning` and `options` are one for all players, or a list with one each.
    Counts may be written as `1e6`.

    Args:
        game: A game, the path of its file, or a bundled name.
        learner: A name, a preset, a `.py` file or a subclass of `Learner`. By default `exp3`, or
            `fkm` on convex sets.
        delay: Anything that `Delay` takes, or `"trace(FILE)"`. By default a preset's, or 1, which
            is no delay.
        tuning: `auto` is gamesim's own rule, and `simple` is plain EXP3 with practical steps.
            `paper`, `horizon` and `doubling` are the paper's. One for all applies to the learners
            that have it.
        rounds: Rounds in each replica.
        replicas: Independent runs, whose play is averaged.
        seed: Fixes all randomness. None draws a fresh seed, which the result records.
        workers: Cores to use; they never change the result. By default all of them for compiled
            play, and one for Python.
        eta: The step size, in place of the tuning's: a number or an expression in t.
        gamma: EXP3's implicit exploration, likewise.
        delta: FKM's sampling radius, likewise.
        options: Further options of the learners, by name.
        estimate: Average the `sampled` actions, or each round's product of `mixed` strategies.
        weights: The weights of the rounds in that average: `steps`, `uniform` or an expression
            in t. By default the learner's own.
        refine: Keep blocks of the run, which a linear program reweights for `result.refined`.
        budget: Simulator calls for estimating the gap, beyond the `rounds * replicas` of play.
            0 skips the estimate.
        confidence: The level of the gap's interval, where it is an estimate. By default 0.95.
        candidates: For a simulated game on convex sets, the deviations to try: a count, or a list
            of points for each player.
        sample_size: Rounds kept to stand for play that has too many profiles to list.
        progress: True for a bar, or a function of the rounds played and the rounds in all.
        out: A folder for checkpoints and the result.
        resume: Continue the run in `out`, to exactly the result of an unbroken run. Other
            settings, code or data are refused; `workers` and `client` may change.
        overwrite: Replace what `out` holds.
        client: A Dask client, or a scheduler's address, to run the replicas on.
        in_flight: Simulator calls to keep going at once. The delays are then those that really
            occur, and `delay` is only what the tuning expects.
        executor: Where those calls run: `"threads"`, `"processes"`, a Dask client or a
            `concurrent.futures` executor.
        timeout: Seconds after which a call counts as failed.
        retries: Further attempts at a call that fails.
        **analysis: Options of the analysis of a family of your own.

    Returns:
        The distribution of play with its gaps, and how the run went.

    Raises:
        Interrupted: On Ctrl-C. Its `result` holds the play so far, or None if there is none.
        RunFailed: If the game or a learner fails. Its `result` likewise.

    Examples:
        >>> result = gs.simulate("chicken", delay=[1, "geometric(50)"], rounds=50_000)
        >>> result.distribution.shape
        (2, 2)
        >>> result.cce_gap < result.uniform_gap / 2
        True
    """
    settings = Settings.of(locals())
    job: Job
    if settings.given("calls"):
        from gamesim.runner.live import make_live_job

        job = make_live_job(as_game(game), settings)
        # With real delays, the replicas play in turn, and it is their calls that run in parallel.
        settings = replace(settings, workers=1)
    else:
        job = make_job(as_game(game), settings)

    def build_result(pools: list[ReplicaPool], stopped: bool) -> Result:
        return result_of(job, pools[0], stopped)

    identity = RunIdentity(job.identity, job.released_digests)
    return run_jobs([job], build_result, identity, settings)
