"""Confidence intervals for a gap, which is the largest of many means.

With a declared range they are the predictable plug-in empirical Bernstein sequences of
Waudby-Smith and Ramdas (2024). For values x in [0, 1], with a stake b and a guess m fixed before
each is seen, the mean lies within (log(1 / tail) + sum (x - m)^2 psi(b)) / sum b of
sum b x / sum b, at all times together, where psi(b) = -log(1 - b) - b. No law is assumed, and
small variance pays. With no range no such bound exists, and they are large-sample ones.
"""

import copy
import math
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Deviation
from gamesim.games.base import Game
from gamesim.support.arrays import Floats, Ints

_LARGEST_STAKE = 0.9
_LOOKS = 8
"""A large-sample bound is not valid at all times, so one that steers allows for this many looks."""


class MeanBounds:
    """Means of `count` streams of values in [0, 1]. All the bounds hold together."""

    def __init__(self, count: int, confidence: float) -> None:
        self._allowance = math.log(2 * count / (1 - confidence))
        self.seen, self._totals, self._squares = np.zeros((3, count))
        self._stakes, self._staked, self._penalty = np.zeros((3, count))

    def add(self, stream: int, values: Floats, planned: float) -> None:
        """`planned`, how long the stream is expected to get, must not depend on these values."""
        guess = (0.5 + self._totals[stream]) / (1 + self.seen[stream])
        variance = (0.25 + self._squares[stream]) / (1 + self.seen[stream])
        ideal = math.sqrt(2 * self._allowance / (max(planned, 1) * variance))
        stake = min(ideal / (1 + ideal), _LARGEST_STAKE)
        squares = float(((values - guess) ** 2).sum())
        self._penalty[stream] += squares * (-math.log1p(-stake) - stake)
        self._stakes[stream] += stake * len(values)
        self._staked[stream] += stake * values.sum()
        self._squares[stream] += squares
        self._totals[stream] += values.sum()
        self.seen[stream] += len(values)

    @property
    def means(self) -> Floats:
        return np.where(self.seen > 0, self._totals / np.maximum(self.seen, 1), 0.5)

    def bounds(self, tail: float | None = None) -> tuple[Floats, Floats]:
        """With `tail`, each single bound fails with at most that chance."""
        stakes = np.maximum(self._stakes, 1e-300)
        margin = (self._allowance if tail is None else -math.log(tail)) + self._penalty
        low, high = (self._staked - margin) / stakes, (self._staked + margin) / stakes
        return np.clip(low, 0, 1), np.clip(high, 0, 1)


