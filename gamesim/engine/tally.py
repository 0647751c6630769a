"""Running weighted sums of play, whose size does not grow with the rounds.

A tally adds rounds strictly one after another, so its sums do not depend on how the run was cut
into chunks.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gamesim.games.polymatrix import PolymatrixGame
from gamesim.native.compiled import jit, row_of, shift
from gamesim.support.arrays import Floats, Ints, isolated, offsets


@dataclass(frozen=True)
class Rounds:
    """Consecutive rounds from round `first`, one row each."""

    first: int
    weights: Floats
    actions: Floats
    outcomes: Floats
    """The players' payoffs, then whatever else the game reports."""
    strategies: Floats
    """The mixed strategies end to end; no columns unless the tally is `mixed`."""
    landed: tuple[Floats, Floats] | None = None
    """With real delays, in place of `outcomes`: the weights and payoffs that came meanwhile."""
    met: Floats | None = None
    """Each player's least and greatest payoff so far, if whoever played has kept them."""
    seen: dict[str, Floats] | None = None
    """What only the player of the rounds knows, with a row for each mark that it was given."""

    def part(self, start: int, stop: int) -> "Rounds":
        """Some of the rounds. What has `landed` cannot be cut."""
        if stop - start == len(self.weights):
            return self
        whole = self.weights, self.actions, self.outcomes, self.strategies
        weights, actions, outcomes, strategies = (rows[start:stop] for rows in whole)
        return Rounds(self.first + start, weights, actions, outcomes, strategies, met=self.met)


class Noted(NamedTuple):
    """A tally as it stood at some marks, one row each."""

    weights: Floats
    means: Floats
    """Both for each snapshot."""
    totals: list[Floats]
    """For each end of a block: the weight, then the sums."""


@dataclass(frozen=True)
class Play:
    """What a tally holds: weighted means in `sums`, and the total `weight` behind them.

    `rows` are arrays whose rows are stacked when replicas are pooled, such as a sample of play.
    """

    weight: float
    sums: Floats
    rows: dict[str, Any] = field(default_factory=dict)


class Tally(ABC):
    """Subclasses add to `sums`; one that keeps more extends `play`, `save` and `restore`."""

    copies = 1
    """How many replicas it follows side by side, with their sums end to end."""

    def __init__(self, size: int, mixed: bool = False) -> None:
        self.sums: Floats = isolated(np.zeros(size))
        self.weight = 0.0
        self.mixed = mixed

    def add(self, rounds: Rounds) -> None:
        self.accumulate(rounds)
        self.weight = _running_sum(self.weight, rounds.weights)

    def add_noting(self, rounds: Rounds, snapshots: list[int], ends: list[int]) -> Noted:
        """`add`, with notes taken on the way. A mark is a count of these rounds."""
        weights, means, totals = [], [], []
        for start, mark in pairwise(sorted({0, *snapshots, *ends, len(rounds.weights)})):
            self.add(rounds.part(start, mark))
            if mark in snapshots:
                weights.append(self.weight)
                means.append(self.means())
            if mark in ends:
                totals.append(self.total())
        stacked = means[0][None] if len(means) == 1 else np.array(means)  # spares a large copy
        return Noted(np.array(weights), stacked, totals)

    @abstractmethod
    def accumulate(self, rounds: Rounds) -> None:
        """Add the rounds to `sums`, in order."""

    def means(self) -> Floats:
        return self.sums / (self.weight or 1.0)

    def total(self) -> Floats:
        """The weight, then the sums."""
        return np.concatenate([[self.weight], self.sums])

    def play(self) -> Play:
        return Play(self.weight, self.means())

    def plays(self) -> list[Play]:
        """`play` for each of the replicas."""
        play = self.play()
        return [Play(play.weight, s, dict(play.rows)) for s in play.sums.reshape(self.copies, -1)]

    def save(self) -> dict[str, Any]:
        return {"weight": self.weight, "sums": self.sums}

    def restore(self, state: dict[str, Any]) -> None:
        self.weight = state["weight"]
        self.sums[:] = state["sums"]


class JointTally(Tally):
    """The weight on each profile of a finite game."""

    def __init__(self, shape: Sequence[int], mixed: bool, copies: int = 1) -> None:
        super().__init__(copies * math.prod(shape), mixed)
        self._shape, self._starts = np.array(shape, dtype=np.int64), offsets(shape)
        self.copies = copies

    def accumulate(self, rounds: Rounds) -> None:
        sums = self.sums.reshape(self.copies, -1)
        if self.mixed:
            _add_products(sums, self._starts, rounds.strategies, rounds.weights)
        else:
            self._add_profiles(rounds, [], [])

    def add_noting(self, rounds: Rounds, snapshots: list[int], ends: list[int]) -> Noted:
        if self.mixed:
            return super().add_noting(rounds, snapshots, ends)
        self.weight, noted = self._add_profiles(rounds, snapshots, ends)
        return noted

    def _add_profiles(
        self, rounds: Rounds, snapshots: list[int], ends: list[int]
    ) -> tuple[float, Noted]:
        size, sums = len(self.sums), self.sums.reshape(self.copies, -1)
        weights, means = np.empty(len(snapshots)), np.empty((len(snapshots), size))
        totals = np.empty((len(ends), 1 + size))
        marks = [np.array([*each, len(rounds.weights) + 1]) for each in (snapshots, ends)]
        played = np.ascontiguousarray(rounds.actions), np.ascontiguousarray(rounds.weights)
        weight = _add_profiles(
            sums, self.weight, self._shape, *played, *marks, weights, means, totals
        )
        return weight, Noted(weights, means, list(totals))


