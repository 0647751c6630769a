"""The words for a game and for any distribution of play in it."""

from gamesim.analysis.assessment import Assessment
from gamesim.report.document import Table
from gamesim.report.presenter import presenter_for
from gamesim.report.words import amount, label, number, percent
from gamesim.results.about import About


def shape_of(about: About) -> str:
    return presenter_for(about).shape()


def game_line(about: About) -> str:
    parts = filter(None, [shape_of(about), presenter_for(about).nature()])
    low, high = about.payoff_ranges[:, 0].min(), about.payoff_ranges[:, 1].max()
    span = about.payoff_span
    text = f"{', '.join(parts)}, payoffs from {amount(low, span)} to {amount(high, span)}"
    # Gaps are set against one player's range, which can be far narrower than everyone's.
    return (
        text + f" (a player's widest range: {number(span)})" * bool(span < 0.9 * (high - low)) + "."
    )


def share_of_range(value: float, about: About) -> str:
    span = about.payoff_span
    return f" ({percent(value / span)} of the payoff range)" if value > 1e-12 * span > 0 else ""


def gap_sentences(about: About, found: Assessment, play: str, uniform: float | None) -> list[str]:
    """The answer for any assessed play; `play` names it, as in "the learned play"."""
    span, gap, interval = about.payoff_span, found.cce_gap, found.cce_gap_interval
    leaving = f"by leaving {play} for one fixed action"
    name = "its gap to a coarse correlated equilibrium (CCE)"
    if gap is None and interval is None:
        text = f"The gap of {play} to an equilibrium was not measured."
    elif interval is not None:
        confidence = (found.details or {}).get("confidence")
        sure = f" with {percent(confidence)} confidence" if confidence else ""
        size = interval[1] if gap is None else gap
        text = (
            f"The most that a player can gain {leaving} is {'at most' if gap is None else 'about'} "
            f"{number(size, span)} a round{share_of_range(size, about)}. That is {name}, "
            f"an estimate that lies between {number(interval[0], span)} and "
            f"{number(interval[1], span)}{sure}."
        )
    elif gap is not None and number(gap, span) == "0":
        text = f"No player can gain {leaving}, so it is a coarse correlated equilibrium (CCE)."
    else:
        text = (
            f"No player can gain more than {number(gap)} a round"
            f"{share_of_range(gap or 0.0, about)} {leaving}. That is {name}."
        )
    if uniform is not None:
        text += f" Uniform play's gap is {number(uniform, span)}."
    presenter = presenter_for(about)
    if not presenter.averages_are_nash() or found.ne_gap is None:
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
    span, presenter, facts = about.payoff_span, presenter_for(about), {}
    if found.ce_gap is not None:
        facts["CE gap"] = (
            f"{number(found.ce_gap, span)}, if a player may swap each of its actions for another"
        )
    if found.ne_gap is not None and not presenter.averages_are_nash() and len(about.players) > 1:
        usual = "mean action" if about.actions is None else "average strategy"
        facts["NE gap"] = f"{number(found.ne_gap, span)}, if each played its {usual} independently"
    return facts | presenter.facts(found)


def play_tables(about: About, found: Assessment, most: int) -> list[Table]:
    return presenter_for(about).tables(found, most)
