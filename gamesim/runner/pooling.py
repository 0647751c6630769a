"""From the replicas' summaries to a result."""

import platform
from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

import gamesim
from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment
from gamesim.engine.ledger import Ledger
from gamesim.engine.tally import Play
from gamesim.results.result import About, Curve, Feedback, Result
from gamesim.runner.recording import Summary
from gamesim.runner.replica import traced_players
from gamesim.support.arrays import Floats


def pool(
    analyzer: Analyzer, summaries: Sequence[Summary], *, stopped: bool = False, **rest: Any
) -> Result:
    """A `stopped` run is assessed quickly. `rest` gives the fields that the play does not."""
    play = Play.pooled([summary.play for summary in summaries])
    assessment = analyzer.assess_stopped(play) if stopped else analyzer.assess_play(play)
    figures = {field.name: getattr(assessment, field.name) for field in fields(Assessment)}
    details = dict(assessment.details or {})
    for name in sorted(summaries[0].notes.keys() - {"delays"}):
        notes = [summary.notes[name] for summary in summaries]
        is_count = isinstance(notes[0], int)
        details[name] = details.get(name, 0) + sum(notes) if is_count else max(notes)
    figures["details"] = details or None

    sent = sum(summary.rounds for summary in summaries)
    ledger = Ledger.columns(sum(summary.ledger for summary in summaries))
    counts = np.column_stack([ledger.used, ledger.discarded])
    replica_gaps = [analyzer.gap_from_statistics(s.snapshots["digest"][-1]) for s in summaries]
    return Result(
        **figures,
        about=About.of(analyzer.game),
        game=analyzer.game,
        feedback=[Feedback(sent, a, b, sent - a - b) for a, b in counts.astype(int).tolist()],
        curve=_curve(analyzer, summaries, stopped),
        rounds_played=[summary.rounds for summary in summaries],
        payoffs_met=_met(summaries),
        complete=not stopped,
        replica_gaps=None if np.isnan(replica_gaps).any() else replica_gaps,
        uniform_gap=None if stopped and analyzer.calls_game else analyzer.uniform_gap(),
        refined=None if stopped else _refined(analyzer, summaries, assessment),
        versions=dict(versions()),
        **rest,
    )


def _met(summaries: Sequence[Summary]) -> Floats | None:
    if any(summary.met is None for summary in summaries):
        return None
    each = np.array([summary.met for summary in summaries])
    met = np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])
    return met if np.isfinite(met).all() else None


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba")}
    return {"gamesim": gamesim.__version__, "python": platform.python_version(), **libraries}


def _curve(analyzer: Analyzer, summaries: Sequence[Summary], stopped: bool) -> Curve:
    """Each point pools the replicas that got that far."""
    lead = max(summaries, key=lambda summary: summary.rounds).snapshots
    rounds = lead["round"]
    names = ("digest", "averages", "bound", "outstanding")
    totals = {name: np.zeros(lead[name].shape) for name in names}
    weight = np.zeros(len(rounds))
    replica_gaps = np.full((len(summaries), len(rounds)), np.nan)
    for gaps, summary in zip(replica_gaps, summaries, strict=True):
        taken = summary.snapshots
        count = np.count_nonzero(taken["round"] == rounds[: len(taken["round"])])
        weight[:count] += taken["weight"][:count]
        for name in names:
            totals[name][:count] += (taken[name][:count].T * taken["weight"][:count]).T
        gaps[:count] = [*map(analyzer.gap_from_statistics, taken["digest"][:count])]
    has_weight = weight > 0
    replica_gaps[:, ~has_weight] = np.nan
    means = {name: (totals[name].T / np.where(has_weight, weight, np.nan)).T for name in names}

    def along(figure: Any, name: str, wanted: bool = True) -> Floats:
        rows = zip(means[name], has_weight & wanted, strict=True)
        return np.array([figure(row) if is_known else np.nan for row, is_known in rows])

    starts, may_call = analyzer.game.strategy_starts, not (stopped and analyzer.calls_game)
    traced = [slice(starts[i], starts[i + 1]) for i in range(traced_players(starts))]
    return Curve(
        rounds=rounds,
        cce_gap=along(analyzer.gap_from_statistics, "digest"),
        ne_gap=along(analyzer.ne_gap_from_averages, "averages", may_call),
        regret=along(analyzer.regret_from_statistics, "digest"),
        replica_gaps=replica_gaps,
        bound=means["bound"],
        outstanding=means["outstanding"],
        strategies=[lead["strategies"][:, part].copy() for part in traced],
        averages=[lead["averages"][:, part].copy() for part in traced],
    )


def _refined(analyzer: Any, summaries: Sequence[Summary], plain: Assessment) -> Assessment | None:
    blocks = [block for summary in summaries for block in summary.blocks]
    if not blocks:
        return None
    from gamesim.analysis.programs.reweighting import best_weights

    masses = np.array([block[0] for block in blocks])
    gains = np.array([analyzer.gains(block[1:] / block[0]) for block in blocks])
    play = np.zeros(len(blocks[0]) - 1)
    for share, block in zip(best_weights(gains, masses / masses.sum()), blocks, strict=True):
        if share > 0:
            play += block[1:] * (share / block[0])
    refined: Assessment = analyzer.assess_sums(play)
    return refined if (refined.cce_gap or 0.0) < (plain.cce_gap or 0.0) else plain
