"""Tallies for play that has too many profiles to list: they keep a weighted sample of rounds.

The run is cut into strata, stretches of about equal weight, and each keeps one of its rounds,
chosen by weight. So the sample is unbiased, spread over the whole run, and exact for as long as
every round fits.
"""

from typing import Any

import numpy as np

from gamesim import limits
from gamesim.engine.tally import Play, Rounds, Tally
from gamesim.native import streams
from gamesim.native.compiled import Pointer, helper, jit, row_of, shift
from gamesim.native.streams import uniform
from gamesim.support.arrays import Floats, Ints, Words

WEIGHT, ROUNDS, POINT = range(3)  # a stratum's row: its weight, its length, the round kept


class Strata:
    def __init__(self, capacity: int, width: int, seed: np.random.SeedSequence) -> None:
        what = f"A sample of {capacity:,} rounds"
        limits.require_memory(what, 8 * capacity * (POINT + int(width)), "Lower sample_size.")
        self._rows = np.zeros((max(capacity, 4), POINT + width))
        self._fill = np.zeros(2)  # the strata in use, and the weight at which one is closed
        self._rng = streams.state(seed)

    def add(self, points: Floats, weights: Floats, lengths: Floats | None = None) -> None:
        lengths = np.ones(0) if lengths is None else np.ascontiguousarray(lengths)
        points, weights = np.ascontiguousarray(points), np.ascontiguousarray(weights)
        _add(self._rows, self._fill, self._rng, points, weights, lengths)

    @property
    def rows(self) -> Floats:
        return self._rows[: int(self._fill[0])]

    def save(self) -> dict[str, Any]:
        return {"rows": self.rows, "fill": self._fill, "rng": self._rng}

    def restore(self, saved: dict[str, Any]) -> None:
        self._fill[:], self._rng[:] = saved["fill"], saved["rng"]
        self.rows[:] = saved["rows"]


def thinned(rows: Floats, capacity: int, seed: np.random.SeedSequence) -> Floats:
    """At most `capacity` strata, from those of several replicas."""
    strata = Strata(capacity, rows.shape[1] - POINT, seed)
    strata.add(rows[:, POINT:], rows[:, WEIGHT], rows[:, ROUNDS])
    return strata.rows


