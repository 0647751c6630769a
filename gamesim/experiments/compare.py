"""`compare`: learners by delays by tunings, all meeting the same delays and noise."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gamesim.analysis.analyzer import analyzer_for, as_confidence
from gamesim.delays import Delay
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.lookup import GameLike, as_game
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import TUNINGS
from gamesim.lineup.naming import Delays, LearnerLike, named_delays
from gamesim.lineup.seating import agents_for
from gamesim.results.comparison import METRICS, Cell, Comparison, rank
from gamesim.results.result import About
from gamesim.runner.job import Job, make_job
from gamesim.runner.pooling import versions
from gamesim.runner.recording import Summary
from gamesim.runner.running import result_of, run_jobs
from gamesim.runner.settings import Count, Folder, Formula, Progress, Settings, as_setting

if TYPE_CHECKING:
    from distributed import Client

MODES = ("self-play", "head-to-head")
_OF_ENTRANTS = ("learner", "delay", "tuning", "options", "refine")


@dataclass(frozen=True)
class _Entrant:
    label: str
    algorithm: Algorithm
    tuning: str
    options: dict[str, Any]


@dataclass(frozen=True)
class _Fixture:
    entrant: _Entrant
    opponent: _Entrant | None
    delay: str
    job: Job


def compare(
    game: GameLike,
    *,
    learners: Sequence[LearnerLike | Mapping[str, object] | None],
    delays: Sequence[Delays] = (1,),
    tunings: Sequence[str] = ("auto",),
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
        game: A game, the path of its file, or a bundled name.
        learners: Each is anything that `simulate` takes, or a mapping with the key `learner` and
            any of `label`, `tuning` and the learner's options. A preset's delay is not used.
        delays: The cases to try. One may be a list with a delay for each player.
        tunings: Each learner runs with those of them that it has.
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
    """
    shared = Settings.of({**locals(), "confidence": None, "refine": False})
    game = as_game(game)
    if mode not in MODES:
        raise unknown_name("mode", mode, MODES)
    if mode == "head-to-head" and game.n_players < 2:
        raise GamesimError("Head to head needs a game of two or more players.")
    confidence = as_confidence(confidence)
    metric = _metric(game, mode, metric)
    entrants = _entrants(game, as_cases(learners, "learners"), as_cases(tunings, "tunings"))
    if weights is None and mode == "head-to-head":
        # A learner's own weights would favour whichever sat first.
        shared = replace(shared, weights="uniform")

    fixtures = []
    opponents: Sequence[_Entrant | None] = entrants if mode == "head-to-head" else [None]
    for (name, delay), entrant, opponent in itertools.product(
        _delays(game, as_cases(delays, "delays")).items(), entrants, opponents
    ):
        seated = [entrant, *[opponent or entrant] * (game.n_players - 1)]
        job = make_job(
            game,
            shared,
            learner=[own.algorithm for own in seated],
            tuning=[own.tuning for own in seated],
            options=[own.options for own in seated],
            delay=delay,
        )
        fixtures.append(_Fixture(entrant, opponent, name, job))

    settings = {
        "game": game.name,
        "learners": [
            {
                "label": e.label,
                "learner": e.algorithm.name,
                "tuning": e.tuning,
                **as_setting(e.options),
            }
            for e in entrants
        ],
        "delays": list({f.delay: f.job.settings["delay"] for f in fixtures}.values()),
        "mode": mode,
        "metric": metric,
        "confidence": confidence,
        **{name: value for name, value in shared.shown().items() if name not in _OF_ENTRANTS},
    }

    def identity() -> dict[str, Any]:
        own = [fixture.job.identity() for fixture in fixtures]
        digests = {name: sorted({each[name] for each in own}) for name in own[0] if " " in name}
        return {**{name: value for name, value in settings.items() if name != "game"}, **digests}

    return run_jobs(
        [fixture.job for fixture in fixtures],
        lambda summaries, stopped: _comparison(game, fixtures, summaries, stopped, settings),
        identity,
        shared,
    )


def as_cases(values: Any, what: str) -> list[Any]:
    is_several = isinstance(values, list | tuple | range | np.ndarray)
    cases = list(values) if is_several else [values]
    if not cases:
        raise GamesimError(f"Give at least one entry in {what}.")
    return cases


def _metric(game: Game, mode: str, metric: str | None) -> str:
    known = ["payoff"] if mode == "head-to-head" else [*analyzer_for(game).metrics, "payoff"]
    if metric is not None and metric not in known:
        raise unknown_name("metric for this game and mode:", metric, known)
    return metric or known[0]


