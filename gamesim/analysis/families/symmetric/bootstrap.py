"""Intervals for gaps, from resampling the runs of each profile.

A gap is a maximum, which resampling biases upwards. So the bootstrap gives a band that holds
every gain at once, and the interval is the gap at each edge of the band.
"""

from typing import Any

import numpy as np

from gamesim.analysis.families.symmetric.departures import Departures
from gamesim.support.arrays import Floats, offsets

_RESAMPLES = 500
_CHUNK_NUMBERS = 2**22


class Bootstrap:
    """`margins` are what the gains may be off by, if `is_repeated` says that the data can tell."""

    def __init__(self, departures: Departures, confidence: float, seed: int) -> None:
        from scipy import sparse

        game, self._shape = departures.game, departures.told.shape
        self._confidence, self._seed = confidence, seed
        swaps, width = departures.swap_matrix(), game.payoffs.shape[1]
        swaps.eliminate_zeros()
        used = np.unique(swaps.indices // width)
        self.single = int((game.sample_counts[used] == 1).sum())
        used = used[game.sample_counts[used] > 1]
        self.is_repeated, self._runs = bool(len(used)), game.sample_counts[used]
        self._profile = np.repeat(np.arange(len(used)), self._runs)
        self._firsts = offsets(self._runs)[self._profile]
        within = np.arange(len(self._profile)) - self._firsts
        errors = game.samples[offsets(game.sample_counts)[used][self._profile] + within]
        errors -= game.payoffs[used][self._profile]
        runs, columns = np.nonzero(np.isfinite(errors))
        cells = used[self._profile[runs]] * width + columns
        known = np.bincount(cells, minlength=1)[cells]
        shares = errors[runs, columns] / np.sqrt(known * np.maximum(known - 1, 1))
        size = game.payoffs.size, len(errors)
        self._swaps = swaps @ sparse.csr_array((shares, (cells, runs)), size)

    def swap_margins(self) -> Floats:
        """For each unit, and each a and b."""
        return self._margins(self._swaps).reshape(self._shape)

    def fixed_margins(self) -> Floats:
        """For each unit and each fixed strategy."""
        from scipy import sparse

        units, _, fixed = np.indices(self._shape).reshape(3, -1)
        places = units * self._shape[1] + fixed, np.arange(len(units))
        adding = sparse.csr_array((np.ones(len(units)), places))
        return self._margins(adding @ self._swaps).reshape(self._shape[:2])

    def _margins(self, effects: Any) -> Floats:
        """`effects` is what each run adds to the error of each gain."""
        from scipy import sparse, special

        count = len(self._profile)
        grouping = sparse.csr_array((np.ones(count), (np.arange(count), self._profile)))
        variances = effects.power(2) @ grouping
        errors = np.sqrt(variances.sum(axis=1))
        scales = np.where(errors > 0, errors, 1.0)
        rng, largest = np.random.default_rng(self._seed), []
        for chunk in np.array_split(range(_RESAMPLES), 1 + _RESAMPLES * count // _CHUNK_NUMBERS):
            drawn = self._firsts + rng.integers(self._runs[self._profile], size=(len(chunk), count))
            drawn = drawn * len(chunk) + np.arange(len(chunk))[:, None]
            times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(count, len(chunk))
            largest.append((np.abs(effects @ times) / scales[:, None]).max(axis=0))
        tail = special.ndtr(-np.quantile(np.concatenate(largest), self._confidence))
        # Few runs give a poor estimate of the spread, which Welch's degrees of freedom allow for.
        shares = sparse.diags_array(scales**-2.0) @ variances
        freedom = 1 / np.maximum(shares.power(2) @ (1 / (self._runs - 1)), 1e-9)
        return -errors * special.stdtrit(freedom, min(tail, (1 - self._confidence) / 2))
