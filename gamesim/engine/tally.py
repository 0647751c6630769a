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
from gamesim.support.compiled import jit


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


@dataclass(frozen=True)
class Play:
    """What a tally holds: weighted means in `sums`, and the total `weight` behind them.

    `rows` are arrays whose rows are stacked when replicas are pooled, such as a sample of play.
    """

    weight: float
    sums: Floats
    rows: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def pooled(cls, plays: Sequence["Play"]) -> "Play":
        """The average of replicas, each counted by its weight."""
        weight = math.fsum(play.weight for play in plays)
        sums = np.zeros_like(plays[0].sums)
        for play in plays:
            sums += play.sums * (play.weight / weight)
        rows = {key: np.concatenate([play.rows[key] for play in plays]) for key in plays[0].rows}
        return cls(weight, sums, rows)


class Tally(ABC):
    """Subclasses add to `sums`; one that keeps more extends `play`, `save` and `restore`."""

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

    def save(self) -> dict[str, Any]:
        return {"weight": self.weight, "sums": self.sums}

    def restore(self, state: dict[str, Any]) -> None:
        self.weight = state["weight"]
        self.sums[:] = state["sums"]


class JointTally(Tally):
    """The weight on each profile of a finite game."""

    def __init__(self, shape: Sequence[int], mixed: bool) -> None:
        super().__init__(math.prod(shape), mixed)
        self._shape, self._starts = np.array(shape, dtype=np.int64), offsets(shape)

    def accumulate(self, rounds: Rounds) -> None:
        if self.mixed:
            _add_products(self.sums, self._starts, rounds.strategies, rounds.weights)
        else:
            _add_profiles(self.sums, self._shape, rounds.actions, rounds.weights)


class EdgeTally(Tally):
    """The weight on each cell of each edge of a polymatrix game, then on each action."""

    def __init__(self, game: PolymatrixGame, mixed: bool) -> None:
        super().__init__(len(game.cell_rows) + int(game.strategy_starts[-1]), mixed)
        self._game = game

    def accumulate(self, rounds: Rounds) -> None:
        if self.mixed:
            cells = self._game.cell_rows, self._game.cell_columns
            _add_edge_products(self.sums, *cells, rounds.strategies, rounds.weights)
        else:
            self.add_profiles(rounds.actions, rounds.weights)

    def add_profiles(self, actions: Floats, weights: Floats) -> None:
        game = self._game
        layout = game.edges, game.cell_starts, game.strategy_starts
        _add_edge_profiles(self.sums, *layout, actions, weights)


@jit
def widen(met: Floats, outcomes: Floats) -> None:
    """Stretch each player's row of `met`, its least and greatest payoff, over these rounds."""
    for r in range(len(outcomes)):
        for i in range(len(met)):
            if outcomes[r, i] < met[i, 0]:
                met[i, 0] = outcomes[r, i]
            if outcomes[r, i] > met[i, 1]:
                met[i, 1] = outcomes[r, i]


@jit
def _running_sum(total: float, weights: Floats) -> float:
    for weight in weights:
        total += weight
    return total


@jit
def _add_profiles(sums: Floats, shape: Ints, actions: Floats, weights: Floats) -> None:
    for r in range(len(weights)):
        cell = 0
        for i in range(len(shape)):
            cell = cell * shape[i] + int(actions[r, i])
        sums[cell] += weights[r]


@jit
def _add_products(sums: Floats, starts: Ints, strategies: Floats, weights: Floats) -> None:
    last = len(starts) - 2
    width = starts[last + 1] - starts[last]
    partial = np.empty(len(sums) // width)
    for r in range(len(weights)):
        partial[0] = weights[r]
        filled = 1
        for i in range(last):
            count = starts[i + 1] - starts[i]
            # Backwards, so that the outer product can grow in place.
            for c in range(filled - 1, -1, -1):
                weight = partial[c]
                for a in range(count):
                    partial[c * count + a] = weight * strategies[r, starts[i] + a]
            filled *= count
        final = strategies[r, starts[last] :]
        for c in range(filled):
            row = sums[c * width :]
            for a in range(width):
                row[a] += partial[c] * final[a]


@jit
def _add_edge_profiles(
    sums: Floats, edges: Ints, cell_starts: Ints, starts: Ints, actions: Floats, weights: Floats
) -> None:
    singles = sums[cell_starts[-1] :]
    for r in range(len(weights)):
        weight = weights[r]
        for e in range(len(edges)):
            i, j = edges[e, 0], edges[e, 1]
            width = starts[j + 1] - starts[j]
            sums[cell_starts[e] + int(actions[r, i]) * width + int(actions[r, j])] += weight
        for i in range(len(starts) - 1):
            singles[starts[i] + int(actions[r, i])] += weight


@jit
def _add_edge_products(
    sums: Floats, rows: Ints, columns: Ints, strategies: Floats, weights: Floats
) -> None:
    for r in range(len(weights)):
        for c in range(len(rows)):
            sums[c] += weights[r] * strategies[r, rows[c]] * strategies[r, columns[c]]
        for a in range(strategies.shape[1]):
            sums[len(rows) + a] += weights[r] * strategies[r, a]
