"""Names, phrases and number formats that a comparison's summary, tables and plots share."""

from collections.abc import Callable

from gamesim.measures import MEASURES, Measure
from gamesim.report.words import amount, distinct, label, listed, number
from gamesim.results.comparison import Comparison
from gamesim.support.text import counted

UNCLEAR = "no clear difference"
_LABEL_WIDTH = 44


def measure_of(comparison: Comparison) -> Measure:
    """The measure that the learners are ranked by."""
    return MEASURES[comparison.metric]


def label_shortener(comparison: Comparison, width: int = _LABEL_WIDTH) -> Callable[[str], str]:
    """A function that shortens the label of a learner, a delay or a game.

    Labels of one kind stay distinct from each other, even if they differ only near their ends.
    """
    short_labels: dict[str, str] = {}
    for labels in (comparison.games, list(comparison.means), _played_labels(comparison)):
        short_labels.update(zip(labels, distinct(labels, width), strict=True))
    return lambda text: short_labels.get(text) or label(text, width)


def score_formatter(comparison: Comparison) -> Callable[[float], str]:
    """A function that writes a score. Only a payoff in one game is an amount in its units."""
    is_amount = measure_of(comparison).quantity == "payoff" and not comparison.games
    write = amount if is_amount else number
    return lambda score: write(score, comparison.about.payoff_span)


def score_name(comparison: Comparison) -> str:
    """Such as "CCE gap as a share of uniform play's gap"."""
    return f"{measure_of(comparison).label} {comparison.unit}".strip()


def unit_noun(comparison: Comparison) -> str:
    """What the comparison counts as one independent observation."""
    return "game" if comparison.games else "replica"


def scored_units(comparison: Comparison) -> str:
    """What the means are taken over, such as "8 replicas" or "12 held-out games"."""
    if comparison.games:
        counts = [
            len(placing.scores)
            for by_label in comparison.standings.values()
            for placing in by_label.values()
        ]
        count = min(counts, default=0)
    else:
        count = comparison.settings["replicas"] - len(comparison.tuned_on)

    noun = unit_noun(comparison)
    return counted(count, f"held-out {noun}" if comparison.tuned_on else noun)


def leaders(comparison: Comparison, delay: str) -> list[str]:
    """The label with the best mean under a delay, and then those not shown to be worse."""
    best = next(iter(comparison.means[delay]))
    not_worse = [
        pair.second
        for pair in comparison.differences
        if pair.delay == delay and pair.first == best and pair.better != best
    ]
    return [best, *not_worse]


def ranked_labels(comparison: Comparison) -> list[str]:
    """The labels that have a mean under some delay, in the order in which they were given."""
    ranked = {learner for means in comparison.means.values() for learner in means}
    return [learner for learner in _played_labels(comparison) if learner in ranked]


def _played_labels(comparison: Comparison) -> list[str]:
    return list(dict.fromkeys(cell.label for cell in comparison.cells))


def own_rule_note(comparison: Comparison) -> str:
    """A note on the learners that bear the name of the paper's but play by the rule `auto`.

    Steps that are given or swept replace that rule. The note is empty if no learner follows it.
    """
    entries = [
        entry
        for entry in comparison.settings["learners"]
        if entry["learner"] in ("exp3", "fkm")
        and entry["tuning"] == "auto"
        and {"eta", "gamma", "delta"}.isdisjoint([*entry, *entry.get("sweep", ())])
    ]
    if not entries:
        return ""
    labels = listed((label(entry["label"]) for entry in entries), 2)
    return f"{labels}: gamesim's own rule, not the paper's {entries[0]['learner'].upper()}"
