"""From the replicas' summaries to a result, by running totals that do not grow with them."""

import platform
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import fields
from functools import cache
from importlib import import_module
from itertools import chain
from typing import Any

import numpy as np

import gamesim
from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment
from gamesim.analysis.families.tabular import TabularAnalyzer
from gamesim.engine.layout import traced_players
from gamesim.engine.ledger import Ledger
from gamesim.engine.sampling import thinned
from gamesim.engine.tally import Play
from gamesim.native.streams import Purpose, seed_for
from gamesim.results.about import About
from gamesim.results.result import Curve, Feedback, Result
from gamesim.runner import sampled_calls
from gamesim.runner.recording import BLOCK_NUMBERS, Summary, widest
from gamesim.support.arrays import Floats, Ints, offsets, split
from gamesim.support.deferred import deferred

_AVERAGED = ("digest", "averages", "bound", "outstanding")
_MOST_GROUPS = 1024
_SAMPLED_NUMBERS = 2**23
_WAITING_NUMBERS = 2**18


class _Gaps:
    """Each replica's gap at each snapshot. One may take a search, so all but the last wait."""

    def __init__(self, analyzer: Analyzer) -> None:
        self.last: list[float] = []
        self._find = analyzer.gaps_from_statistics
        self._found: list[Floats] = []
        self._waiting: list[Floats] = []
        self._numbers = 0

    def add(self, digests: list[Floats]) -> None:
        self.last += self._find(np.array([digest[-1] for digest in digests])).tolist()
        self._waiting += digests
        self._numbers += sum(digest.size for digest in digests)
        if self._numbers > _WAITING_NUMBERS:
            self._catch_up()

    def _catch_up(self) -> None:
        if waiting := self._waiting:
            rows = np.concatenate(waiting) if waiting[1:] else waiting[0]  # spares a large copy
            self._found += split(self._find(rows), offsets([*map(len, waiting)]))
            self._waiting, self._numbers = [], 0

    def table(self, counts: Ints, has_weight: Any) -> Floats:
        """A row a replica, with the first `counts` of its gaps."""
        self._catch_up()
        table = np.full((len(counts), len(has_weight)), np.nan)
        for row, gaps, count in zip(table, self._found, counts, strict=True):
            row[:count] = gaps[:count]
        table[:, ~has_weight] = np.nan
        return table


