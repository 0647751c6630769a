"""Running weighted sums of play, whose size does not grow with the rounds.

A tally adds rounds strictly one after another, so its sums do not depend on how the run was cut
into chunks.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gamesim.engine import tally_kernels as kernels
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats, isolated, offsets


@dataclass(frozen=True)
class Rounds:
    """Consecutive rounds from round `first`, one row each."""

    first: int
    weights: Floats
    actions: Floats
    outcomes: Floats
    """The players' payoffs, then whatever else the game reports."""
    strategies: Floats
    """The mixed strategies end to end. It has no columns unless the tally is `mixed`."""
    landed: tuple[Floats, Floats] | None = None
    """With real delays, in place of `outcomes`: the weights and payoffs that arrived meanwhile."""
    met: Floats | None = None
    """Each player's least and greatest payoff so far, if the match keeps track of them."""
    seen: dict[str, Floats] | None = None
    """The match's snapshots of its strategies and ledgers, with a row for each of its marks."""

    def part(self, start: int, stop: int) -> Rounds:
        """The rows from `start` to `stop`. Unless that is all of them, `landed` is left out."""
        if stop - start == len(self.weights):
            return self
        return Rounds(
            first=self.first + start,
            weights=self.weights[start:stop],
            actions=self.actions[start:stop],
            outcomes=self.outcomes[start:stop],
            strategies=self.strategies[start:stop],
            met=self.met,
        )


class Noted(NamedTuple):
    """A tally as it stood part of the way through some rounds."""

    weights: Floats
    """The total weight at each snapshot."""
    means: Floats
    """The weighted means at each snapshot, one row each."""
    totals: list[Floats]
    """At the end of each block: the total weight, then the sums."""


@dataclass(frozen=True)
class Play:
    """What a tally holds: weighted means in `sums`, and the total `weight` behind them.

    `rows` are arrays whose rows are stacked when replicas are pooled, such as a sample of play.
    """

    weight: float
    sums: Floats
    rows: dict[str, Any] = field(default_factory=dict)


class Tally(ABC):
    """Weighted sums of `size` statistics of play. With `mixed`, it is given the mixed strategies.

    A subclass adds to `sums` in `accumulate`. If it keeps anything more, it also extends `play`,
    `save` and `restore`.
    """

    copies = 1
    """How many replicas it follows side by side, with their sums end to end."""

    def __init__(self, size: int, mixed: bool = False) -> None:
        self.sums: Floats = isolated(np.zeros(size))
        self.weight = 0.0
        self.mixed = mixed

    def add(self, rounds: Rounds) -> None:
        """Add the rounds to `sums`, and their weights to `weight`."""
        self.accumulate(rounds)
        self.weight = kernels.add_in_order(self.weight, rounds.weights)

    def add_noting(self, rounds: Rounds, snapshots: list[int], ends: list[int]) -> Noted:
        """Add the rounds, and note how the tally stood on the way.

        Args:
            rounds: The rounds to add.
            snapshots: Counts of those rounds after which to note the weight and the means.
            ends: Counts of those rounds at which a block ends, where `total` is noted.

        Returns:
            The notes.
        """
        weights = []
        means = []
        totals = []
        for start, stop in pairwise(sorted({0, *snapshots, *ends, len(rounds.weights)})):
            self.add(rounds.part(start, stop))
            if stop in snapshots:
                weights.append(self.weight)
                means.append(self.means())
            if stop in ends:
                totals.append(self.total())

        # A large tally has one snapshot at a time, which is not copied again.
        stacked_means = means[0][None] if len(means) == 1 else np.array(means)
        return Noted(np.array(weights), stacked_means, totals)

    @abstractmethod
    def accumulate(self, rounds: Rounds) -> None:
        """Add the rounds to `sums`, in order."""

    def means(self) -> Floats:
        """The sums over the total weight, or the sums themselves while that is 0."""
        return self.sums / (self.weight or 1.0)

    def total(self) -> Floats:
        """The weight, then the sums."""
        return np.concatenate([[self.weight], self.sums])

    def play(self) -> Play:
        """The play so far."""
        return Play(self.weight, self.means())

    def plays(self) -> list[Play]:
        """The play so far of each of the replicas."""
        play = self.play()
        means_by_copy = play.sums.reshape(self.copies, -1)
        return [Play(play.weight, means, dict(play.rows)) for means in means_by_copy]

    def save(self) -> dict[str, Any]:
        """What a checkpoint stores of the tally."""
        return {"weight": self.weight, "sums": self.sums}

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to what `save` gave."""
        self.weight = state["weight"]
        self.sums[:] = state["sums"]


class JointTally(Tally):
    """The weight on each profile of a finite game, in row-major order."""

    def __init__(self, shape: Sequence[int], mixed: bool, copies: int = 1) -> None:
        super().__init__(copies * math.prod(shape), mixed)
        self.copies = copies
        self._shape = np.array(shape, dtype=np.int64)
        self._strategy_starts = offsets(shape)

    def accumulate(self, rounds: Rounds) -> None:
        if self.mixed:
            sums = self.sums.reshape(self.copies, -1)
            kernels.add_products(sums, self._strategy_starts, rounds.strategies, rounds.weights)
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
        """Add to the sums and take the notes in one compiled call. Gives the new weight too."""
        never = len(rounds.weights) + 1
        notes = kernels.TallyNotes(
            snapshot_marks=np.array([*snapshots, never]),
            block_marks=np.array([*ends, never]),
            weights=np.empty(len(snapshots)),
            means=np.empty((len(snapshots), len(self.sums))),
            totals=np.empty((len(ends), 1 + len(self.sums))),
        )
        sums = self.sums.reshape(self.copies, -1)
        actions = np.ascontiguousarray(rounds.actions)
        weights = np.ascontiguousarray(rounds.weights)
        weight = kernels.add_profiles(sums, self.weight, self._shape, actions, weights, notes)
        return weight, Noted(notes.weights, notes.means, list(notes.totals))


class EdgeTally(Tally):
    """The weight on each cell of each edge of a polymatrix game, then on each action."""

    def __init__(self, game: PolymatrixGame, mixed: bool, copies: int = 1) -> None:
        super().__init__(copies * int(game.cell_starts[-1] + game.strategy_starts[-1]), mixed)
        self.copies = copies
        self._graph = kernels.EdgeLayout(game.edges, game.cell_starts, game.strategy_starts)

    def accumulate(self, rounds: Rounds) -> None:
        if self.mixed:
            sums = self.sums.reshape(self.copies, -1)
            kernels.add_edge_products(sums, self._graph, rounds.strategies, rounds.weights)
        else:
            self.add_profiles(rounds.actions, rounds.weights)

    def add_profiles(self, actions: Floats, weights: Floats) -> None:
        """Add profiles, one a row, to `sums`. This leaves `weight` as it is."""
        sums = self.sums.reshape(self.copies, -1)
        kernels.add_edge_profiles(sums, self._graph, np.ascontiguousarray(actions), weights)
