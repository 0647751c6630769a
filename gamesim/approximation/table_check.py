"""The interval for an answer on a table, from fresh calls.

A deviation's gain is a weighted sum of cells. Each fresh call draws a cell with chance q, and
gives for every deviation at once an unbiased sample of its gain: what the model expects, plus the
cell's weight over q times the model's error in that call. So a wrong model widens the interval but
does not shift it. The chances are chosen to bring the interval's top down.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gamesim.approximation.posterior import Belief, Posterior
from gamesim.estimation.gains import Gains
from gamesim.estimation.gap_estimate import Calls, every_action, speakers_for
from gamesim.estimation.rare_events import WORTH_EXPLORING, rarest_event
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints

Mask = NDArray[np.bool_]

_SAFE_SHARE = 0.1
"""Of the calls, spread over the cells by their weights alone, whatever the model says."""
_LUCK = 2.0
"""The standard errors by which the luckiest of many deviations will look better than it is."""
_LARGEST_BATCH = 8192
_ROUNDING = 1e-13
_MOST_EXPLORING = 0.6
"""Of the calls, the largest share that goes to cells where a rare event could hide."""


class Deviations:
    """Every action of every role, as weights on the cells of a table."""

    def __init__(self, game: SimulatedGame, actions: Ints) -> None:
        self.game, self.actions, self.speakers = game, actions, speakers_for(game)
        tried = np.unique(self.speakers)
        self.owners = np.repeat(tried, np.array(game.shape)[tried])

    def outcomes(self, play: Floats) -> list[Floats]:
        """For each player, a row for each action: the chance of each cell under that deviation."""
        shape, found = self.game.shape, []
        for player, played in enumerate(self.actions):
            met = np.broadcast_to(play.reshape(shape).sum(player, keepdims=True), shape).ravel()
            found.append((played == np.arange(shape[player])[:, None]) * met)
        return found

    def weights(self, play: Floats) -> list[Floats]:
        """For each player, a row for each action: the weights of its payoffs in that gain."""
        return [chances - play for chances in self.outcomes(play)]

    def pooled(self, parts: list[Floats], power: int = 1) -> Floats:
        """Each role's mean of its players' blocks of rows. Variances take power 2."""
        roles = [np.flatnonzero(self.speakers == i) for i in np.unique(self.speakers)]
        return np.concatenate([sum(parts[i] for i in role) / len(role) ** power for role in roles])

    def moments(self, play: Floats, belief: Belief) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each gain, as the model has them."""
        weights = self.weights(play)
        means = [w @ (row - row.mean()) for w, row in zip(weights, belief.means, strict=True)]
        variances = [w**2 @ row for w, row in zip(weights, belief.doubts, strict=True)]
        return self.pooled(means), np.sqrt(self.pooled(variances))

    def touched(self, play: Floats) -> Ints:
        """The cells that any gain depends on."""
        return np.flatnonzero(np.vstack([play, *self.weights(play)]).any(axis=0))

    def complete(self, is_known: Mask) -> Ints:
        """The profiles from which every deviation leads to a known one."""
        known = is_known.reshape(self.game.shape)
        found = known
        for axis in range(known.ndim):
            found = found & known.all(axis, keepdims=True)
        return np.flatnonzero(found)

    def gains_at(self, payoffs: Floats, profiles: Ints) -> Floats:
        """A column for each profile: what each player's each deviation gains there."""
        blocks = []
        for player, count in enumerate(self.game.shape):
            steps = np.arange(count)[:, None] - self.actions[player, profiles]
            moved = profiles + steps * math.prod(self.game.shape[player + 1 :])
            blocks.append(payoffs[player, moved] - payoffs[player, profiles])
        return np.vstack(blocks)