class Pool:
    """The replicas of one job. Sums depend on the order, so they must be added by number.

    A `scored` pool also keeps what `assessments` needs.
    """

    def __init__(self, analyzer: Analyzer, replicas: int = 1, scored: bool = False) -> None:
        self.analyzer, self.scored, self._replicas = analyzer, scored, replicas
        self.rounds_played: list[int] = []
        self.notes: list[dict[str, Any]] = []
        self._lead: Summary | None = None
        self._totals: dict[str, Any] = {}
        self._gaps = _Gaps(analyzer)
        self._rows: dict[str, list[Any]] = {}
        self._sampled = 0
        self._blocks: list[Floats] = []
        self._scores: list[Assessment | Play] = []

    def __len__(self) -> int:
        return len(self.rounds_played)

    def add(self, summaries: Sequence[Summary]) -> None:
        """The curve has the rounds of the longest replica among those first added."""
        summaries = [summary for summary in summaries if summary.play.weight > 0]
        if not summaries:
            return
        self._lead = lead = self._lead or max(summaries, key=lambda each: each.rounds)
        # One replica is its own mean, which spares a large game a copy of everything.
        if len(self) + len(summaries) > 1:
            earlier = [self._totals or _part(lead, lead)] if len(self) else []
            self._totals = _summed(chain(earlier, (_part(each, lead) for each in summaries)))
        if self.scored:
            plays = [summary.play for summary in summaries]
            self._scores += self.analyzer.scores(plays) if self.analyzer.can_refine else plays
        self._gaps.add([summary.snapshots["digest"] for summary in summaries])
        for summary in summaries:
            self._add_blocks(summary.blocks)
            self._add_rows(summary.play.rows)
            self.notes.append(summary.notes)
            self.rounds_played.append(summary.rounds)

    def _add_rows(self, rows: dict[str, Any]) -> None:
        """Only what every replica has is kept. Past a budget, a sample of play is thinned."""
        kept = self._rows if len(self) else {key: [] for key in rows}
        self._rows = {key: parts for key, parts in kept.items() if key in rows}
        for key, parts in self._rows.items():
            parts.append(rows[key])
        if parts := self._rows.get("strata", []):
            self._sampled += parts[-1].size
            if self._sampled > max(_SAMPLED_NUMBERS, 16 * parts[-1].size):
                seed = seed_for(self.analyzer.seed, len(self), 1, Purpose.ANALYSIS)
                whole = np.concatenate(parts)
                parts[:] = [thinned(whole, len(whole) // 2, seed).copy()]
                self._sampled = parts[0].size

    def _add_blocks(self, blocks: Floats) -> None:
        """Past a budget, neighbouring replicas share their blocks."""
        groups = min(max(BLOCK_NUMBERS // max(blocks[:, 1:].size, 1), 1), _MOST_GROUPS)
        if len(self) % -(-self._replicas // groups) and self._blocks[-1].shape == blocks.shape:
            self._blocks[-1] = self._blocks[-1] + blocks
        else:
            self._blocks.append(blocks)

    @property
    def ledger(self) -> Floats:
        """That of the mean replica."""
        assert self._lead is not None
        return self._totals["ledger"] / len(self) if self._totals else self._lead.ledger

    def assessments(self, stopped: bool) -> list[Assessment]:
        """Each replica's own gaps and payoffs. They may call the user's code unless `stopped`."""

        def assessed(replica: int, play: Play) -> Assessment:
            if stopped:
                return self.analyzer.assess_stopped(play)
            return self.analyzer.assess_replica(play, replica, self.rounds_played[replica])

        return [assessed(k, s) if isinstance(s, Play) else s for k, s in enumerate(self._scores)]

    def result(self, stopped: bool = False, **rest: Any) -> Result:
        """A `stopped` run is assessed quickly. `rest` gives the fields that the play does not."""
        analyzer, lead, totals = self.analyzer, self._lead, self._totals
        assert lead is not None
        play = lead.play
        if totals:
            rows = {key: np.concatenate(parts) for key, parts in self._rows.items()}
            play = Play(totals["mass"], totals["sums"] / totals["mass"], rows)
        plain = analyzer.assess_stopped(play) if stopped else analyzer.assess_play(play)
        figures = {field.name: vars(plain)[field.name] for field in fields(Assessment)}
        figures["details"] = _details(plain, self.notes) or None
        met = totals["met"] if totals else _met(lead)
        can_refine = not stopped and any(map(len, self._blocks))
        sent, ledger = sum(self.rounds_played), totals.get("ledger", lead.ledger)
        return Result(
            **figures,
            about=About.of(analyzer.game),
            game=analyzer.game,
            feedback=deferred(_feedback, sent, ledger),
            curve=self._curve(lead, stopped),
            rounds_played=list(self.rounds_played),
            payoffs_met=met if np.isfinite(met).all() else None,
            complete=not stopped,
            replica_gaps=None if np.isnan(self._gaps.last).any() else list(self._gaps.last),
            uniform_gap=None if stopped and analyzer.calls_game else analyzer.uniform_gap(),
            refined=deferred(_refined, analyzer, self._blocks, plain) if can_refine else None,
            versions=dict(versions()),
            **rest,
        )

    def _curve(self, lead: Summary, stopped: bool) -> Curve:
        """Each point pools the replicas that got that far."""
        analyzer, taken, totals = self.analyzer, lead.snapshots, self._totals
        rounds, has_weight, means = taken["round"].copy(), taken["weight"] > 0, taken
        if totals:
            reached = len(self) - np.sort(self.rounds_played).searchsorted(rounds)
            means = {name: (totals[name].T / reached).T for name in _AVERAGED}
        shared = rounds.searchsorted(self.rounds_played, side="right")

        def along(figures: Callable[[Floats], Any], name: str, wanted: bool = True) -> Floats:
            found, first = np.full(len(rounds), np.nan), has_weight.argmax()
            if wanted:
                found[first:] = figures(means[name][first:])
            return found

        starts, may_call = analyzer.game.strategy_starts, not (stopped and analyzer.calls_game)
        traced = [slice(starts[i], starts[i + 1]) for i in range(traced_players(starts))]
        return Curve(
            rounds=rounds,
            cce_gap=along(analyzer.gaps_from_statistics, "digest"),
            ne_gap=along(analyzer.ne_gaps_from_averages, "averages", may_call),
            regret=along(lambda rows: [*map(analyzer.regret_from_statistics, rows)], "digest"),
            replica_gaps=deferred(self._gaps.table, shared, has_weight),
            bound=np.where(has_weight, means["bound"], np.nan),
            outstanding=np.where(has_weight, means["outstanding"], np.nan),
            strategies=[taken["strategies"][:, part].copy() for part in traced],
            averages=[taken["averages"][:, part].copy() for part in traced],
        )


def pool(
    analyzer: Analyzer, summaries: Sequence[Summary], *, stopped: bool = False, **rest: Any
) -> Result:
    """The result of summaries that are all at hand."""
    pooled = Pool(analyzer, len(summaries))
    pooled.add(summaries)
    return pooled.result(stopped, **rest)


@cache
def versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("numpy", "numba")}
    return {"gamesim": gamesim.__version__, "python": platform.python_version(), **libraries}


def _part(summary: Summary, lead: Summary) -> dict[str, Any]:
    """One replica's part of the totals, at the snapshots that it shares with `lead`.

    Replicas have the same weight at the same round, so snapshots need only be added up.
    """
    taken, play, rounds = summary.snapshots, summary.play, lead.snapshots["round"]
    part = {name: taken[name] for name in _AVERAGED}
    if summary.rounds < lead.rounds:
        count = rounds.searchsorted(summary.rounds, side="right")
        for name, rows in part.items():
            part[name] = np.zeros((len(rounds), *rows.shape[1:]))
            part[name][:count] = rows[:count]
    sums = play.sums * play.weight
    return part | {
        "mass": play.weight,
        "sums": sums,
        "ledger": summary.ledger,
        "met": _met(summary),
    }


def _summed(parts: Iterator[dict[str, Any]]) -> dict[str, Any]:
    """In order, and into new arrays, so that an interrupt cannot leave old totals half changed."""
    totals = {name: copy(value) for name, value in next(parts).items()}
    met = [totals.pop("met")]
    for part in parts:
        met.append(part.pop("met"))
        for name, value in part.items():
            totals[name] += value
    return totals | {"met": widest(*met)}


def _met(summary: Summary) -> Floats:
    return np.full((len(summary.ledger), 2), np.nan) if summary.met is None else summary.met


def _details(assessment: Assessment, notes: list[dict[str, Any]]) -> dict[str, Any]:
    details = dict(assessment.details or {})
    for name in sorted(notes[0].keys() - {"delays", sampled_calls.NOTE}):
        values = [each[name] for each in notes]
        is_count = isinstance(values[0], int)
        details[name] = details.get(name, 0) + sum(values) if is_count else max(values)
    return details


def _feedback(sent: int, ledger: Floats) -> list[Feedback]:
    sums = Ledger.columns(ledger)
    counts = np.column_stack([sums.used, sums.discarded]).astype(int).tolist()
    return [Feedback(sent, used, late, sent - used - late) for used, late in counts]


def _refined(analyzer: Any, groups: list[Floats], plain: Assessment) -> Assessment:
    blocks = [block for group in groups for block in group]
    if len(blocks) == 1:
        return plain
    from gamesim.solvers.reweighting import best_weights

    masses = np.array([block[0] for block in blocks])
    plays = (group[:, 1:] / group[:, :1] for group in groups if len(group))
    if isinstance(analyzer, TabularAnalyzer):
        gains = np.vstack([*map(analyzer.gains_of_rows, plays)])
    else:
        gains = np.array([analyzer.gains(row) for rows in plays for row in rows])
    play = np.zeros(len(blocks[0]) - 1)
    for share, block in zip(best_weights(gains, masses / masses.sum()), blocks, strict=True):
        if share > 0:
            play += block[1:] * (share / block[0])
    refined: Assessment = analyzer.assess_sums(play)
    return refined if (refined.cce_gap or 0.0) < (plain.cce_gap or 0.0) else plain
