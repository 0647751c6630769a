"""Whether a run's gap is any good, judged against uniform play and the payoffs that were met.

A declared range says nothing here: it may be far too wide, and one outlier stretches a true one.
"""

import math

import numpy as np

from gamesim.analysis.gaps import ne_gap
from gamesim.engine.match import Lineup
from gamesim.errors import Notice
from gamesim.learners.catalog import default_learner
from gamesim.results.result import Result

_MATTERS = 0.02
"""A gap under this share of the payoffs' spread is not worth a warning."""
_HARDLY = 0.9
_DROPPED = 0.1
"""An action has been dropped if it is played under this share as often as uniform play would."""


def against_uniform(result: Result, lineup: Lineup, is_explained: bool) -> list[str]:
    """`is_explained` says that another warning tells why the players have learned little."""
    gap, details = result.cce_gap, result.details or {}
    uniform = details.get("uniform_gap") if result.uniform_gap is None else result.uniform_gap
    if gap is None or uniform is None:
        return []
    low = high = gap
    # The learners of a game of averages play those averages, in which their gap is exact.
    if result.cce_gap_interval is not None and not details.get("of_averages"):
        low, high = result.cce_gap_interval
    uniform_low, uniform_high = details.get("uniform_gap_interval", (uniform, uniform))
    whole, usual = _spreads(result)
    had_to_learn = uniform_low > _MATTERS * usual and gap > 1e-9 * whole
    # Even uniform play has a gap in a short run, by chance.
    chance = 2 / math.sqrt(sum(result.rounds_played))
    if low > uniform_high / _HARDLY and (had_to_learn or low > (_MATTERS + chance) * whole):
        cure = _cure(lineup, is_worse=True)
        text = f"The gap, {gap:.3g}, is worse than uniform play's {uniform:.3g}. {cure}"
        return [Notice(text, "worse-than-uniform")]
    if is_explained:
        return []
    beside = f"uniform play's {uniform:.3g}"
    is_little = had_to_learn and gap > _HARDLY * uniform and high > _HARDLY * uniform_high
    if not is_little and (rest := _uniform_among_the_rest(result)) and gap > _HARDLY * rest:
        is_little, beside = (
            True,
            f"{rest:.3g}, that of uniform play without the actions that were dropped",
        )
    if not is_little:
        return []
    text = f"The gap, {gap:.3g}, is about as large as {beside}: the players have learned little. "
    return [Notice(text + _cure(lineup, is_worse=False), "learned-little")]


def barely_measured(result: Result) -> list[str]:
    low, high = result.cce_gap_interval or (0.0, 0.0)
    is_wide = high - low > _spreads(result)[1] / 4 and high > (result.uniform_gap or 0.0) / 2
    if "calls" not in (result.details or {}) or not is_wide:
        return []
    text = f"The gap is barely measured: it lies anywhere from {low:.3g} to {high:.3g}. "
    text += "Raise the budget of simulator calls"
    if result.about.payoff_span > 3 * _spreads(result)[0]:
        text += ", or leave out payoff_range, which is far wider than the payoffs met"
    return [Notice(f"{text}.", "barely-measured")]


def _spreads(result: Result) -> tuple[float, float]:
    """The widest range that a player met, and twice the way from its mean to the nearer end.

    The second is about the first for even payoffs, and is not moved by outliers on one side.
    """
    met = result.about.payoff_ranges if result.payoffs_met is None else result.payoffs_met
    whole = float(np.ptp(met, axis=1).max())
    if result.payoffs is None:
        return whole, whole
    return whole, float(2 * np.abs(met.T - result.payoffs).min(axis=0).max())


def _uniform_among_the_rest(result: Result) -> float | None:
    """In a table, one ruinous action makes uniform play too easy to beat, so leave those out."""
    table = getattr(result.game, "payoffs", None)
    if result.game is None or not isinstance(table, np.ndarray) or result.marginals is None:
        return None
    kept = [marginal >= _DROPPED / len(marginal) for marginal in result.marginals]
    if table.shape[1:] != result.about.shape or all(each.all() for each in kept):
        return None
    spread = max(np.ptp(payoffs[np.ix_(*kept)]) for payoffs in table)
    if not 0 < spread < result.about.payoff_span / 5:
        return None
    rest = ne_gap(result.game, [each / each.sum() for each in kept])
    return rest if rest > _MATTERS * spread else None


def _cure(lineup: Lineup, is_worse: bool) -> str:
    """Other learners may stay bad however long they run, and smaller steps help only some."""
    factor = max(seat.options.get("step_factor", 1) for seat in lineup.kinds)
    is_default = factor <= 1 and all(
        (seat.algorithm.name, seat.tuning) == (default_learner(space), "auto")
        and seat.options.keys() <= {"step_factor"}
        for seat, space in zip(lineup.seats, lineup.game.spaces, strict=True)
    )
    if not is_default:
        return (
            "Use the default learner, tuning and options, which find the payoffs' scale and keep "
            "players from overshooting together on late feedback."
        )
    if not is_worse:
        return "Run ten times the rounds."
    return (
        f"The players overshoot: take smaller steps, with the option step_factor={0.3 * factor:.2g}"
        ". More rounds help too, unless the delay grows with them."
    )
