"""The summaries of an exact equilibrium, and of play that was made elsewhere."""

from dataclasses import replace
from typing import Any

from gamesim.analysis.assessment import Assessment
from gamesim.report import averages, play
from gamesim.report.document import Document
from gamesim.report.presenter import presenter_for
from gamesim.report.words import amount, label, number, percent
from gamesim.results.result import About
from gamesim.solvers.solve import Solution
from gamesim.solvers.standing import Standing

_ROWS = 8
_CONCEPTS = {
    "cce": "coarse correlated equilibrium (CCE)",
    "ce": "correlated equilibrium (CE)",
    "nash": "Nash equilibrium",
}
_AIMS = {
    "welfare": "the highest welfare (the sum of the payoffs)",
    "min-welfare": "the lowest welfare (the sum of the payoffs)",
    "maximin": "the highest payoff for the worst-off player",
    "gini": "the highest Gini impurity (the most even spread)",
    "linear": "the highest value of the objective",
}


def summarise_solution(about: About, solution: Solution) -> Document:
    span, concept, aim = about.payoff_span, _CONCEPTS[solution.concept], solution.objective
    if solution.epsilon:
        concept += f" up to a gap of {number(solution.epsilon)}"
    if solution.objective_value is None:
        is_exact = solution.gap <= solution.epsilon + 1e-6 * span
        answer = f"This is {'a' if is_exact else 'the nearest that was found to a'} {concept}."
    else:
        best = _AIMS.get(aim) or f"the highest payoff for {label(aim.partition(':')[2])}"
        value = amount(solution.objective_value, 0.0 if aim in ("gini", "linear") else span)
        answer = f"This is the {concept} with {best}: {value}."
    if solution.value is not None:
        answer += f" The value to {label(about.players[0])} is {amount(solution.value, span)}."
    presenter = presenter_for(about)
    sentences = [answer, *presenter.answer(solution)]
    facts = {"Gap": f"{number(solution.gap, span)}, recomputed apart from the solver"}
    if solution.gap_interval is not None:
        true_gap = averages.interval_text(solution, solution.gap_interval, span)
        sentences.append(f"The true gap lies {true_gap}.")
        facts = {"Gap of the averages": facts["Gap"], **_interval_fact(solution)}
    if "welfare" not in aim and not about.is_constant_sum:
        facts["Welfare"] = amount(solution.welfare, span)
    # A Nash equilibrium's outcomes are only the products of the players' strategies.
    shown = replace(solution, distribution=None) if solution.concept == "nash" else solution
    return Document(
        title=label(about.name, 200),
        context=[play.game_line(about)],
        answer=sentences,
        tables=play.play_tables(about, shown, _ROWS),
        facts={**facts, **presenter.facts(solution), "Method": solution.method},
        notices=about.notices,
    )


def summarise_check(
    about: About, found: Assessment, uniform_gap: float | None, standing: Standing | None
) -> Document:
    facts = play.gap_facts(about, found) | _interval_fact(found)
    among = ""
    if standing is not None:
        facts["Distance"] = f"{number(standing.distance, 1e3)} to the nearest CCE (L1, from 0 to 2)"
        among = _among_cces(about, standing)
    if found.welfare is not None:
        facts["Welfare"] = amount(found.welfare, about.payoff_span) + among
    return Document(
        title=label(about.name, 200),
        context=[play.game_line(about)],
        answer=play.gap_sentences(about, found, "this play", uniform_gap),
        tables=play.play_tables(about, found, _ROWS),
        facts=facts,
    )


def summarise_flows(about: About, measured: dict[str, Any]) -> Document:
    """For loads alone, which fix no player's gap."""
    found = Assessment(details=measured)
    presenter = presenter_for(about)
    return Document(
        title=label(about.name, 200),
        context=[f"{presenter.shape()}."],
        answer=presenter.answer(found),
        tables=presenter.tables(found, _ROWS),
        facts={
            "Total cost": f"{measured['total_cost']:,.10g}",
            "Beckmann objective": f"{measured['beckmann']:,.10g}",
        },
    )


def _interval_fact(found: Assessment) -> dict[str, str]:
    if not averages.is_of_averages(found):
        return {}
    return {"Interval": f"it covers {found.details['covers']}"}


def _among_cces(about: About, standing: Standing) -> str:
    span, position = about.payoff_span, standing.position
    worst, best = amount(standing.worst_welfare, span), amount(standing.best_welfare, span)
    if position is None:
        return f"; every CCE has {best}"
    if not -1e-9 <= position <= 1 + 1e-9:
        return f", {'below' if position < 0 else 'above'} every CCE's ({worst} to {best})"
    share = percent(abs(round(position, 8)))
    return f", {share} of the way from the worst CCE's ({worst}) to the best's ({best})"
