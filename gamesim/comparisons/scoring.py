"""From the finished runs of a comparison to its record."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamesim.comparisons import ranking
from gamesim.comparisons.entrants import Entrant
from gamesim.comparisons.ranking import Scores
from gamesim.comparisons.suites import Suite
from gamesim.errors import Notice
from gamesim.results.about import About
from gamesim.results.comparison import METRICS, Cell, Comparison, Sweep
from gamesim.results.result import Result
from gamesim.runner.job import Job
from gamesim.runner.pooling import Pool, versions
from gamesim.runner.running import result_of
from gamesim.support.arrays import Floats
from gamesim.support.text import counted

LEAST_YARDSTICK = 0.02
"""A share of the payoff range. Uniform play can be an equilibrium, and then has a gap of 0."""


@dataclass(frozen=True)
class Fixture:
    """One run. `game` is a label, or None where there is only one game."""

    game: str | None
    delay: str
    entrant: Entrant
    opponent: Entrant | None
    job: Job


@dataclass(frozen=True)
class Design:
    """All that is settled before play. `choosing` holds the units that tune, if any do."""

    suite: Suite
    variants: dict[str, list[Entrant]]
    fixtures: list[Fixture]
    choosing: list[Any]
    settings: dict[str, Any]

    @property
    def is_many(self) -> bool:
        return len(self.suite.games) > 1


def score(design: Design, pools: list[Pool], stopped: bool) -> Comparison:
    settings, suite = design.settings, design.suite
    runs = zip(design.fixtures, pools, strict=True)
    cells = [_cell(fixture, pool, stopped) for fixture, pool in runs if pool]
    metric, confidence = settings["metric"], settings["confidence"]
    sign = -1 if metric == "payoff" else 1
    unit, scales = _normalise(cells, metric) if design.is_many else ("", {})

    samples: dict[str, Scores] = {}
    sweeps: dict[str, dict[str, Sweep]] = {}
    for delay, scores in _samples(design, cells).items():
        if design.choosing:
            scores, found = ranking.tuned(
                scores, design.variants, design.choosing, sign, confidence
            )
        else:
            found = ranking.swept(scores, design.variants, confidence)
        samples |= {delay: scores} if scores else {}
        sweeps |= {delay: found} if found else {}
    many = samples if design.is_many else {}
    return Comparison(
        about=_about(suite) if design.is_many else About.of(suite.first),
        game=None if design.is_many else suite.first,
        settings=settings,
        metric=metric,
        confidence=confidence,
        cells=cells,
        complete=not stopped,
        warnings=[*suite.warnings, *_warnings(design, cells, stopped), *_at_the_edge(sweeps)],
        versions=dict(versions()),
        games=list(suite.games) if design.is_many else [],
        unit=unit,
        scales=scales,
        standings={delay: ranking.standings(scores, sign) for delay, scores in many.items()},
        sweeps=sweeps,
        tuned_on=design.choosing,
        **ranking.rank(samples, sign, confidence),
    )


def _cell(fixture: Fixture, pool: Pool, stopped: bool) -> Cell:
    job, entrant, opponent = fixture.job, fixture.entrant, fixture.opponent
    assessments = pool.assessments(stopped)
    scores: dict[str, list[Any]] = {
        name: [getattr(each, name, (each.details or {}).get(name)) for each in assessments]
        for name in METRICS
        if name != "payoff"
    }
    if all(each.payoffs is not None for each in assessments):
        payoffs = np.array([each.payoffs for each in assessments])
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
        result=result_of(job, pool, stopped),
        game=fixture.game,
    )


def _normalise(cells: list[Cell], metric: str) -> tuple[str, dict[str, float]]:
    """Add the score `normalised` to every cell. Gives its unit, and each game's divisor."""
    by_game = defaultdict(list)
    for cell in cells:
        if metric in cell.scores:
            by_game[str(cell.game)].append(cell)
    uniform = {game: runs[0].result.uniform_gap for game, runs in by_game.items()}
    by_uniform = metric != "payoff" and None not in uniform.values()
    scales = {}
    for game, runs in by_game.items():
        ranges = np.array([_ranges(cell.result) for cell in runs])
        lows, highs = ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)
        span, zero = float((highs - lows).max()) or 1.0, 0.0
        if metric == "payoff":
            span, zero = float((highs - lows).mean()) or 1.0, float(lows.mean())
        scale = max(uniform[game] or 0.0, LEAST_YARDSTICK * span) if by_uniform else span
        scale *= runs[0].result.rounds_played[0] if metric == "regret" else 1
        scales[game] = 1.0 if metric == "relative_gap" else scale  # that is a share already
        for cell in runs:
            for name, given in ("normalised", metric), ("opponent_normalised", "opponent_payoff"):
                if given in cell.scores:
                    cell.scores[name] = [(x - zero) / scales[game] for x in cell.scores[given]]
    a_round = " a round," * (metric == "regret")
    whole = "uniform play's gap" if by_uniform else "the payoff range"
    return "" if metric == "relative_gap" else f"{a_round} as a share of {whole}".strip(), scales