class Exposure:
    """How well the calls so far, the search's among them, have tested an answer for rare events.

    `is_dead` marks the profiles that always fail. They are reported apart, and left out here.
    """

    def __init__(
        self, deviations: Deviations, model: Posterior, play: Floats, is_dead: Mask
    ) -> None:
        self._model = model
        self._is_deterministic = deviations.game.deterministic
        # A row for the answer itself, and one for each deviation.
        chances = np.vstack([play, deviations.pooled(deviations.outcomes(play))])
        self._chances = np.where(is_dead, 0.0, chances)

    def rarest_event(self, confidence: float) -> float:
        """The largest chance, under the answer or a deviation, of an event that no call met."""
        calls = self._model.shared_by_twins(self._model.calls)
        if self._is_deterministic:
            return float((self._chances @ (calls == 0)).max())
        return max(rarest_event(row, calls, confidence) for row in self._chances)

    def calls_needed(self, samples: float) -> float:
        """The calls in all that give every deviation `samples` of them."""
        return float(samples * self._chances.max(axis=0).sum())

    def shortfall(self, samples: float) -> Floats:
        """The calls that each cell lacks, if every deviation is to have had `samples` of them."""
        calls = self._model.shared_by_twins(self._model.calls)
        return np.maximum(samples * self._chances.max(axis=0) - calls, 0)


