"""The check on every answer. It uses the gap functions, which share no code with the programs."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.gaps import assess
from gamesim.games.base import Game, rounding_slack
from gamesim.games.distributions import SparseDistribution
from gamesim.solvers.highs import SolverFailure

FEASIBILITY = 1e-7
"""The most that a player may gain past epsilon, as a share of its own payoff range."""

OPTIMALITY = 1e-7
"""How near an objective must come to its dual bound, as a share of its range."""


def verified(
    game: Game, concept: str, epsilon: float, distribution: Any = None, *, strategies: Any = None
) -> Assessment:
    """The assessment of an answer, if it is an equilibrium of the concept within epsilon."""
    found = assess(game, distribution, strategies=strategies)
    figure = {"cce": "gain", "ce": "swap_gain", "nash": "nash_gain"}[concept]
    gains = np.array([getattr(deviation, figure) for deviation in found.deviations or []])
    rounding = rounding_slack(game.payoff_ranges)
    if concept == "nash":  # The payoffs' sum is constant only to within everyone's rounding.
        rounding = 4 * rounding.sum()
    allowed = epsilon + FEASIBILITY * np.ptp(game.payoff_ranges, axis=1) + rounding
    if not (gains <= allowed).all():
        worst = int(np.argmax(gains - allowed))
        raise SolverFailure(f"player {game.players[worst]!r} gains {gains[worst]:.3g} by deviating")
    if isinstance(distribution, SparseDistribution):  # Profiles can be drawn from; edges cannot.
        return replace(found, distribution=distribution)
    return found
