"""The words for a gap that was estimated from noisy payoffs.

The largest of many noisy means is above 0 even at an equilibrium, so the estimate itself is given
only where the interval bears it out.
"""

import math

from gamesim.analysis.assessment import Assessment
from gamesim.estimation.rare_events import GUARDED_RARITY
from gamesim.report.averages import interval_text, is_of_averages
from gamesim.report.words import number, percent

_GAP = "gap to a coarse correlated equilibrium (CCE)"
_SHARP = 0.25
"""An estimate leads only if the interval's bottom is above this share of its top."""


def estimate_sentences(found: Assessment, play: str, span: float) -> str:
    """`found` has an interval, and `play` names it, as in "the learned play"."""
    details = found.details or {}
    if is_of_averages(found):
        return _of_averages(found, play, span)
    if details.get("lower_bound"):
        text = _best_deviation_found(found, play, span)
    else:
        text = _every_deviation(found, play, span)
    return text + _what_could_hide(details.get("rarest_event"))


def _of_averages(found: Assessment, play: str, span: float) -> str:
    text = f"The true {_GAP} of {play} lies {interval_text(found, found.cce_gap_interval, span)}."
    if found.cce_gap is None:
        return text
    return (
        f"By the averages, the most that a player can gain by leaving {play} for one fixed action "
        f"is {number(found.cce_gap, span)} a round. {text}"
    )


def _every_deviation(found: Assessment, play: str, span: float) -> str:
    low, high = found.cce_gap_interval
    leaving = f"by leaving {play} for one fixed action"
    if number(high, span) == "0":
        return f"{_how_sure(found)}, no player can gain anything {leaving}: its {_GAP} is 0."
    between = f"between {number(low, span)} and {number(high, span)}"
    if found.cce_gap is not None and low > _SHARP * high:
        return (
            f"The most that a player can gain {leaving} is about {number(found.cce_gap, span)} a "
            f"round. {_how_sure(found)}, that {_GAP} lies {between}."
        )
    return (
        f"{_how_sure(found)}, no player can gain more than {number(high, span)} {leaving}. "
        f"Its {_GAP} lies {between}."
    )


def _best_deviation_found(found: Assessment, play: str, span: float) -> str:
    low, high = found.cce_gap_interval
    gain = number(found.cce_gap, span)
    caveat = f"A better one may exist, so that is only a lower bound on the {_GAP} of {play}."
    if found.details.get("exact"):
        return f"The best deviation found gains {gain}. {caveat}"
    if number(low, span) == "0":
        text = f"No deviation from {play} was shown to gain."
        if math.isfinite(high):
            text += (
                f" {_how_sure(found)}, none of those tried gains more than {number(high, span)}."
            )
        return f"{text} A better one may exist, so a search gives only a lower bound on the {_GAP}."
    size = f"at least {number(low, span)}"
    if math.isfinite(high):
        size += f" and at most {number(high, span)}"
    return (
        f"The best deviation found gains about {gain}. {_how_sure(found)}, the best of those "
        f"tried gains {size}. {caveat}"
    )


def _how_sure(found: Assessment) -> str:
    details = found.details or {}
    if "confidence" not in details:
        return "Allowing for sampling error"
    text = f"With {percent(details['confidence'])} confidence"
    if details.get("large_sample"):
        text += " (a large-sample interval)"
    if details.get("rarest_event", 0) > GUARDED_RARITY:
        text += ", and unless the calls missed a rare event"
    return text


def _what_could_hide(rarest_event: float | None) -> str:
    if not rarest_event:
        return ""
    if rarest_event >= 1:
        return " Some deviations had too few calls to show even a common prize or loss."
    return (
        " The interval does not allow for a prize or loss that no call met, and one with a chance "
        f"of up to {percent(rarest_event)} could have been missed."
    )
