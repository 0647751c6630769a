"""From scores to what they show. A unit is one game of several, or else one replica of the game.

Every learner meets the same delays and noise in a unit, so differences are taken unit by unit.
Units are independent, and intervals are Student's t.
"""

import itertools
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from gamesim.comparisons.entrants import Entrant
from gamesim.errors import GamesimError
from gamesim.results.comparison import Difference, Estimate, Placing, Sweep
from gamesim.support.arrays import as_count

Scores = dict[str, dict[Any, float]]
"""Under one delay, by label and then by unit."""


def rank(samples: Mapping[str, Scores], sign: int, confidence: float) -> dict[str, Any]:
    """The means, differences and winners under each delay. Less is better if `sign` is 1."""
    means, differences, winners = {}, [], {}
    for delay, scores in samples.items():
        found = {
            label: Estimate.of([*units.values()], confidence) for label, units in scores.items()
        }
        order = sorted(found, key=lambda label: sign * found[label].mean)
        means[delay] = {label: found[label] for label in order}
        pairs = list(itertools.combinations(order, 2))
        # Bonferroni twice over: for one delay's pairs, and for a false winner under any delay,
        # which takes one of the n learners erring on one side against the true best.
        tests = max(len(pairs), len(samples) * len(order) / 2)
        wins = 0
        for first, second in pairs:
            a, b = scores[first], scores[second]
            gap = Estimate.of([a[u] - b[u] for u in a if u in b], 1 - (1 - confidence) / tests)
            rounding = 1e-12 * max(map(abs, [*a.values(), *b.values()]))
            is_shown = gap.low > rounding or gap.high < -rounding
            better = (first if sign * gap.mean < 0 else second) if is_shown else None
            differences.append(Difference(delay, first, second, gap, better))
            wins += better == order[0]
        winners[delay] = order[0] if pairs and wins == len(order) - 1 else None
    return {"means": means, "differences": differences, "winners": winners}


def standings(scores: Scores, sign: int) -> dict[str, Placing]:
    """Each label's record over the games. Learners that tie share the rank and the win."""
    games = list(next(iter(scores.values())))
    losses = sign * np.array([[by_game[game] for game in games] for by_game in scores.values()])
    found = {}
    for (label, by_game), loss in zip(scores.items(), losses, strict=True):
        ahead = (losses < loss - 1e-12).sum(axis=0)
        level = (losses <= loss + 1e-12).sum(axis=0) - ahead
        found[label] = Placing(
            rank=float(np.mean(ahead + (level + 1) / 2)),
            share_won=float(np.mean((ahead == 0) / level)),
            worst_game=games[loss.argmax()],
            scores=by_game,
        )
    return dict(sorted(found.items(), key=lambda item: item[1].rank))


def tuning_units(units: Sequence[Any], given: object, noun: str) -> list[Any]:
    """Those that choose the options, spread evenly. `given` is a count, a share, or True: half."""
    given = 0.5 if given is True else given
    is_share = isinstance(given, numbers.Real) and 0 < float(given) < 1
    count = max(int(float(given) * len(units)), 1) if is_share else as_count(given, "tune_on")  # type: ignore[arg-type]
    if count > len(units) - 2:
        raise GamesimError(
            f"Tuning on {count} of {len(units)} {noun} leaves too few to score on: an interval "
            f"needs two. Give more {noun}, or a smaller tune_on."
        )
    return [units[i * len(units) // count] for i in range(count)]


def swept(
    scores: Scores, variants: Mapping[str, list[Entrant]], confidence: float
) -> dict[str, Sweep]:
    """The scores of each sweep's variants, with nothing chosen."""
    return {
        label: Sweep(
            [variant.swept for variant in tried],
            [Estimate.of([*scores[variant.label].values()], confidence) for variant in tried],
        )
        for label, tried in variants.items()
        if tried[0].sweep and all(variant.label in scores for variant in tried)
    }


def tuned(
    scores: Scores,
    variants: Mapping[str, list[Entrant]],
    choosing: Collection[Any],
    sign: int,
    confidence: float,
) -> tuple[Scores, dict[str, Sweep]]:
    """Choose each label's best variant on the units `choosing`, and score it on the others."""
    trials, held_out = (
        {
            label: {unit: score for unit, score in units.items() if (unit in choosing) == side}
            for label, units in scores.items()
        }
        for side in (True, False)
    )
    labels = [variant.label for tried in variants.values() for variant in tried]
    if not all(trials.get(label) and held_out.get(label) for label in labels):
        return {}, {}
    sweeps, chosen = swept(trials, variants, confidence), {}
    for label, tried in variants.items():
        best = 0
        if sweep := sweeps.get(label):
            best = int(np.argmin([sign * score.mean for score in sweep.scores]))
            untuned = Estimate.of([*held_out[label].values()], confidence)
            sweeps[label] = Sweep(sweep.options, sweep.scores, sweep.options[best], untuned)
        chosen[label] = held_out[tried[best].label]
    return chosen, sweeps
