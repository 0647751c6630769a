"""The words for a game and for any distribution of play in it."""

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.base import Game
from gamesim.report.averages import true_gap_facts
from gamesim.report.document import Table
from gamesim.report.estimates import estimate_sentences
from gamesim.report.presenter import presenter_for
from gamesim.report.words import amount, label, number, percent, span_of
from gamesim.results.about import About
from gamesim.support.arrays import Floats


def shape_of(about: About) -> str:
    return presenter_for(about).shape()


def game_line(about: About, met: Floats | None = None) -> str:
    """`met` is each player's least and greatest payoff in a run."""
    parts = [shape_of(about), presenter_for(about).nature()]
    if np.isfinite(about.payoff_ranges).all():
        parts.append(f"payoffs {_extent(about.payoff_ranges)}")
    text = ", ".join(filter(None, parts)) + "."
    if met is not None and not np.ptp(met, axis=1).max() >= about.payoff_span / 2 > 0:
        text += f" The payoffs met in play ran {_extent(met)}."
    return text


def _extent(ranges: Floats) -> str:
    low, high, span = ranges[:, 0].min(), ranges[:, 1].max(), np.ptp(ranges, axis=1).max()
    text = f"from {amount(low, span)} to {amount(high, span)}"
    # One player's range can be far narrower than everyone's.
    return text + f" (a player's widest range: {number(span)})" * bool(span < 0.9 * (high - low))


def corner_table(game: Game, rows: int, columns: int) -> Table | None:
    """The first payoffs of a game that has any to show."""
    return presenter_for(About.of(game)).corner(game, rows, columns)


def is_lower_bound(found: Assessment) -> bool:
    return bool((found.details or {}).get("lower_bound"))


def beside_uniform(gap: float | None, uniform: float | None, span: float, name: str = "gap") -> str:
    """A gap is set against uniform play's, since one outlier makes any share of a range small."""
    if uniform is None:
        return ""
    text = f" Uniform play's {name} is {number(uniform, span)}"
    if gap is None or number(gap, span) in ("0", number(uniform, span)):
        return f"{text}."
    if gap < uniform:
        return f"{text}, and this is {percent(gap / uniform)} of it."
    return f"{text}, so this is worse than uniform play."


def _gap_sentence(found: Assessment, play: str, span: float) -> str:
    gap, interval, details = found.cce_gap, found.cce_gap_interval, found.details or {}
    leaving = f"by leaving {play} for one fixed action"
    name = "its gap to a coarse correlated equilibrium (CCE)"
    if gap is None and interval is None:
        return f"The gap of {play} to an equilibrium was not measured."
    if interval is not None and (is_lower_bound(found) or not details.get("exact")):
        return estimate_sentences(found, play, span)
    if is_lower_bound(found):
        return (
            f"The best deviation found gains {number(gap, span)} a round. A better one may exist, "
            f"so that is only a lower bound on the gap of {play} to a coarse correlated "
            "equilibrium (CCE)."
        )
    if number(gap, span) == "0":
        return f"No player can gain {leaving}, so it is a coarse correlated equilibrium (CCE)."
    return f"No player can gain more than {number(gap)} a round {leaving}. That is {name}."


def gap_sentences(about: About, found: Assessment, play: str, uniform: float | None) -> list[str]:
    """The answer for any assessed play; `play` names it, as in "the learned play"."""
    span, gap = span_of(about, found), found.cce_gap
    low, high = found.cce_gap_interval or (gap, gap)
    top = (found.details or {}).get("uniform_gap_interval", (uniform, uniform))[1]
    # Estimates that overlap cannot be ranked, and a lower bound cannot show that play is good.
    if gap is not None and uniform is not None:
        is_clear = low > top if gap >= uniform else high < uniform and not is_lower_bound(found)
        gap = gap if is_clear else None
    text = _gap_sentence(found, play, span) + beside_uniform(gap, uniform, span)
    presenter = presenter_for(about)
    if not presenter.averages_are_nash() or found.ne_gap is None or is_lower_bound(found):
        return [text, *presenter.answer(found)]
    averages = "actions" if about.actions is None else "strategies"
    size_text = number(found.ne_gap, span)
    nash = "a Nash equilibrium"
    nash = nash if size_text == "0" else f"within {size_text} of {nash} (the NE gap)"
    value = ""
    if found.value is not None:
        value = f" Their value to {label(about.players[0])} is {amount(found.value, span)}."
    nash = f"The game is constant-sum, and the average {averages} are {nash}.{value}"
    return [text, nash, *presenter.answer(found)]


def gap_facts(about: About, found: Assessment) -> dict[str, str]:
    span, presenter, facts = span_of(about, found), presenter_for(about), {}
    if found.ce_gap is not None:
        facts["CE gap"] = (
            f"{number(found.ce_gap, span)}, if a player may swap each of its actions for another"
        )
    is_said = presenter.averages_are_nash() and not is_lower_bound(found)
    if found.ne_gap is not None and not is_said and len(about.players) > 1:
        size = "at least " * is_lower_bound(found) + number(found.ne_gap, span)
        usual = "mean action" if about.actions is None else "average strategy"
        facts["NE gap"] = f"{size}, if each played its {usual} independently"
    return facts | true_gap_facts(found, span) | presenter.facts(found)


def play_tables(about: About, found: Assessment, most: int) -> list[Table]:
    return presenter_for(about).tables(found, most)