class EdgeTally(Tally):
    """The weight on each cell of each edge of a polymatrix game, then on each action."""

    def __init__(self, game: PolymatrixGame, mixed: bool, copies: int = 1) -> None:
        super().__init__(copies * int(game.cell_starts[-1] + game.strategy_starts[-1]), mixed)
        self._layout, self.copies = (game.edges, game.cell_starts, game.strategy_starts), copies

    def accumulate(self, rounds: Rounds) -> None:
        if self.mixed:
            sums = self.sums.reshape(self.copies, -1)
            _add_edge_products(sums, *self._layout, rounds.strategies, rounds.weights)
        else:
            self.add_profiles(rounds.actions, rounds.weights)

    def add_profiles(self, actions: Floats, weights: Floats) -> None:
        sums, actions = self.sums.reshape(self.copies, -1), np.ascontiguousarray(actions)
        _add_edge_profiles(sums, *self._layout, actions, weights)


@jit
def _running_sum(total: float, weights: Floats) -> float:
    for weight in weights:
        total += weight
    return total


@jit
def _add_profiles(
    sums: Floats,
    total: float,
    shape: Ints,
    actions: Floats,
    weights: Floats,
    snapshots: Ints,
    ends: Ints,
    noted_weights: Floats,
    means: Floats,
    totals: Floats,
) -> float:
    """Gives the new total weight. Each list of marks closes with one that is never reached."""
    sizes, count, flat, size = shift(shape, 0), len(shape), shift(sums, 0), means.shape[1]
    played, weight, start, snapshot, end = shift(actions, 0), shift(weights, 0), 0, 0, 0
    while start < len(weights):
        stop = min(snapshots[snapshot], ends[end], len(weights))
        for r in range(start, stop):
            added = weight[r]
            total += added
            for copy in range(len(sums)):
                cell = int(played[0])
                if count == 2:  # the usual case, where setting up a loop would be most of the work
                    cell = cell * sizes[1] + int(played[1])
                else:
                    for i in range(1, count):
                        cell = cell * sizes[i] + int(played[i])
                row_of(sums, copy)[cell] += added
                played = shift(played, count)
        if stop == snapshots[snapshot]:
            noted_weights[snapshot], row = total, row_of(means, snapshot)
            for cell in range(size):
                row[cell] = flat[cell] / (total or 1.0)
            snapshot += 1
        if stop == ends[end]:
            row = row_of(totals, end)
            row[0] = total
            for cell in range(size):
                row[1 + cell] = flat[cell]
            end += 1
        start = stop
    return total


@jit
def _add_products(sums: Floats, starts: Ints, strategies: Floats, weights: Floats) -> None:
    last = len(starts) - 2
    width = starts[last + 1] - starts[last]
    partial = np.empty(sums.shape[1] // width)
    for copy in range(len(sums)):
        for r in range(len(weights)):
            mixed = strategies[r, copy * starts[-1] :]
            partial[0] = weights[r]
            filled = 1
            for i in range(last):
                count = starts[i + 1] - starts[i]
                # Backwards, so that the outer product can grow in place.
                for c in range(filled - 1, -1, -1):
                    weight = partial[c]
                    for a in range(count):
                        partial[c * count + a] = weight * mixed[starts[i] + a]
                filled *= count
            final = mixed[starts[last] :]
            for c in range(filled):
                row = shift(row_of(sums, copy), c * width)
                for a in range(width):
                    row[a] += partial[c] * final[a]


@jit
def _add_edge_profiles(
    sums: Floats, edges: Ints, cell_starts: Ints, starts: Ints, actions: Floats, weights: Floats
) -> None:
    count, weight = len(starts) - 1, shift(weights, 0)
    for copy in range(len(sums)):
        cells = row_of(sums, copy)
        # A few rounds at a time, so that a graph too large for the caches is read once for them.
        for first in range(0, len(weights), 16):
            rounds = range(first, min(first + 16, len(weights)))
            for e in range(len(edges)):
                i, j = edges[e, 0], edges[e, 1]
                matrix, width = shift(cells, cell_starts[e]), starts[j + 1] - starts[j]
                for r in rounds:
                    played = shift(row_of(actions, r), copy * count)
                    matrix[int(played[i]) * width + int(played[j])] += weight[r]
            for i in range(count):
                singles = shift(cells, cell_starts[-1] + starts[i])
                for r in rounds:
                    singles[int(row_of(actions, r)[copy * count + i])] += weight[r]


@jit
def _add_edge_products(
    sums: Floats, edges: Ints, cell_starts: Ints, starts: Ints, strategies: Floats, weights: Floats
) -> None:
    for copy in range(len(sums)):
        for r in range(len(weights)):
            cells, mixed, cell = row_of(sums, copy), strategies[r, copy * starts[-1] :], 0
            for e in range(len(edges)):
                i, j = edges[e, 0], edges[e, 1]
                for a in range(starts[i], starts[i + 1]):
                    for b in range(starts[j], starts[j + 1]):
                        cells[cell] += weights[r] * mixed[a] * mixed[b]
                        cell += 1
            for a in range(starts[-1]):
                cells[cell + a] += weights[r] * mixed[a]
