"""What is kept of replicas as they play: a tally, snapshots for the curves, and blocks."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.analysis.analyzer import Analyzer
from gamesim.engine.tally import Play, Rounds, Tally
from gamesim.schedules import grid
from gamesim.support.arrays import Floats

BLOCK_NUMBERS = 2**24
_SNAPSHOTS_PER_DECADE = 10
_PENDING_NUMBERS = 2**16
_VECTORS = ("digest", "averages", "strategies")

Columns = dict[str, Any]


@dataclass(frozen=True)
class Summary:
    """All that leaves a replica. Its size does not grow with the rounds."""

    rounds: int
    play: Play
    snapshots: Columns
    """Arrays with a row for each snapshot."""
    blocks: Floats
    """A row for each stretch of the run: its weight, then its weighted sums."""
    ledger: Floats
    notes: dict[str, Any]
    met: Floats | None = None
    """Each player's least and greatest payoff. Checkpoints of version 1 did not keep them."""


def affordable_blocks(size: int, replicas: int) -> int:
    """Blocks a replica: 64, or fewer when there are many replicas or large sums."""
    return max(1, min(64, max(4096 // replicas, 4), BLOCK_NUMBERS // (size * replicas)))


def widest(*ranges: Floats) -> Floats:
    """Rows of (least, greatest) that cover all. NaN, for unknown, stays."""
    least, greatest = np.array(ranges).transpose(2, 0, 1)
    return np.column_stack([least.min(axis=0), greatest.max(axis=0)])


class Recording:
    """Of one replica, or of as many side by side as the tally has `copies`.

    `observe` gives what only the player of the rounds knows, for each snapshot. Snapshots wait
    to be analysed many at a time, and `derive` may then work further on what was observed.
    Rounds may go past a mark only if they bring what was `seen` at each snapshot among them.
    """

    def __init__(
        self,
        analyzer: Analyzer,
        tally: Tally,
        rounds: int,
        block_ends: Sequence[int],
        observe: Callable[[], Columns],
        derive: Callable[[Columns], Columns] = dict,
    ) -> None:
        self.played = 0
        self._analyzer, self._tally, self._observe, self._derive = analyzer, tally, observe, derive
        self._snapshot_rounds = set(map(int, grid(rounds, _SNAPSHOTS_PER_DECADE)))
        self._block_ends = set(block_ends)
        self._marks = sorted(self._snapshot_rounds | self._block_ends)
        self._pending: list[Columns] = []
        # Axes: the snapshot, the replica, then for a vector its entries.
        self._columns: Columns = {}
        self._taken = 0
        self._totals: list[Floats] = []
        self._met_in_play: Floats | None = None
        self._met = np.tile([np.inf, -np.inf], (tally.copies * analyzer.game.n_players, 1))

    def until_mark(self, marks: int = 1) -> int:
        """How many rounds may be added before something is due to be kept, or that many things."""
        last = min(bisect.bisect_right(self._marks, self.played) + marks, len(self._marks)) - 1
        return self._marks[last] - self.played

    def snapshots_within(self, count: int) -> list[int]:
        """After how many of the next `count` rounds each snapshot among them is due."""
        return self._within(self._snapshot_rounds, count)

    def _within(self, marks: set[int], count: int) -> list[int]:
        first, last = (bisect.bisect_right(self._marks, self.played + n) for n in (0, count))
        return [mark - self.played for mark in self._marks[first:last] if mark in marks]

    def add(self, rounds: Rounds) -> None:
        if not len(rounds.weights):
            return
        if rounds.met is None:
            paid = rounds.landed[1] if rounds.landed else rounds.outcomes
            paid = np.asarray(paid[:, : len(self._met)], np.float64)
            met = paid.min(axis=0, initial=np.inf), paid.max(axis=0, initial=-np.inf)
            self._met = widest(self._met, np.column_stack(met))
        self._met_in_play = rounds.met
        count = len(rounds.weights)
        marks = self.snapshots_within(count)
        noted = self._tally.add_noting(rounds, marks, self._within(self._block_ends, count))
        taken, self.played = np.add(self.played, marks), self.played + count
        self._totals += noted.totals
        if marks:
            self._pending.append(self._snapshots(taken, noted.weights, noted.means, rounds.seen))
            if sum(each["means"].size for each in self._pending) > _PENDING_NUMBERS:
                self._flush()

    def summary(self, ledger: Floats, notes: dict[str, Any]) -> Summary:
        """The play so far of the only replica. Recording can go on afterwards."""
        return self.summaries(ledger, notes)[0]

    def summaries(self, ledger: Floats, notes: dict[str, Any]) -> list[Summary]:
        """The same for each replica."""
        columns, copies = self._flush(), self._tally.copies
        if self.played not in self._snapshot_rounds:
            tally = self._tally
            now = self._snapshots([self.played], [tally.weight], tally.means()[None], None)
            last = self._analysed([now])
            columns = {
                name: np.concatenate([columns.get(name, row[:0]), row])
                for name, row in last.items()
            }
        plays, blocks = self._tally.plays(), self._blocks()
        ledgers = ledger.reshape(copies, -1, ledger.shape[-1]).copy()
        met = self._all_met().reshape(copies, -1, 2)
        return [
            Summary(
                self.played,
                plays[k],
                {name: column[:, k] for name, column in columns.items()},
                *(blocks[k], ledgers[k], notes, met[k]),
            )
            for k in range(copies)
        ]

    def _snapshots(
        self, rounds: ArrayLike, weights: ArrayLike, means: Floats, seen: Columns | None
    ) -> Columns:
        seen = seen or {name: np.asarray(now)[None] for name, now in self._observe().items()}
        rows = {name: column[: len(means)] for name, column in seen.items()}
        return {"round": np.array(rounds), "weight": np.array(weights), "means": means} | rows

    def _analysed(self, snapshots: list[Columns]) -> Columns:
        found = dict(snapshots[0])
        if len(snapshots) > 1:
            found = {name: np.concatenate([each[name] for each in snapshots]) for name in found}
        count, copies = len(found["round"]), self._tally.copies
        rounds, weights = (found.pop(name).repeat(copies) for name in ("round", "weight"))
        means = found.pop("means").reshape(count * copies, -1)
        statistics, averages = self._analyzer.snapshots(weights, means)
        found |= {"round": rounds, "weight": weights, "digest": statistics, "averages": averages}
        return {
            name: column.reshape(count, copies, *[column.size // len(means)] * (name in _VECTORS))
            for name, column in self._derive(found).items()
        }

    def _flush(self) -> Columns:
        """Analyse the snapshots that wait, and give all that were taken."""
        if self._pending:
            self._append(self._analysed(self._pending))
            self._pending = []
        return {name: column[: self._taken] for name, column in self._columns.items()}

    def _append(self, columns: Columns) -> None:
        count = len(columns["round"])
        for name, rows in columns.items():
            if name not in self._columns:
                shape = len(self._snapshot_rounds), *rows.shape[1:]
                self._columns[name] = np.empty(shape, rows.dtype)
            self._columns[name][self._taken : self._taken + count] = rows
        self._taken += count

    def _all_met(self) -> Floats:
        return widest(self._met, self._met if self._met_in_play is None else self._met_in_play)

    def _blocks(self) -> Floats:
        """Axes: the replica, the block, then its weight and sums."""
        copies = self._tally.copies
        if not self._block_ends:
            return np.zeros((copies, 0, 1))
        totals = self._totals + ([] if self.played in self._block_ends else [self._tally.total()])
        weights = np.diff([total[0] for total in totals], prepend=0.0)
        # A block that is lost in the rounding of the totals would be noise.
        kept = np.flatnonzero(weights > 1e-9 * self._tally.weight)
        blocks = np.empty((copies, len(kept), 1 + len(self._tally.sums) // copies))
        blocks[:, :, 0] = weights[kept]
        for place, k in enumerate(kept):
            sums = totals[k][1:] - totals[k - 1][1:] if k else totals[0][1:]
            blocks[:, place, 1:] = sums.reshape(copies, -1)
        return blocks

    def save(self) -> dict[str, Any]:
        """Only for one replica."""
        return {
            "played": self.played,
            "tally": self._tally.save(),
            "snapshots": {name: column[:, 0] for name, column in self._flush().items()},
            "totals": self._totals,
            "met": self._all_met(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.played = saved["played"]
        self._tally.restore(saved["tally"])
        self._met[:] = saved.get("met", np.nan)
        if saved["snapshots"]:
            self._append({name: rows[:, None] for name, rows in saved["snapshots"].items()})
        self._totals = list(saved["totals"])