class SampleTally(Tally):
    """A sample of the profiles played, as `rows["strata"]`, beside whatever a subclass sums."""

    def __init__(self, size: int, strata: Strata) -> None:
        super().__init__(size)
        self._strata = strata

    def add(self, rounds: Rounds) -> None:
        super().add(rounds)
        self._strata.add(rounds.actions, rounds.weights)

    def play(self) -> Play:
        return Play(self.weight, self.means(), {"strata": self._strata.rows.copy()})

    def save(self) -> dict[str, Any]:
        return {**super().save(), "strata": self._strata.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._strata.restore(state["strata"])


class WithSample(Tally):
    """Another tally, of any number of replicas, and a sample of each one's profiles.

    A checkpoint from before samples were kept goes on without one.
    """

    def __init__(self, inner: Tally, strata: Strata) -> None:
        self._inner, self._strata, self._is_whole = inner, strata, True
        self.sums, self.weight, self.mixed = inner.sums, 0.0, inner.mixed
        self.copies = inner.copies

    def accumulate(self, rounds: Rounds) -> None:
        self._inner.accumulate(rounds)
        self._strata.add(rounds.actions, rounds.weights)

    def plays(self) -> list[Play]:
        heads, points = np.hsplit(self._strata.rows, [POINT])
        plays = super().plays()
        for play, part in zip(plays, np.hsplit(points, self.copies), strict=True):
            if self._is_whole:
                play.rows["strata"] = np.hstack([heads, part])
        return plays

    def save(self) -> dict[str, Any]:
        return super().save() | ({"strata": self._strata.save()} if self._is_whole else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._is_whole = "strata" in state
        if self._is_whole:
            self._strata.restore(state["strata"])


class MarginalTally(SampleTally):
    """For finite actions: the weight on each player's each action."""

    def __init__(self, starts: Ints, strata: Strata) -> None:
        super().__init__(int(starts[-1]), strata)
        self._starts = starts

    def accumulate(self, rounds: Rounds) -> None:
        _add_marginals(self.sums, self._starts, rounds.actions, rounds.weights)


class MomentTally(SampleTally):
    """For convex sets: sums of the actions less `centre`, then of the payoffs, then, if
    `products`, of the upper triangle of the products of those actions."""

    def __init__(self, centre: Floats, n_players: int, products: bool, strata: Strata) -> None:
        width = len(centre)
        super().__init__(width + n_players + products * width * width, strata)
        self._centre, self._players = centre, n_players

    def accumulate(self, rounds: Rounds) -> None:
        outcomes = np.ascontiguousarray(rounds.outcomes[:, : self._players])
        _add_moments(self.sums, self._centre, rounds.actions, outcomes, rounds.weights)


class PayoffTally(Tally):
    """Another tally, and in `rows["payoffs"]` the weighted sums of the payoffs and of 1."""

    def __init__(self, inner: Tally, n_players: int) -> None:
        self._inner, self._totals = inner, np.zeros(n_players + 1)
        self.sums, self.weight, self.mixed = inner.sums, 0.0, inner.mixed

    def accumulate(self, rounds: Rounds) -> None:
        self._inner.add(rounds)
        weights, payoffs = rounds.landed or (rounds.weights, rounds.outcomes)
        with_ones = np.column_stack([payoffs, np.ones(len(weights))])
        _add_moments(self._totals, np.zeros(0), with_ones, with_ones, weights)

    def play(self) -> Play:
        play = self._inner.play()
        return Play(play.weight, play.sums, {**play.rows, "payoffs": self._totals[None].copy()})

    def save(self) -> dict[str, Any]:
        return {**self._inner.save(), "payoffs": self._totals}

    def restore(self, state: dict[str, Any]) -> None:
        self._inner.restore(state)
        self.weight, self._totals[:] = state["weight"], state["payoffs"]


@jit
def _add(
    table: Floats, counts: Floats, state: Words, points: Floats, weights: Floats, lengths: Floats
) -> None:
    """Without `lengths`, each point is one round."""
    capacity, fill, rng = len(table), shift(counts, 0), shift(state, 0)
    for r in range(len(weights)):
        if weights[r] <= 0:
            continue
        if fill[0] == capacity:
            fill[0] = fill[1] = 0
            for old in range(capacity):
                fill[1] += 2 * row_of(table, old)[WEIGHT] / capacity
            for old in range(capacity):
                row = row_of(table, old)
                _absorb(table, fill, rng, shift(row, POINT), row[WEIGHT], row[ROUNDS])
        length = lengths[r] if len(lengths) else 1.0
        _absorb(table, fill, rng, row_of(points, r), weights[r], length)


@helper
def _absorb(
    table: Floats, fill: Pointer, rng: Pointer, point: Pointer, weight: float, length: float
) -> None:
    row, width = row_of(table, int(fill[0]) - 1), table.shape[1]
    if fill[0] == 0 or row[WEIGHT] >= fill[1]:
        row = shift(row, width)
        fill[0] += 1
        row[WEIGHT], row[ROUNDS] = weight, length
    else:
        row[WEIGHT] += weight
        row[ROUNDS] += length
        if uniform(rng) * row[WEIGHT] >= weight:
            return
    for i in range(width - POINT):
        row[POINT + i] = point[i]


@jit
def _add_marginals(sums: Floats, starts: Ints, actions: Floats, weights: Floats) -> None:
    for r in range(len(weights)):
        for i in range(len(starts) - 1):
            sums[starts[i] + int(actions[r, i])] += weights[r]


@jit
def _add_moments(
    sums: Floats, centre: Floats, actions: Floats, payoffs: Floats, weights: Floats
) -> None:
    width, count, rounds = len(centre), payoffs.shape[1], len(weights)
    products, point, paid = shift(sums, width + count), shift(actions, 0), shift(payoffs, 0)
    weight, has_products = shift(weights, 0), len(sums) > width + count
    # One sum at a time over a few cached rounds, since the rows are too short to loop over well.
    for start in range(0, rounds, 64):
        stop = min(start + 64, rounds)
        for i in range(count):
            total = sums[width + i]
            for r in range(start, stop):
                total += weight[r] * paid[r * count + i]
            sums[width + i] = total
        for j in range(width):
            total, middle = sums[j], centre[j]
            for r in range(start, stop):
                total += weight[r] * (point[r * width + j] - middle)
            sums[j] = total
            for k in range(j, width * has_products):
                total, other = products[j * width + k], centre[k]
                for r in range(start, stop):
                    weighted = weight[r] * (point[r * width + j] - middle)
                    total += weighted * (point[r * width + k] - other)
                products[j * width + k] = total
