"""A test of whether the players of each role are really interchangeable.

The search shuffles a role's actions among its seats before every call. If the players are
interchangeable, no seat can then tend to earn more than its role's mean in the same call, whether
over all its actions or with any one. Payoffs are squashed first, so that the test's bound holds
however heavy their tails are.
"""

import math

import numpy as np

from gamesim.errors import Notice
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats

_FALSE_ALARMS = 1e-4


class Seats:
    def __init__(self, game: SimulatedGame) -> None:
        self._game = game
        shared = np.flatnonzero(np.bincount(game.role_of) > 1)
        self._roles = [np.flatnonzero(game.role_of == role) for role in shared]
        # A column for each action, and a last one for all together.
        widths = [game.shape[seats[0]] * game.is_finite + 1 for seats in self._roles]
        self._leads = [np.zeros((len(s), w)) for s, w in zip(self._roles, widths, strict=True)]
        self._variances = [np.zeros(width) for width in widths]

    def shuffled(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Learners on convex sets treat a role's seats alike as it is."""
        for seats in self._roles * self._game.is_finite:
            rows[:, seats] = rng.permuted(rows[:, seats], axis=1)
        return rows

    def observe(self, rows: Floats, payoffs: Floats) -> None:
        landed = ~np.isnan(payoffs[:, 0])
        for seats, leads, variances in zip(self._roles, self._leads, self._variances, strict=True):
            paid = payoffs[landed][:, seats]
            above = paid - paid.mean(axis=1, keepdims=True)
            if not above.any():
                continue
            scores = np.tanh(above / (above.std() + 1e-9 * np.abs(paid).max()))
            scores = scores[..., None] * np.ones(len(variances))
            if self._game.is_finite:
                scores[..., :-1] *= rows[landed][:, seats, None] == np.arange(len(variances) - 1)
            scores -= scores.mean(axis=1, keepdims=True)
            leads += scores.sum(axis=0)
            variances += (scores**2).mean(axis=1).sum(axis=0)

    def warnings(self) -> list[Notice]:
        game, found = self._game, []
        allowance = math.log(2 * sum(leads.size for leads in self._leads) / _FALSE_ALARMS + 1)
        for seats, leads, variances in zip(self._roles, self._leads, self._variances, strict=True):
            excess = leads / (np.sqrt(2 * allowance * variances) + 4 / 3 * allowance)  # Bernstein
            if np.abs(excess).max() <= 1:
                continue
            column = int(np.abs(excess).max(axis=0).argmax())
            ahead, behind = (
                game.players[seats[f(leads[:, column])]] for f in (np.argmax, np.argmin)
            )
            labels = [] if game.actions is None else game.actions[seats[0]]
            when = f" when they play {labels[column]!r}" if column < len(labels) else ""
            role = (game.roles or [])[seats[0]]
            text = (
                f"The players of the role {role!r} are not interchangeable: {ahead!r} fares better "
                f"than {behind!r}{when}. The gap then holds only for the role's average player, "
                "and one of them may gain more. Give them roles of their own."
            )
            found.append(Notice(text, "not-interchangeable"))
        return found