class TableCheck:
    def __init__(
        self,
        deviations: Deviations,
        model: Posterior,
        play: Floats,
        belief: Belief,
        calls: Calls,
        rng: np.random.Generator,
        error: float,
        is_dead: Mask,
    ) -> None:
        self._deviations, self._calls, self._rng, self._error = deviations, calls, rng, error
        self._means, self._weights = belief.means, deviations.weights(play)
        self.expected, self._doubts = deviations.moments(play, belief)
        self._model = model
        self.exposure = Exposure(deviations, model, play, is_dead)
        self._has_range = deviations.game.has_range
        # A profile that always fails is not called. It may pay anything within the declared
        # range, or with none within the model's doubt.
        unknown = (self._furthest() if self._has_range else np.sqrt(belief.doubts)) * is_dead
        unknown += _ROUNDING * np.abs(belief.means)
        self._unknown = deviations.pooled(
            [np.abs(w) @ u for w, u in zip(self._weights, unknown, strict=True)]
        )
        self._weights = [weights * (1 - is_dead) for weights in self._weights]
        self._belief = belief
        self._variances = self._weighted_variances(belief.noises)
        self._shortfall = np.zeros(len(play))
        self._chances, self._drawn = np.zeros(0), 0
        self.gains = self._new_gains(np.full(len(self.expected), np.inf))

    def explore(self, samples: int, calls: int) -> None:
        if self._has_range or self._deviations.game.deterministic:
            return
        self._allow_for_jumps()
        shortfall = self.exposure.shortfall(samples)
        if calls >= WORTH_EXPLORING * shortfall.sum():
            self._shortfall = shortfall

    def rarest_event(self, confidence: float) -> float:
        return self.exposure.rarest_event(confidence)

    def calls_to_reach(self, target: float) -> float:
        """How many calls would probably bring the top under `target`."""
        room = target - self.expected - 0.5 * self._doubts - self._unknown
        is_open = self._variances.any(axis=1)
        if self._has_range:
            is_open = self._deviations.pooled([np.abs(w) for w in self._weights]).any(axis=1)
        if (room[is_open] <= 0).any():
            return math.inf
        room[~is_open] = np.inf
        chances = self._allotted(lambda _: room)
        needed = (self._quantile() + _LUCK - 0.5) ** 2 * (self._variances @ (1 / chances)) / room**2
        # A rarely drawn cell has a large weight, and one call there must not decide the check.
        needed += _LUCK * self._quantile() * (np.sqrt(self._variances) / chances).max(axis=1) / room
        if self._has_range:
            needed += self._quantile() ** 2 * self._spans(chances) / room
        return float(needed.max())

    def advance(self, left: int) -> bool:
        if left < 1 or self.gains.is_exact:
            return False
        if not self._drawn:
            self._plan(left)
        count, deviations = min(max(self._drawn, 64), left, _LARGEST_BATCH), self._deviations
        edges = self._chances.cumsum()
        cells = edges[:-1].searchsorted(self._rng.random(count) * edges[-1], "right")
        rows = deviations.actions.T[cells].astype(np.float64)
        payoffs = self._calls.map(rows, self._drawn + np.arange(count))
        landed = ~np.isnan(payoffs[:, 0])
        cells = cells[landed]
        errors = (payoffs[landed].T - self._means[:, cells]) / self._chances[cells]
        parts = [w[:, cells] * row for w, row in zip(self._weights, errors, strict=True)]
        for move, samples in enumerate(self.expected[:, None] + deviations.pooled(parts)):
            self.gains.add(move, samples, self._drawn + left)
        self._drawn += count
        self._allow_for_jumps()
        self.gains.samples.least_variances = self._variances @ (1 / self._chances)
        return True

    def figures(self) -> dict[str, Any]:
        return self.gains.figures(self._deviations.game)

    def _plan(self, count: int) -> None:
        def room(variances: Floats) -> Floats:
            likely = self.expected + 0.5 * self._doubts
            margins = (self._quantile() + _LUCK + 1) * np.sqrt(variances / count)
            return np.maximum((likely + margins).max() - likely, margins)

        self._chances = self._allotted(room)
        lacking = np.maximum(self._shortfall - count * self._chances, 0)
        if lacking.any():
            share = min(lacking.sum() / count, _MOST_EXPLORING)
            self._chances = (1 - share) * self._chances + share * lacking / lacking.sum()
        if self._has_range:
            self.gains = self._new_gains(np.abs(self.expected) + self._spans(self._chances))
            self.gains.largest_possible = self._deviations.game.payoff_span
        self.gains.unknown = self._unknown

    def _weighted_variances(self, noises: Floats) -> Floats:
        """For each deviation and cell, the variance of the model's error times its weight."""
        errors = noises + self._belief.doubts
        squares = [w**2 * row for w, row in zip(self._weights, errors, strict=True)]
        return self._deviations.pooled(squares, 2)

    def _allow_for_jumps(self) -> None:
        """The model has heard every call, this check's among them."""
        noises = np.maximum(self._belief.noises, self._model.jump_variances())
        self._variances = self._weighted_variances(noises)

    def _allotted(self, room: Callable[[Floats], Floats]) -> Floats:
        """The chances that make each gain's variance small beside the square of its `room`."""
        sizes = self._deviations.pooled([np.abs(w) for w in self._weights]).max(axis=0)
        safe = (sizes + 1e-12) / (sizes + 1e-12).sum()
        share = _SAFE_SHARE * (1 + 2 * self._has_range)
        pulls, chances = None, safe
        for _ in range(25):
            variances = self._variances @ (1 / chances)
            needs = np.sqrt(variances) / np.maximum(room(variances), 1e-300)
            if not needs.any():
                break
            if pulls is None:
                pulls = (needs / needs.max()) ** 2 / np.where(variances > 0, variances, np.inf)
            pulls *= (needs / needs.max()) ** 2 + 1e-3
            pulls /= pulls.max()
            best = np.sqrt(pulls @ self._variances)
            chances = (1 - share) * best / best.sum() + share * safe
        return chances

    def _spans(self, chances: Floats) -> Floats:
        """How far each deviation's samples can be from what is expected."""
        furthest = self._furthest() / chances
        parts = [np.abs(w) * row for w, row in zip(self._weights, furthest, strict=True)]
        return self._deviations.pooled(parts).max(axis=1)

    def _furthest(self) -> Floats:
        """How far the declared range lets each payoff be from the model's mean."""
        low, high = self._deviations.game.payoff_ranges.T[..., None]
        return np.maximum(high - self._means, self._means - low)

    def _quantile(self) -> float:
        if self._has_range:
            return math.sqrt(2 * math.log(2 / self._error))
        return -NormalDist().inv_cdf(self._error / 2)

    def _new_gains(self, spans: Floats) -> Gains:
        deviations = self._deviations
        each = every_action(deviations.game)
        actions = [action for i in np.unique(deviations.speakers) for action in each[i]]
        return Gains(deviations.owners, actions, deviations.speakers, spans, self._error)
