"""What is kept of one replica as it plays: its tally, snapshots for the curves, and blocks."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import Analyzer
from gamesim.engine.tally import Play, Rounds, Tally, widen
from gamesim.schedules import grid
from gamesim.support.arrays import Floats

_SNAPSHOTS_PER_DECADE = 10
_BLOCK_NUMBERS = 2**24


@dataclass(frozen=True)
class Summary:
    """All that leaves a replica. Its size does not grow with the rounds."""

    rounds: int
    play: Play
    snapshots: dict[str, Any]
    """Arrays with a row for each snapshot."""
    blocks: Floats
    """A row for each stretch of the run: its weight, then its weighted sums."""
    ledger: Floats
    notes: dict[str, Any]
    met: Floats | None = None
    """Each player's least and greatest payoff. Checkpoints of version 1 did not keep them."""


def affordable_blocks(size: int, replicas: int) -> int:
    """Blocks a replica: 64, or fewer when there are many replicas or large sums."""
    return max(1, min(64, max(4096 // replicas, 4), _BLOCK_NUMBERS // (size * replicas)))


class Recording:
    """`observe` gives what only the player of the rounds knows, for each snapshot."""

    def __init__(
        self,
        analyzer: Analyzer,
        tally: Tally,
        rounds: int,
        block_ends: Sequence[int],
        observe: Callable[[], dict[str, Any]],
    ) -> None:
        self.played = 0
        self._analyzer, self._tally, self._observe = analyzer, tally, observe
        self._snapshot_rounds = set(map(int, grid(rounds, _SNAPSHOTS_PER_DECADE)))
        self._block_ends = set(block_ends)
        self._marks = sorted(self._snapshot_rounds | self._block_ends)
        self._snapshots: list[dict[str, Any]] = []
        self._totals: list[Floats] = []
        self._met = np.tile([np.inf, -np.inf], (analyzer.game.n_players, 1))

    def until_mark(self) -> int:
        """How many rounds may be added before something is due to be kept."""
        return self._marks[bisect.bisect_right(self._marks, self.played)] - self.played

    def add(self, rounds: Rounds) -> None:
        if not len(rounds.weights):
            return
        payoffs = rounds.landed[1] if rounds.landed else rounds.outcomes
        widen(self._met, np.ascontiguousarray(payoffs))
        self._tally.add(rounds)
        self.played += len(rounds.weights)
        if self.played in self._snapshot_rounds:
            self._snapshots.append(self._snapshot())
        if self.played in self._block_ends:
            self._totals.append(self._total())

    def summary(self, ledger: Floats, notes: dict[str, Any]) -> Summary:
        """The play so far. Recording can go on afterwards."""
        snapshots = self._snapshots
        if self.played not in self._snapshot_rounds:
            snapshots = [*snapshots, self._snapshot()]
        blocks = np.zeros((0, 1))
        if self._block_ends:
            blocks = np.array([*self._totals, self._total()])
            for row in range(len(blocks) - 1, 0, -1):
                blocks[row] -= blocks[row - 1]
            # A block that is lost in the rounding of the totals would be noise.
            blocks = blocks[blocks[:, 0] > 1e-9 * self._tally.weight]
        play, met = self._tally.play(), self._met.copy()
        return Summary(self.played, play, _stacked(snapshots), blocks, ledger.copy(), notes, met)

    def _snapshot(self) -> dict[str, Any]:
        play = Play(self._tally.weight, self._tally.means())
        return {
            "round": self.played,
            "weight": play.weight,
            "digest": self._analyzer.statistics(play),
            "averages": np.array(self._analyzer.averages(play)),
            **self._observe(),
        }

    def _total(self) -> Floats:
        return np.concatenate([[self._tally.weight], self._tally.sums])

    def save(self) -> dict[str, Any]:
        return {
            "played": self.played,
            "tally": self._tally.save(),
            "snapshots": _stacked(self._snapshots),
            "totals": self._totals,
            "met": self._met,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.played = saved["played"]
        self._tally.restore(saved["tally"])
        self._met[:] = saved.get("met", np.nan)
        columns = saved["snapshots"]
        rows = zip(*columns.values(), strict=True)
        self._snapshots = [dict(zip(columns, row, strict=True)) for row in rows]
        self._totals = list(saved["totals"])


def _stacked(snapshots: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: np.array([row[key] for row in snapshots]) for key in (snapshots or [{}])[0]}