class Gains:
    """Unbiased samples of each deviation's gain, and the interval for the gap that follows.

    A deviation is a player in `owners` and its entry of `actions`; it stands for that player's
    whole role if `speakers` gives each player another's deviations. No sample of it is further
    from 0 than its entry of `spans`. An interval fails with chance `error`.
    """

    def __init__(
        self, owners: Ints, actions: list[Floats], speakers: Ints, spans: Floats, error: float
    ) -> None:
        self.owners, self.actions, self._speakers = owners, actions, speakers
        self._spans, self.error = spans, error
        self._bounded = MeanBounds(len(owners), 1 - error) if np.isfinite(spans).all() else None
        self.seen, self._means, self._squares, self._reach = np.zeros((4, len(owners)))
        self.least_variances = np.zeros(len(owners))
        """What earlier calls say of a sample's variance, in case these have been lucky."""
        self.is_exact = False
        self.earlier: tuple[Floats, Floats] | None = None
        """Each gain and its standard error by earlier calls, for the estimates but no bound."""
        self.unknown = np.zeros(len(owners))
        """How much of each gain no sample can measure."""
        self.most = math.inf
        """What no gain can exceed, where a sample can."""
        self.has_joint_top = False
        """Whether, with a range, the interval's top is that of the bounds that hold together."""

    @property
    def is_large_sample(self) -> bool:
        return self._bounded is None and not self.is_exact

    def forget_range(self) -> None:
        self._bounded = None

    def settle(self, gains: Floats) -> None:
        """The gains are known exactly."""
        self._means, self.is_exact = gains, True

    def add(self, move: int, values: Floats, planned: float) -> None:
        if self._bounded is not None:
            self._bounded.add(move, 0.5 + values / (2 * self._spans[move] or 1.0), planned)
        if len(values):
            before, mean = self.seen[move], values.mean()
            self.seen[move] += len(values)
            shift, share = mean - self._means[move], len(values) / self.seen[move]
            self._squares[move] += ((values - mean) ** 2).sum() + shift**2 * before * share
            self._means[move] += shift * share
            self.widen(move, float(np.abs(values - self._means[move]).max()))

    def reach(self, moves: Ints) -> float:
        """The furthest that a sample of these deviations has been from its mean."""
        return float(self._reach[moves].max())

    def widen(self, moves: int | Ints, reach: float) -> None:
        """Allow for a sample as far as this from its mean."""
        self._reach[moves] = np.maximum(self._reach[moves], reach)

    def each(self, tail: float | None = None) -> tuple[Floats, Floats, Floats]:
        """Each gain's lower bound, estimate and upper bound. By default they all hold together."""
        if self.is_exact:
            rounding = 1e-10 * np.abs(self._means)
            return self._means - rounding, self._means, self._means + rounding
        if self._bounded is not None:
            low, high = self._bounded.bounds(tail or self.error / (2 * len(self.owners)))
            parts = low, np.clip(self._bounded.means, low, high), high
            low, means, high = ((2 * part - 1) * self._spans for part in parts)
            high = np.minimum(high + self.unknown, self.most)
            return low - self.unknown, np.minimum(means, self.most), high
        from scipy.special import stdtrit

        count, errors = np.maximum(self.seen, 2), self._errors()
        quantiles = -stdtrit(count - 1, tail or self.error / (2 * len(self.owners) * _LOOKS))
        margins = np.where(self.seen > 1, quantiles * errors, np.inf) + self.unknown
        return self._means - margins, self._means, self._means + margins

    def _errors(self) -> Floats:
        """One more sample, as extreme as any so far, stands for the rare ones not yet met."""
        count = np.maximum(self.seen, 2)
        variances = np.maximum(self._squares / (count - 1), self.least_variances)
        return np.hypot(np.sqrt(variances / count), self._reach / count)

    def estimates(self) -> Floats:
        """The largest of many noisy means leans high, and less so with earlier calls weighed in."""
        low, means, high = self.each(self.error / (2 * len(self.owners)))
        if self.earlier is None or self.is_exact:
            return means
        (before, doubts), errors = self.earlier, self._errors()
        shares = (errors / np.maximum(np.hypot(errors, doubts), 1e-300)) ** 2
        return np.clip(means + shares * (before - means), low, np.minimum(high, self.interval()[1]))

    def interval(self) -> tuple[float, float]:
        low = self.each(self.error / (2 * len(self.owners)))[0]
        # The top fails only if the bound of the one best deviation does, so it needs no share for
        # the others.
        is_joint = self.has_joint_top and not self.is_large_sample
        high = self.each(None if is_joint else self.error / 2)[2]
        return max(0.0, float(low.max())), max(0.0, float(high.max()))

    def undecided(self) -> Ints:
        """The deviations on which more samples can still narrow the interval."""
        low, means, high = self.each()
        bar = max(low.max(), 0.0)
        if self.is_large_sample and high.max() > bar:
            bar = min(max(bar, 0.75 * self.interval()[1]), np.finfo(float).max)
            high[means.argmax()] = np.inf
        is_early = self.seen < (16 if self.is_large_sample else 0)
        return np.flatnonzero(((high > bar) | is_early) & (not self.is_exact))

    def figures(self, game: Game) -> dict[str, Any]:
        """The fields of an assessment."""
        (low, _, high), gains = self.each(), self.estimates()
        deviations, intervals = [], []
        for player, label in enumerate(game.players):
            moves = np.flatnonzero(self.owners == self._speakers[player])
            best = moves[gains[moves].argmax()]
            action = self.actions[best]
            shown = action if game.actions is None else game.actions[player][int(action[0])]
            deviations.append(Deviation(label, shown, float(gains[best])))
            intervals.append((float(low[moves].max()), float(high[moves].max())))
        details: dict[str, Any] = {"gain_intervals": intervals}
        if self._bounded is not None and not self.is_exact:
            unbounded = copy.copy(self)
            unbounded.forget_range()
            details["large_sample_interval"] = unbounded.interval()
        kind = {"large_sample": self.is_large_sample, "exact": self.is_exact}
        return {
            "cce_gap": max(0.0, float(gains.max())),
            "cce_gap_interval": self.interval(),
            "deviations": deviations,
            "details": {**details, **{key: True for key in kind if kind[key]}},
        }