def _entrants(game: Game, learners: list[Any], tunings: list[str]) -> list[_Entrant]:
    found: list[_Entrant] = []
    offered = set(TUNINGS)
    for given in learners:
        options = dict(given) if isinstance(given, Mapping) else {"learner": given}
        learner = options.pop("learner", None)
        if isinstance(learner, list | tuple):
            raise GamesimError("Each entry is one learner; to mix them, use mode='head-to-head'.")
        agent = agents_for(game, learner)[0]
        algorithm = agent.learner
        assert algorithm is not None
        preset = {"tuning": agent.tuning, "label": agent.label, **agent.options}
        options = {key: value for key, value in preset.items() if value is not None} | options
        offered.update(algorithm.tunings)
        own = [name for name in tunings if name in algorithm.tunings] or ["auto"]
        own = [options.pop("tuning")] if "tuning" in options else own
        name = options.pop("label", None)
        for tuning in own:
            marks = [tuning] if len(own) > 1 or (name is None and tuning != "auto") else []
            marks += [f"{key}={value}" for key, value in options.items() if name is None]
            label = str(name or algorithm.name) + (f" ({', '.join(marks)})" if marks else "")
            found.append(
                _Entrant(_unused(label, [e.label for e in found]), algorithm, tuning, options)
            )
    for tuning in tunings:
        if tuning not in offered:
            raise unknown_name("tuning", tuning, offered)
        if tuning != "auto" and not any(entrant.tuning == tuning for entrant in found):
            raise GamesimError(f"None of these learners has the tuning {tuning!r}.")
    return found


def _delays(game: Game, delays: list[Any]) -> dict[str, list[Delay]]:
    found: dict[str, list[Delay]] = {}
    for given in delays:
        each = named_delays(given, game.n_players)
        texts = [own.text for own in each]
        found[_unused(texts[0] if len(set(texts)) == 1 else " | ".join(texts), list(found))] = each
    return found


def _unused(label: str, taken: list[str]) -> str:
    numbered = (f"{label} #{count}" for count in itertools.count(2))
    return next(name for name in itertools.chain([label], numbered) if name not in taken)


def _comparison(
    game: Game,
    fixtures: list[_Fixture],
    summaries: list[list[Summary]],
    stopped: bool,
    settings: dict[str, Any],
) -> Comparison:
    cells, warnings = [], []
    for fixture, own in zip(fixtures, summaries, strict=True):
        # A replica that was cut short would be scored on fewer rounds than its rivals.
        whole = list(itertools.takewhile(lambda s: s.rounds == settings["rounds"], own))
        if whole:
            cells.append(_cell(fixture, whole, stopped))
            against = f" against {fixture.opponent.label}" if fixture.opponent else ""
            where = f"{fixture.entrant.label}{against}, delay {fixture.delay}"
            warnings += [
                f"{where}: {text}"
                for text in cells[-1].result.warnings
                if getattr(text, "code", "") == "too-little-feedback"
            ]
    if stopped:
        warnings.insert(0, "The comparison stopped early; only finished replicas are scored.")
    metric, confidence = settings["metric"], settings["confidence"]
    return Comparison(
        about=About.of(game),
        game=game,
        settings=settings,
        metric=metric,
        confidence=confidence,
        cells=cells,
        complete=not stopped,
        warnings=[*([] if stopped else game.spot_check()), *warnings],
        versions=dict(versions()),
        **rank(_samples(cells, metric, len(settings["learners"])), metric, confidence),
    )


def _cell(fixture: _Fixture, summaries: list[Summary], stopped: bool) -> Cell:
    job, entrant, opponent = fixture.job, fixture.entrant, fixture.opponent
    assessments = [
        job.analyzer.assess_stopped(own.play)
        if stopped
        else job.analyzer.assess_replica(own.play, replica, own.rounds)
        for replica, own in enumerate(summaries)
    ]
    scores = {
        name: [getattr(own, name) for own in assessments] for name in METRICS if name != "payoff"
    }
    if all(own.payoffs is not None for own in assessments):
        payoffs = np.array([own.payoffs for own in assessments])
        scores["payoff"] = (payoffs[:, 0] if opponent else payoffs.mean(axis=1)).tolist()
        if opponent:
            scores["opponent_payoff"] = payoffs[:, 1:].mean(axis=1).tolist()
    return Cell(
        label=entrant.label,
        learner=entrant.algorithm.name,
        tuning=entrant.tuning,
        delay=fixture.delay,
        opponent=opponent.label if opponent else None,
        scores={name: values for name, values in scores.items() if None not in values},
        result=result_of(job, summaries, stopped),
    )


def _samples(cells: list[Cell], metric: str, entrants: int) -> dict[str, dict[str, Any]]:
    """By delay and label, a score a replica; head to head, the mean over all its seats."""
    parts: dict[str, dict[str, list[list[float]]]] = {}
    for cell in cells:
        if metric in cell.scores:
            by_label = parts.setdefault(cell.delay, {})
            by_label.setdefault(cell.label, []).append(cell.scores[metric])
            if cell.opponent is not None:
                by_label.setdefault(cell.opponent, []).append(cell.scores["opponent_payoff"])
    needed = 2 * entrants if cells and cells[0].opponent is not None else 1
    samples = {
        delay: {
            label: [float(np.mean(replica)) for replica in zip(*runs, strict=False)]
            for label, runs in by_label.items()
            if len(runs) == needed
        }
        for delay, by_label in parts.items()
    }
    return {delay: by_label for delay, by_label in samples.items() if by_label}
