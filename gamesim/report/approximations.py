"""The summary of an approximation: what to play, how sure that is, and what it cost."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamesim.report import play, tables
from gamesim.report.document import Document, Table
from gamesim.report.estimates import estimate_sentences
from gamesim.report.words import action_names, amount, label, listed, number, span_of
from gamesim.results.approximation import Approximation
from gamesim.support.text import counted

_METHODS = {
    "table": "a model of the payoff table, with calls sent where it was least sure",
    "learners": "learners that hear their payoffs in batches",
}
_PURE = 0.995


def summarise_approximation(found: Approximation, most: int) -> Document:
    about, details = found.about, found.details
    how = f"{counted(found.calls, 'simulator call')}, by {_METHODS[found.method]}."
    state = "" if found.complete else " (stopped early)"
    return Document(
        title=f"{label(about.name, 80)}{state}",
        context=[play.game_line(about, found.payoffs_met), how],
        answer=[_what_to_play(found), *_how_sure(found)],
        warnings=list(found.warnings),
        tables=_tables(found, most),
        facts={
            "Calls": _calls(found),
            **(
                {"Deviations": f"The interval covers {details['covers']}"}
                if "covers" in details
                else {}
            ),
        },
        notices=list(about.notices),
    )


def _what_to_play(found: Approximation) -> str:
    about = found.about
    if about.actions is None:
        return (
            "What to play: one of the answer's points, drawn by its weight. Their means are below."
        )
    if all(marginal.max() >= _PURE for marginal in found.marginals):
        roles = about.details.get("roles")
        seats = _first_seats(found) if roles else range(len(about.players))
        names = {i: action_names(about.actions[i], 28)[found.marginals[i].argmax()] for i in seats}
        chosen = (f"{label((roles or about.players)[i])} plays {names[i]}" for i in seats)
        is_sure = all(marginal.max() > 1 - 1e-9 for marginal in found.marginals)
        return f"What to play: {listed(chosen, 6)}{'' if is_sure else ', nearly always'}."
    if about.is_constant_sum and len(about.players) == 2:
        value = amount(found.value, span_of(about, found))
        return (
            "What to play: each player draws alone from its mixture below. The payoffs were found "
            "to be constant-sum, so those are within twice the gap of a Nash equilibrium. The "
            f"value to {label(about.players[0])} is about {value}."
        )
    return (
        "What to play: draw a profile from the answer, as its sample method does, and tell each "
        "player its part. The gap is for that play; the mixtures below are its averages."
    )


def _how_sure(found: Approximation) -> list[str]:
    details, span = found.details, span_of(found.about, found)
    if found.cce_gap_interval is None:
        return ["Its gap to an equilibrium has not been measured."]
    if details.get("exact") and not play.is_lower_bound(found):
        high = found.cce_gap_interval[1]
        size = "anything" if high == 0 else f"more than {number(high, span)}"
        text = (
            f"No player can gain {size} by leaving it for one fixed action. That gap to a coarse "
            "correlated equilibrium (CCE) is exact."
        )
    else:
        text = estimate_sentences(found, "this play", span)
    if found.met_target:
        text += f" The target of {found.settings['target']:g} is met."
    if details.get("noiseless"):
        text += " The simulator is taken to have no noise, and repeated calls paid the same."
    elif details.get("repeats_agree"):
        text += (
            " Repeated calls paid the same. If the simulator has no noise at all, declare it "
            "deterministic, to get an exact gap from far fewer calls."
        )
    return [text]


def _calls(found: Approximation) -> str:
    details = found.details
    checking = found.calls - details["search_calls"]
    text = f"{details['search_calls']:,} to search" + f" and {checking:,} to check" * bool(checking)
    counts = {
        "replayed_calls": "from the log",
        "failed_calls": "failed",
        "retried_calls": "retries",
    }
    return "; ".join(
        [text, *(f"{details[k]:,} {said}" for k, said in counts.items() if details.get(k))]
    )


def _first_seats(found: Approximation) -> list[int]:
    return sorted(np.unique(found.about.details["roles"], return_index=True)[1].tolist())


def _tables(found: Approximation, most: int) -> list[Table]:
    about = found.about
    if not (roles := about.details.get("roles")):
        return play.play_tables(about, found, most)
    seats = _first_seats(found)

    def of_roles(values: list[Any] | None) -> Any:
        return None if values is None else [values[i] for i in seats]

    names = [f"{roles[i]} (x{roles.count(roles[i]):,})" for i in seats]
    fields = "payoffs", "marginals", "mean_actions", "deviations"
    changes = {name: of_roles(getattr(found, name)) for name in fields}
    details = {**found.details, "gain_intervals": of_roles(found.details.get("gain_intervals"))}
    by_role = tables.players(
        replace(about, players=names, actions=of_roles(about.actions)),
        replace(found, distribution=None, details=details, **changes),
        2 * most,
    )
    assert by_role is not None
    outcomes = tables.outcomes(about, found, most) if found.method == "table" else None
    by_role = replace(by_role, title="Roles", header=["role", *by_role.header[1:]])
    return [by_role] if outcomes is None else [outcomes, by_role]
