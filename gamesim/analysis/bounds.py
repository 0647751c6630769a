"""The paper's four bounds on expected weighted regret, evaluated on a run's own steps and delays.

Divided by the sum of the steps and scaled by a player's payoff range, each bounds that player's
expected gain from a fixed deviation. With "used" for the samples that were received and kept,
and M for the sum of the steps of the others:

    EXP3, oblivious   M + log K + (e^2 / 2) K sum eta^2 + 4 sum_used eta^2 d
    EXP3, adaptive    M + 2 + 2 log K + (1 + e^2 / 2) K sum eta^2 + 4 e^2 K sum_used eta^2 d
    FKM, oblivious    F + 2 L (n / delta) sum_used eta^2 d
    FKM, adaptive     F + R sqrt(2 (n^2 / delta^2 + L^2) sum_used eta^2)
                        + 2 (n / delta)^2 sum_used eta^2 d

where F = M + R^2 / 2 + (3 + R) L delta sum_used eta + (n / delta)^2 / 2 sum_used eta^2, for a set
of dimension n and diameter R and costs with Lipschitz constant L, in standard coordinates.
"""

import math
from dataclasses import dataclass

import numpy as np

from gamesim.engine.ledger import Ledger
from gamesim.engine.match import Lineup
from gamesim.games.action_sets import ActionSet
from gamesim.learners.base import Plan
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats


@dataclass(frozen=True)
class Bound:
    """A bound on one player's expected gain from a fixed deviation, in its payoff units.

    Attributes:
        player: The player's label.
        name: Which of the paper's bounds this is.
        value: The bound.
        vacuous: Whether it is no smaller than the payoff range, which any play would satisfy.
        caveats: The assumptions that this run breaks. With any, the figure is no guarantee.

    Examples:
        >>> bound = gs.simulate(gs.random_game((2, 3)), rounds=5000).bounds[0]
        >>> bound.name
        'EXP3 against an adaptive adversary'
    """

    player: str
    name: str
    value: float
    vacuous: bool
    caveats: list[str]


class Guarantees:
    """The bounds for the players of one lineup."""

    def __init__(self, lineup: Lineup) -> None:
        self._lineup = lineup
        plans = {seat.plan: None for seat in lineup.kinds if seat.plan.bound is not None}
        self._groups = groups = {
            plan: np.flatnonzero(lineup.by_player([seat.plan is plan for seat in lineup.kinds]))
            for plan in plans
        }
        needs_slopes = any(plan.bound == "fkm" for plan in groups)
        self._slopes = lineup.game.lipschitz() if needs_slopes else None
        self._spans = np.ptp(lineup.game.payoff_ranges, axis=1)
        if not np.isfinite(self._spans).all():  # the bounds are for costs in [0, 1]
            self._groups = {}

    def values(self, ledger: Floats) -> Floats:
        """Each player's bound; NaN where the paper has none. Ledgers may be stacked."""
        game = self._lineup.game
        found = np.full(ledger.shape[:-1], np.nan)
        for plan, players in self._groups.items():
            sums, space = Ledger.columns(ledger[..., players, :]), game.spaces[players[0]]
            if isinstance(space, int):
                total = _exp3(sums, space, game.is_adaptive)
            elif self._slopes is not None:
                radius = float(plan.spread(np.array([float(self._lineup.rounds)]))[0])
                total = _fkm(sums, space, radius, self._slopes[players], game.is_adaptive)
            else:
                continue
            steps = np.where(sums.steps > 0, sums.steps, np.nan)
            found[..., players] = total / steps * self._spans[players]
        return found

    def largest(self, ledger: Floats) -> Floats:
        """The bound on the CCE gap, which needs one for every player who has a choice."""
        values = self.values(ledger)[..., self._spans > 0]
        return values.max(axis=-1) if values.size else np.full(values.shape[:-1], np.nan)

    def bounds(self, ledger: Floats) -> list[Bound | None]:
        game, values = self._lineup.game, self.values(ledger)
        opponent = "an adaptive" if game.is_adaptive else "an oblivious"
        found: list[Bound | None] = [None] * game.n_players
        for plan, players in self._groups.items():
            name = f"{str(plan.bound).upper()} against {opponent} adversary"
            caveats = self._caveats(plan)
            for i in players[np.isfinite(values[players])]:
                vacuous = bool(values[i] >= self._spans[i] > 0)
                found[i] = Bound(game.players[i], name, float(values[i]), vacuous, caveats)
        return found

    def _caveats(self, plan: Plan) -> list[str]:
        game, t = self._lineup.game, grid(self._lineup.rounds)
        eta, spread = plan.eta(t), plan.spread(t)
        is_weighted = same_shape(plan.eta, self._lineup.weights, self._lineup.rounds)
        broken = {
            "the steps are not non-increasing": (np.diff(eta) > 1e-12 * eta[1:]).any(),
            "the rounds are not weighted by this player's steps": not is_weighted,
        }
        if plan.bound == "exp3":
            broken["a step exceeds e^-2 / 2"] = eta.max() > math.exp(-2) / 2 * (1 + 1e-12)
            wanted, gamma = ("eta", eta) if game.is_adaptive else ("0", 0 * eta)
            broken[f"gamma is not {wanted}"] = not np.allclose(spread, gamma, 1e-9, 0)
        else:
            broken["the radius is not constant"] = np.ptp(spread) > 0
            broken["a spot check found a payoff that is not concave"] = bool(game.spot_check())
        return [*plan.departures, *(text for text, is_broken in broken.items() if is_broken)]


def same_shape(first: Schedule, second: Schedule, rounds: int) -> bool:
    """Whether two schedules differ by a constant factor only."""
    t = grid(rounds)
    a, b = first(t), second(t)
    return bool(np.allclose(a * b.sum(), b * a.sum(), rtol=1e-6, atol=0))


def _exp3(sums: Ledger, arms: int, adaptive: bool) -> Floats | float:
    unheard = sums.steps - sums.used_steps
    squares, delayed, e2 = sums.squares, sums.used_square_delays, math.exp(2)
    if adaptive:
        return unheard + 2 + 2 * math.log(arms) + arms * ((1 + e2 / 2) * squares + 4 * e2 * delayed)
    return unheard + math.log(arms) + e2 / 2 * arms * squares + 4 * delayed


def _fkm(sums: Ledger, space: ActionSet, radius: float, slope: Floats, adaptive: bool) -> Floats:
    steps, squares = sums.used_steps, sums.used_squares
    delayed, reach, across = sums.used_square_delays, space.dimension / radius, space.diameter
    unheard = sums.steps - steps + across**2 / 2 + reach**2 / 2 * squares
    shared = unheard + (3 + across) * slope * radius * steps
    if adaptive:
        drift = across * np.sqrt(2 * squares * (reach**2 + slope**2))
        return shared + drift + 2 * reach**2 * delayed
    return shared + 2 * slope * reach * delayed
