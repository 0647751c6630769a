"""The scale of costs: how all three loops turn a game's payoffs into what learners are told.

Games pay, and learners minimise costs. For a player whose payoffs lie in [low, high],

    cost = (high - payoff) / (high - low),

which is taken as 0 if high = low. If the game has no range, the cost is minus the payoff.

A payoff may leave its range by a rounding error, so a bandit's cost is clamped to [0, 1]. Full
feedback is scaled in the same way and is not clamped. On a convex set it is the gradient of the
cost, -gradient / (high - low).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gamesim.games.base import Game
from gamesim.games.evaluation import allowed_payoffs
from gamesim.native.compiled import Pointer, helper

if TYPE_CHECKING:
    from gamesim.engine.players import PlayerRow

_LARGEST = np.finfo(np.float64).max


def set_cost_scales(players: Any, game: Game) -> None:
    """Fill in the scale of costs and the allowed payoffs, in the columns of a table of players."""
    if game.has_range:
        low, high = game.payoff_ranges.T
        players.best_payoff = high
        players.cost_per_payoff = np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)
        players.min_cost = 0.0
        players.max_cost = 1.0
        players.min_allowed, players.max_allowed = allowed_payoffs(game).T
    else:
        players.best_payoff = 0.0
        players.cost_per_payoff = 1.0
        players.min_cost = players.min_allowed = -_LARGEST
        players.max_cost = players.max_allowed = _LARGEST

    # The constant term of the cost drops out of a gradient.
    players.revealed_offset = players.best_payoff if game.is_finite else 0.0

    # An empty interval, since no payoff has been seen yet.
    players.min_seen = np.inf
    players.max_seen = -np.inf


class BanditScale(NamedTuple):
    """A copy of the fields of a `PlayerRow` that give a bandit's cost.

    A loop over many payoffs can hold the copy in registers. It would read the row again for each
    payoff, because the compiler cannot tell that writing a cost leaves the row unchanged.
    """

    best_payoff: float
    cost_per_payoff: float
    min_cost: float
    max_cost: float


@helper
def bandit_scale(player: PlayerRow) -> BanditScale:
    return BanditScale(player.best_payoff, player.cost_per_payoff, player.min_cost, player.max_cost)


@helper
def bandit_cost(payoff: float, scale: BanditScale) -> float:
    cost = (scale.best_payoff - payoff) * scale.cost_per_payoff
    return min(max(cost, scale.min_cost), scale.max_cost)


@helper
def scale_full_feedback(player: PlayerRow, feedback: Pointer) -> None:
    """Turn the payoffs or the gradient that the game revealed into costs, in place."""
    for a in range(player.n_revealed):
        feedback[a] = (player.revealed_offset - feedback[a]) * player.cost_per_payoff


@helper
def accept_payoff(player: PlayerRow, payoff: float) -> bool:
    """Whether the payoff is allowed, which NaN never is. If so, it joins those that were seen."""
    # A payoff between two that were accepted needs no further check.
    if not player.min_seen <= payoff <= player.max_seen:
        if not player.min_allowed <= payoff <= player.max_allowed:
            return False
        player.min_seen = min(player.min_seen, payoff)
        player.max_seen = max(player.max_seen, payoff)
    return True
