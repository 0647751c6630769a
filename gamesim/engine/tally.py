"""Running weighted sums of play, whose size does not grow with the rounds.

A tally adds rounds strictly one after another, so its sums do not depend on how the run was cut
into chunks.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats, Ints, isolated, offsets
from gamesim.support.compiled import jit, row_of, shift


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

    @abstractmethod
    def accumulate(self, rounds: Rounds) -> None:
        """Add the rounds to `sums`, in order."""

    def means(self) -> Floats:
        return self.sums / (self.weight or 1.0)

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
            _add_profiles(sums, self._shape, np.ascontiguousarray(rounds.actions), rounds.weights)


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
def _add_profiles(sums: Floats, shape: Ints, actions: Floats, weights: Floats) -> None:
    sizes, count = shift(shape, 0), len(shape)
    for r in range(len(weights)):
        played, weight = row_of(actions, r), shift(weights, r)[0]
        for copy in range(len(sums)):
            cell = int(played[0])
            if count == 2:  # the usual case, for which setting up a loop would be most of the work
                cell = cell * sizes[1] + int(played[1])
            else:
                for i in range(1, count):
                    cell = cell * sizes[i] + int(played[i])
            row_of(sums, copy)[cell] += weight
            played = shift(played, count)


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
