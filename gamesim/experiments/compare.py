"""`compare`: learners by delays by games, all meeting the same delays and noise."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gamesim.analysis.analyzer import analyzer_for, as_confidence
from gamesim.calls.identity import released_game_digest
from gamesim.comparisons.entrants import Entrant, as_cases, entrants_for, variants_of, with_sweep
from gamesim.comparisons.ranking import tuning_units
from gamesim.comparisons.scoring import Design, Fixture, score
from gamesim.comparisons.suites import GamesLike, Suite, suite_for, unused
from gamesim.delays.delay import as_delay
from gamesim.errors import GamesimError, unknown_name
from gamesim.lineup.naming import Delays, LearnerLike, named_delay, named_delays
from gamesim.results.comparison import Comparison
from gamesim.runner.job import make_job
from gamesim.runner.running import Identity, run_jobs
from gamesim.runner.settings import Count, Folder, Formula, Progress, Settings

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import NDArray

MODES = ("self-play", "head-to-head")
_OF_ENTRANTS = ("learner", "delay", "tuning", "options", "refine")
_PER_PLAYER = (list, tuple, np.ndarray)


def compare(
    game: GamesLike,
    *,
    learners: Sequence[LearnerLike | Mapping[str, object] | None],
    delays: Sequence[Delays] | NDArray[np.number] = (1,),
    tunings: Sequence[str] = ("auto",),
    games: Count | None = None,
    sweep: Mapping[str, Sequence[object] | NDArray[np.number]] | None = None,
    tune_on: float | None = None,
    mode: Literal["self-play", "head-to-head"] = "self-play",
    metric: str | None = None,
    rounds: Count = Settings.rounds,
    replicas: Count = 8,
    seed: Count | None = Settings.seed,
    confidence: float = 0.95,
    estimate: Literal["sampled", "mixed"] = "sampled",
    weights: Formula | None = None,
    budget: Count | None = None,
    workers: Count | None = None,
    progress: bool | Progress = False,
    out: Folder | None = None,
    resume: bool = False,
    overwrite: bool = False,
    client: Client | str | None = None,
    **analysis: object,
) -> Comparison:
    """Run every learner under every delay, all meeting the same delays and noise.

    Play is never reweighted. The arguments that are not listed are those of `simulate`.

    Args:
        game: A game, the path of its file, or a bundled name. Or many games: a list, a mapping
            from labels, a folder, the bundled suite `"standard"`, or a function of a seed. Their
            scores are then normalised, and intervals count games as the unit.
        learners: Each is anything that `simulate` takes, or a mapping with the key `learner` and
            any of `label`, `tuning`, `sweep` and the learner's options. A preset's delay is
            not used.
        delays: The cases to try. One may be a list with a delay for each player.
        tunings: Each learner runs with those of them that it has.
        games: How many games to draw, with the seeds 0, 1, ..., from a function or from a .py
            game that has the option `seed`. Of a list, a folder or a suite, the first so many.
        sweep: Values to try for some options, such as `{"step_factor": [0.25, 1, 4]}`. Each
            learner runs with every combination of those options that it takes.
        tune_on: A count or a share of the games; of the replicas, if there is one game. On these,
            each learner's best options are chosen for each delay, and only the rest are scored.
            With no sweep it tries step factors from 1/16 to 16.
        mode: In `self-play` one learner takes every seat. In `head-to-head` each takes the first
            seat against each in all the others, and is scored by its mean payoff on both sides.
        metric: What ranks the learners. By default the CCE gap, or against an adversary regret.
        confidence: Of the intervals on scores and their differences.

    Returns:
        Each learner's scores, and the differences that the data supports.

    Examples:
        >>> found = gs.compare("biased_rps", learners=["exp3", "uniform"], rounds=20_000)
        >>> found.winners
        {'1': 'exp3'}
        >>> found = gs.compare("random", games=4, learners=["ftrl"], tune_on=2, rounds=500)
        >>> found.tuned_on
        ['random 10x10, seed 0', 'random 10x10, seed 2']
    """
    for name in analysis.keys() & {"learner", "delay", "tuning"}:
        raise GamesimError(f"compare takes a list of {name}s: write {name}s=[...], not {name}=.")
    shared = Settings.of({**locals(), "confidence": None, "refine": False})
    suite = suite_for(game, games)
    if mode not in MODES:
        raise unknown_name("mode", mode, MODES)
    is_duel, is_tuned = mode == "head-to-head", tune_on is not None and tune_on is not False
    if is_duel and min(each.n_players for each in suite.games.values()) < 2:
        raise GamesimError("Head to head needs games of two or more players.")
    if is_duel and is_tuned:
        raise GamesimError("tune_on needs self-play: head to head, the best depends on the rivals.")
    if is_duel and weights is None:
        # A learner's own weights would favour whichever sat first.
        shared = replace(shared, weights="uniform")
    entrants = entrants_for(
        suite.first, as_cases(learners, "learners"), as_cases(tunings, "tunings")
    )
    entrants = with_sweep(entrants, sweep, is_tuned)
    variants = variants_of(entrants, is_tuned)
    is_many = len(suite.games) > 1
    units, noun = (list(suite.games), "games") if is_many else (range(shared.replicas), "replicas")
    choosing = tuning_units(units, tune_on, noun) if is_tuned else []
    chosen = {"mode": mode, "metric": _metric(suite, is_duel, metric)}
    confidence = as_confidence(confidence)

    runners = [variant for tried in variants.values() for variant in tried]
    fixtures = list(_fixtures(suite, as_cases(delays, "delays"), runners, is_duel, shared))
    settings = {
        "game": suite.name,
        "learners": [entrant.shown() for entrant in entrants],
        "delays": list({f.delay: f.job.settings["delay"] for f in fixtures}.values()),
        **chosen,
        "confidence": confidence,
        **({"tune_on": len(choosing)} if choosing else {}),
        **{name: value for name, value in shared.shown().items() if name not in _OF_ENTRANTS},
    }
    design = Design(suite, variants, fixtures, choosing, settings)
    jobs = [fixture.job for fixture in fixtures]
    identity = Identity(partial(_settings, design), partial(_released_digests, design))
    return run_jobs(jobs, partial(score, design), identity, shared, scored=True)


def _metric(suite: Suite, is_duel: bool, metric: str | None) -> str:
    """By default, the first that every game has."""
    each = [[] if is_duel else analyzer_for(game).metrics for game in suite.games.values()]
    known = [name for name in each[0] if all(name in metrics for metrics in each)] + ["payoff"]
    if metric is not None and metric not in known:
        raise unknown_name("metric for this game and mode:", metric, known)
    return metric or known[0]


def _fixtures(
    suite: Suite, delays: list[Any], runners: list[Entrant], is_duel: bool, shared: Settings
) -> Iterator[Fixture]:
    # A delay for all players is read once, and its envelope then serves every game.
    delays = [
        each if isinstance(each, _PER_PLAYER) else as_delay(named_delay(each)) for each in delays
    ]
    opponents: Sequence[Entrant | None] = runners if is_duel else [None]
    for place, (label, game) in enumerate(suite.games.items()):
        # Games that shared their draws would not be independent units.
        seed = int(np.random.SeedSequence([shared.seed, place]).generate_state(1, np.uint64)[0])
        settings = replace(shared, seed=seed >> 11) if place else shared
        name = label if len(suite.games) > 1 else None
        with _naming(name):
            cases: dict[str, Any] = {}
            for case in (named_delays(given, game.n_players) for given in delays):
                texts = [delay.text for delay in case]
                cases[unused(texts[0] if len(set(texts)) == 1 else " | ".join(texts), cases)] = case
            for delay, entrant, opponent in itertools.product(cases, runners, opponents):
                seated = [entrant, *[opponent or entrant] * (game.n_players - 1)]
                job = make_job(
                    game,
                    settings,
                    learner=[seat.algorithm for seat in seated],
                    tuning=[seat.tuning for seat in seated],
                    options=[seat.options for seat in seated],
                    delay=cases[delay],
                )
                yield Fixture(name, delay, entrant, opponent, job)


@contextmanager
def _naming(game: str | None) -> Iterator[None]:
    try:
        yield
    except GamesimError as error:
        if game is None:
            raise
        raise GamesimError(f"In the game {game!r}: {error}") from error.__cause__


def _settings(design: Design) -> dict[str, Any]:
    settings = {name: value for name, value in design.settings.items() if name != "game"}
    return settings | ({"games": list(design.suite.games)} if design.is_many else {})


def _released_digests(design: Design) -> dict[str, Any]:
    each = [fixture.job.released_digests() for fixture in design.fixtures]
    found: dict[str, Any] = {name: sorted({job[name] for job in each}) for name in each[0]}
    if design.is_many:
        games = design.suite.games.items()
        found["the list of games"] = [[label, released_game_digest(game)] for label, game in games]
    return found