def _ranges(result: Result) -> Floats:
    """The payoffs that were met, since a declared range may be far too wide, or missing."""
    return result.about.payoff_ranges if result.payoffs_met is None else result.payoffs_met


def _samples(design: Design, cells: list[Cell]) -> dict[str, Scores]:
    """Each delay's scores. Head to head, a label's score is the mean over all its seats."""
    name = "normalised" if design.is_many else design.settings["metric"]
    runs = defaultdict(list)
    for cell in cells:
        if name in cell.scores:
            runs[cell.delay, cell.label, cell.game].append(cell.scores[name])
            if cell.opponent is not None:
                runs[cell.delay, cell.opponent, cell.game].append(cell.scores[f"opponent_{name}"])
    labels = sum(map(len, design.variants.values()))
    needed = 1 if design.fixtures[0].opponent is None else 2 * labels
    by_replica = {
        key: [float(np.mean(replica)) for replica in zip(*seats, strict=False)]
        for key, seats in runs.items()
        if len(seats) == needed
    }
    played = Counter((delay, game) for delay, _, game in by_replica)
    samples: dict[str, Scores] = {}
    for (delay, label, game), scores in by_replica.items():
        if game is None:
            samples.setdefault(delay, {})[label] = dict(enumerate(scores))
        elif played[delay, game] == labels:  # a game counts once every learner has played it
            samples.setdefault(delay, {}).setdefault(label, {})[game] = float(np.mean(scores))
    return samples


def _about(suite: Suite) -> About:
    """Several games have no players in common, and their scores are shares."""
    notices = [f"{label}: {text}" for label, game in suite.games.items() for text in game.notices]
    shares = np.array([[0.0, 1.0]])
    return About(suite.name, "suite", [], None, None, (), shares, False, None, notices)


def _warnings(design: Design, cells: list[Cell], stopped: bool) -> list[str]:
    found: list[str] = []
    if stopped:
        found.append("The comparison stopped early; only finished replicas are scored.")
    for label, game in {} if stopped else design.suite.games.items():
        found += [f"{label}: {text}" if design.is_many else text for text in game.spot_check()]
    unheard = defaultdict(list)
    for cell in cells:
        for text in cell.result.warnings:
            if getattr(text, "code", "") == "too-little-feedback":
                against = f" against {cell.opponent}" if cell.opponent else ""
                unheard[f"{cell.label}{against}, delay {cell.delay}"].append((cell.game, text))
    for where, ((first, text), *others) in unheard.items():
        where += "" if first is None else f", in {first}"
        where += f" and {counted(len(others), 'more game')}" if others else ""
        found.append(Notice(f"{where}: {text}", "too-little-feedback"))
    return found


def _at_the_edge(sweeps: dict[str, dict[str, Sweep]]) -> list[str]:
    edges: dict[str, list[str]] = defaultdict(list)
    for delay, by_label in sweeps.items():
        for label, sweep in by_label.items():
            for name, value in (sweep.chosen or {}).items():
                tried = [options[name] for options in sweep.options if name in options]
                is_numeric = all(isinstance(each, int | float) for each in tried)
                if is_numeric and len(set(tried)) > 2 and value in (min(tried), max(tried)):
                    edges[f"{label} at {name}={value:g}"].append(delay)
    named = "; ".join(f"{edge} (delay {' and '.join(delays)})" for edge, delays in edges.items())
    text = f"A wider sweep may do better, since the best value lay at its end: {named}."
    return [Notice(text, "sweep-edge")] if edges else []
