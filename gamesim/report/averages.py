"""The words for the gaps of a game whose payoffs are averages of noisy runs."""

from gamesim.analysis.assessment import Assessment
from gamesim.report.words import number, percent


def is_of_averages(found: Assessment) -> bool:
    return bool((found.details or {}).get("of_averages"))


def interval_text(found: Assessment, interval: tuple[float, float], span: float) -> str:
    low, high = (number(end, span) for end in interval)
    return f"between {low} and {high} with {percent(found.details['confidence'])} confidence"


def caveat(found: Assessment) -> list[str]:
    """What follows the sentences on the gap of assessed play."""
    if not is_of_averages(found):
        return []
    return [
        "The payoffs are averages of noisy runs, so each equilibrium and each gap here is that of "
        "the averages. Only an interval is for a true gap."
    ]


def true_gap_facts(found: Assessment, span: float) -> dict[str, str]:
    """The intervals that the sentence on the CCE gap does not give."""
    if not is_of_averages(found):
        return {}
    facts = {"True CE gap": interval_text(found, found.details["ce_gap_interval"], span)}
    if "ne_gap_interval" in found.details:
        facts["True NE gap"] = interval_text(found, found.details["ne_gap_interval"], span)
    return facts
