"""A summary of repeated noisy runs: a count, a mean and a standard deviation for each payoff."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gamesim.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class RunStatistics:
    """Three arrays of one shape, with a cell for each payoff. Indexing takes the same part of each.

    Attributes:
        counts: How many runs gave the payoff.
        means: Their mean, or NaN where there was no run.
        standard_deviations: Their sample standard deviation, or 0 with fewer than two runs.
            Variances are not kept, since those of payoffs near 1e200 or 1e-200 do not fit a float.
    """

    counts: Ints
    means: Floats
    standard_deviations: Floats

    @classmethod
    def from_runs(cls, profiles: Ints, payoffs: Floats, n_profiles: int) -> Self:
        """Summarise runs, in arrays with a row for each profile and the columns of `payoffs`.

        Args:
            profiles: The number of each run's profile, from 0.
            payoffs: One row a run. NaN is a payoff that the run did not give.
            n_profiles: How many profiles there are, whether or not they were run.
        """
        shape = n_profiles, payoffs.shape[1]
        size = math.prod(shape)
        rows, columns = np.nonzero(~np.isnan(payoffs))
        cells = profiles[rows] * shape[1] + columns
        values = payoffs[rows, columns]
        counts = np.bincount(cells, minlength=size)

        # A cell's mean is one of its runs plus the mean difference from that run. Unlike a plain
        # sum and division, this is exact when all the runs are equal.
        means = np.full(size, np.nan)
        means[cells] = values
        if counts.max(initial=0) > 1:  # Adding 0 to a payoff of -0 would change a game's hash.
            means += np.bincount(cells, values - means[cells], size) / np.maximum(counts, 1)

        # `hypot` accumulates the root of a sum of squares without overflow or underflow.
        norms = np.zeros(size)
        np.hypot.at(norms, cells, values - means[cells])
        deviations = norms / np.sqrt(np.maximum(counts - 1, 1))
        return cls(counts.reshape(shape), means.reshape(shape), deviations.reshape(shape))

    def rearranged(self, move: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The same cells in other places, with `move` applied to each of the three arrays."""
        return type(self)(move(self.counts), move(self.means), move(self.standard_deviations))

    def __getitem__(self, index: Any) -> Self:
        return self.rearranged(lambda cells: cells[index])
