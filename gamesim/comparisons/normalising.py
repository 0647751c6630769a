"""Scores of different games on one scale, so that games in any units count alike.

A normalised score is (score - zero) / divisor. The divisor depends on the measure's quantity:

- A gain is divided by uniform play's gap, so that 1 is no better than not learning. If any game
  gives no such gap, as an adversary does not, every game uses its widest payoff range instead.
- A total is divided by the same, and by the number of rounds.
- A payoff has the players' mean lowest payoff as its zero, and is divided by their mean range.
- A share is left as it is.

The ranges are those of the payoffs that were met, since a declared one may be far too wide, or
missing.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gamesim.measures import Measure
from gamesim.results.comparison import Cell
from gamesim.results.result import Result
from gamesim.support.arrays import Floats

LEAST_UNIFORM_GAP = 0.02
"""As a divisor, uniform play's gap counts as at least this share of the payoff range.

Uniform play can be an equilibrium, and then its gap is 0. The value is a convention."""


class Normalisation(NamedTuple):
    """What the scores are shares of, in words, and what each game's were divided by."""

    unit: str
    divisors: dict[str, float]


def add_normalised_scores(cells: list[Cell], measure: Measure) -> Normalisation:
    """Add the score `normalised` to each cell, and head to head `opponent_normalised` as well."""
    cells_by_game = defaultdict(list)
    for cell in cells:
        if measure.name in cell.scores:
            cells_by_game[str(cell.game)].append(cell)
    by_uniform_gap = measure.quantity != "payoff" and all(
        of_game[0].result.uniform_gap is not None for of_game in cells_by_game.values()
    )

    sources = {"normalised": measure.name, "opponent_normalised": "opponent_payoff"}
    divisors = {}
    for game, of_game in cells_by_game.items():
        results = [cell.result for cell in of_game]
        zero, divisor = _zero_and_divisor(results, measure, by_uniform_gap)
        divisors[game] = divisor
        for cell in of_game:
            for name, source in sources.items():
                if source in cell.scores:
                    cell.scores[name] = [(score - zero) / divisor for score in cell.scores[source]]
    return Normalisation(_unit_in_words(measure, by_uniform_gap), divisors)


def _zero_and_divisor(
    results: list[Result], measure: Measure, by_uniform_gap: bool
) -> tuple[float, float]:
    """The scale of one game, from all the runs in it."""
    if measure.quantity == "share":
        return 0.0, 1.0

    ranges = np.array([_payoff_ranges(result) for result in results])  # (runs, players, 2)
    lows = ranges[..., 0].min(axis=0)
    highs = ranges[..., 1].max(axis=0)
    # If the payoffs never vary, any divisor will do, and 1 takes the place of 0.
    if measure.quantity == "payoff":
        return float(lows.mean()), float((highs - lows).mean()) or 1.0

    divisor = float((highs - lows).max()) or 1.0
    if by_uniform_gap:
        divisor = max(results[0].uniform_gap, LEAST_UNIFORM_GAP * divisor)
    if measure.quantity == "total":
        divisor *= results[0].rounds_played[0]
    return 0.0, divisor


def _payoff_ranges(result: Result) -> Floats:
    return result.about.payoff_ranges if result.payoffs_met is None else result.payoffs_met


def _unit_in_words(measure: Measure, by_uniform_gap: bool) -> str:
    if measure.quantity == "share":
        return ""
    whole = "uniform play's gap" if by_uniform_gap else "the payoff range"
    if measure.quantity == "total":
        return f"a round, as a share of {whole}"
    return f"as a share of {whole}"
