"""Confidence intervals for many means at once, which stay valid however sampling is steered.

These are the predictable plug-in empirical Bernstein sequences of Waudby-Smith and Ramdas
(2024). For values x in [0, 1], with a stake b and a guess m fixed before each is seen, the mean
lies within (log(2 / alpha) + sum (x - m)^2 psi(b)) / sum b of sum b x / sum b, at all times
together, where psi(b) = -log(1 - b) - b. No law is assumed, and small variance pays.
"""

import math

import numpy as np

from gamesim.support.arrays import Floats

_LARGEST_STAKE = 0.9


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

    def bounds(self) -> tuple[Floats, Floats]:
        stakes = np.maximum(self._stakes, 1e-300)
        margin = self._allowance + self._penalty
        low, high = (self._staked - margin) / stakes, (self._staked + margin) / stakes
        return np.clip(low, 0, 1), np.clip(high, 0, 1)
