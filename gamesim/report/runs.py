"""The summary of one run."""

from typing import Any

import numpy as np

from gamesim.learners.wrappers import unwrapped
from gamesim.report import play
from gamesim.report.document import Document
from gamesim.report.presenter import presenter_for
from gamesim.report.words import between, label, listed, number, percent, span_of
from gamesim.results.result import Result
from gamesim.support.text import counted


def summarise_run(result: Result, most: int, bound: bool = False) -> Document:
    """`most` is the number of rows that a table may have. `bound` asks for the paper's bound."""
    about, side = result.about, 3 if most < 10 else 6
    corner = presenter_for(about).corner(result.game, side, side + 1) if result.game else None
    bound = bound or has_guarantee(result)
    facts = {
        "Replicas": _replicas(result),
        "Refined gap": _refined(result),
        **play.gap_facts(about, result),
        "Gap estimate": _details(result.details or {}),
        "Cost": _cost(result),
        "Paper's bound": _bound(result, most // 2) if bound else "",
        "Conditions": _conditions(result),
        "Feedback": _feedback(result),
    }
    return Document(
        title=label(about.name, 200),
        context=[play.game_line(about, result.payoffs_met), _course(result)],
        answer=_answer(result),
        warnings=result.warnings,
        tables=[*play.play_tables(about, result, most), *filter(None, [corner])],
        facts={name: text for name, text in facts.items() if text},
        notices=about.notices,
    )


def has_guarantee(result: Result) -> bool:
    """Whether the paper has a bound for this run whose assumptions hold."""
    bounds = [bound for bound in result.bounds if bound is not None]
    return bool(bounds) and not any(bound.caveats for bound in bounds)


def _answer(result: Result) -> list[str]:
    about = result.about
    if result.regret is None:
        name = "the learned play" if result.complete else "the play so far"
        return play.gap_sentences(about, result, name, result.uniform_gap)
    rounds = sum(result.rounds_played) / len(result.rounds_played)
    each, span = result.regret / rounds, span_of(about, result)
    best = "that was found" if play.is_lower_bound(result) else "in hindsight"
    text = (
        f"The learner's total cost was {number(abs(result.regret))} "
        f"{'above' if result.regret >= 0 else 'below'} that of the best fixed action {best}: "
        f"a regret of {number(each)} a round."
    )
    if result.weighted_regret is not None:
        weighted = number(result.weighted_regret, span)
        text += f" With the run's weights on the rounds, its weighted regret is {weighted}."
        uniform = (result.details or {}).get("uniform_gap")
        text += play.beside_uniform(result.cce_gap, uniform, span, "on the same costs")
    text += " A better action may exist, so these are lower bounds." * play.is_lower_bound(result)
    return [text]


def _course(result: Result) -> str:
    settings, played = result.settings, result.rounds_played
    delay, low, high = _setting("delay", settings["delay"]), min(played), max(played)
    rounds = counted(high, "round") if low == high else f"{low:,} to {high:,} rounds"
    if settings["learner"] == "recorded":
        return f"Recorded play; {delay}; {rounds}."
    if "in_flight" in settings:
        delay = f"real delays, with {counted(settings['in_flight'], 'call')} in flight"
    path = "on the compiled path" if result.compiled else "in Python (not compiled)"
    return (
        f"{_setting('Learner', settings['learner'])}; {_setting('tuning', settings['tuning'])}"
        f"{_whose_rule(settings)}; {delay}. {counted(len(played), 'replica')} of {rounds} in "
        f"{number(round(result.seconds, 2))} s, {path}."
    )


def _whose_rule(settings: dict[str, Any]) -> str:
    seats = np.broadcast(settings["learner"], settings["tuning"])
    names = {unwrapped(str(name)).upper() for name, tuning in seats if tuning == "auto"} & {
        "EXP3",
        "FKM",
    }
    return f" (gamesim's own rule, not the paper's {names.pop()})" if names else ""


def _cost(result: Result) -> str:
    """A simulator is called once a round, and again to measure the gap."""
    measuring, playing = (result.details or {}).get("calls"), sum(result.rounds_played)
    if measuring is None:
        return ""
    return f"{counted(playing + measuring, 'simulator call')} in all, {playing:,} of them in play"


def _setting(name: str, value: Any) -> str:
    if not isinstance(value, list):
        return f"{name} {label(value, 60)}"
    each = value if len(value) <= 4 else dict.fromkeys(value)
    return f"{name}s {listed(label(text, 40) for text in each)}"


def _replicas(result: Result) -> str:
    gaps = result.replica_gaps
    if not gaps or len(gaps) < 2:
        return ""
    spread = between(gaps, span_of(result.about, result))
    if result.regret is not None:
        return f"their own weighted regrets, floored at 0, are {spread}"
    return f"their own CCE gaps are {spread}; the answer is their averaged play"


def _refined(result: Result) -> str:
    if result.refined is None or result.refined.cce_gap is None:
        return ""
    gap = number(result.refined.cce_gap, span_of(result.about, result))
    return f"{gap}, with the same play reweighted by a linear program that uses the payoffs"


def _details(details: dict[str, Any]) -> str:
    """How an estimated gap was found."""
    parts = []
    if "calls" in details:
        budget = f", of a budget of {details['budget']:,}" if "budget" in details else ""
        parts.append(f"from {counted(details['calls'], 'simulator call')}{budget}")
    if details.get("exact"):
        parts.append("exact if the simulator has no noise, and repeated calls paid the same")
    if details.get("drew_random_numbers"):
        parts.append("it is declared deterministic, but it drew random numbers")
    if "covers" in details:
        parts.append(f"it covers {details['covers']}")
    return "; ".join(parts)


def _bound(result: Result, most_caveats: int) -> str:
    bounds = [bound for bound in result.bounds if bound is not None]
    if not bounds:
        return ""
    worst, span = max(bounds, key=lambda bound: bound.value), span_of(result.about, result)
    text = number(worst.value)
    if len(bounds) < len(result.bounds):
        text += f", for {len(bounds):,} of the {len(result.bounds):,} players only"
    elif result.regret is not None:
        text += f", beside the measured weighted regret {number(result.weighted_regret, span)}"
    elif result.cce_gap is not None:
        text += f", beside the measured gap {number(result.cce_gap, span)}"
    if worst.vacuous:
        text += "; vacuous, as it exceeds the payoff range"
    caveats = list(dict.fromkeys(caveat for bound in bounds for caveat in bound.caveats))
    if len(caveats) > most_caveats:
        caveats[most_caveats - 1 :] = [f"and {len(caveats) - most_caveats + 1} more"]
    if caveats:
        return f"{text}. No guarantee here, as its assumptions do not hold: {'; '.join(caveats)}"
    return f"{text}. Its assumptions hold; it bounds the mean over runs"


def _conditions(result: Result) -> str:
    known = [each for each in result.conditions if each is not None]
    verdicts = {each.hold for each in known}
    if False in verdicts:
        failed = (name for each in known for name, holds in each.checks.items() if holds is False)
        names = listed((f'"{name}"' for name in dict.fromkeys(failed)), 8)
        return f"the paper's conditions for no weighted-regret fail at {names}"
    if verdicts != {True}:
        return ""
    who = "" if len(known) == len(result.conditions) else f" for {counted(len(known), 'player')}"
    return f"the steps and delays meet the paper's conditions for no weighted-regret{who}"


def _feedback(result: Result) -> str:
    sent = sum(counts.sent for counts in result.feedback)
    if not sent:
        return ""
    used, discarded, missing = (
        percent(sum(getattr(counts, name) for counts in result.feedback) / sent)
        for name in ("used", "discarded", "missing")
    )
    return f"{sent:,} samples: {used} used, {discarded} discarded as late, {missing} missing"
