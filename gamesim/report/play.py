"""The words and tables for a game and for any distribution of play in it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.distributions import SparseDistribution
from gamesim.report.document import Table
from gamesim.report.words import action, amount, between, label, listed, number, percent
from gamesim.results.result import About
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import counted

_PLAYERS_IN_COLUMNS = 4
_NEGLIGIBLE = 1e-9


def shape_of(about: About) -> str:
    """Such as "2 players, 3x4 actions"."""
    count, shape = len(about.players), about.shape
    who = "1 player against an adversary" if about.kind == "adversary" else counted(count, "player")
    if about.edges is not None:
        who += f" on a graph of {counted(len(about.edges), 'edge')}"
    if about.action_sets is not None:
        sets = (label(own, 60) for own in dict.fromkeys(about.action_sets))
        return f"{who}, acting in {listed(sets, 3)}"
    if count == 1:
        return f"{who}, {counted(shape[0], 'action')}"
    if count <= 6:
        return f"{who}, {'x'.join(map(str, shape))} actions"
    return f"{who}, {between(shape)} actions each"


def game_line(about: About) -> str:
    parts = [shape_of(about)]
    if about.kind == "simulated":
        parts.append("simulated")
    elif about.is_constant_sum and len(about.players) > 1:
        parts.append("constant-sum")
    elif about.actions is not None and len(about.players) > 1:
        parts.append("general-sum")
    low, high = about.payoff_ranges[:, 0].min(), about.payoff_ranges[:, 1].max()
    span = about.payoff_span
    text = f"{', '.join(parts)}, payoffs from {amount(low, span)} to {amount(high, span)}"
    # Gaps are set against one player's range, which can be far narrower than everyone's.
    return (
        text + f" (a player's widest range: {number(span)})" * bool(span < 0.9 * (high - low)) + "."
    )


def averages_are_nash(about: About) -> bool:
    """A constant sum is not enough among three or more players, unless they meet in pairs."""
    return about.is_constant_sum and (len(about.players) == 2 or about.kind == "polymatrix")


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
    if not averages_are_nash(about) or found.ne_gap is None:
        return [text]
    averages = "actions" if about.actions is None else "strategies"
    size_text = number(found.ne_gap, span)
    nash = "a Nash equilibrium"
    nash = nash if size_text == "0" else f"within {size_text} of {nash} (the NE gap)"
    value = ""
    if found.value is not None:
        value = f" Their value to {label(about.players[0])} is {amount(found.value, span)}."
    return [text, f"The game is constant-sum, and the average {averages} are {nash}.{value}"]


def gap_facts(about: About, found: Assessment) -> dict[str, str]:
    span, facts = about.payoff_span, {}
    if found.ce_gap is not None:
        facts["CE gap"] = (
            f"{number(found.ce_gap, span)}, if a player may swap each of its actions for another"
        )
    if found.ne_gap is not None and not averages_are_nash(about) and len(about.players) > 1:
        own = "mean action" if about.actions is None else "average strategy"
        facts["NE gap"] = f"{number(found.ne_gap, span)}, if each played its {own} independently"
    return facts


def likeliest(distribution: Any, most: int) -> tuple[Ints, Floats] | None:
    """The likeliest profiles with their probabilities, where the play lists any."""
    if isinstance(distribution, SparseDistribution):
        order = _largest(distribution.weights, most)
        return distribution.profiles[order], distribution.weights[order]
    if not isinstance(distribution, np.ndarray):
        return None
    order = _largest(distribution.ravel(), most)
    profiles = np.column_stack(np.unravel_index(order, distribution.shape))
    return profiles, distribution.ravel()[order]


def play_tables(about: About, found: Assessment, most: int) -> list[Table]:
    tables = [_outcomes(about, found, most), _players(about, found, most)]
    return [table for table in tables if table is not None]


def _largest(weights: Floats, most: int) -> Ints:
    chosen = np.argpartition(-weights, min(most, len(weights)) - 1)[:most]
    chosen = chosen[np.lexsort((chosen, -weights[chosen]))]
    return chosen[weights[chosen] > _NEGLIGIBLE]


def _outcomes(about: About, found: Assessment, most: int) -> Table | None:
    top = likeliest(found.distribution, most)
    if top is None or about.actions is None or len(about.players) == 1:
        return None
    count, actions = len(about.players), about.actions
    header = [label(player) for player in about.players]
    rows = [[label(actions[i][a]) for i, a in enumerate(profile[:40])] for profile in top[0]]
    if count > _PLAYERS_IN_COLUMNS:
        header = ["actions, in the players' order"]
        rows = [[_as_many_as_fit(row, count)] for row in rows]
    rest = 1 - math.fsum(top[1])
    return Table(
        "Likeliest outcomes",
        ["share", *header],
        [[percent(share), *row] for share, row in zip(top[1], rows, strict=True)],
        ">" + "<" * len(header),
        f"The others have {percent(rest)} together." if rest > 1e-6 else "",
    )


def _as_many_as_fit(labels: Sequence[str], count: int) -> str:
    fit = max(1, int(np.searchsorted(np.cumsum([len(own) + 2 for own in labels]), 66)))
    return ", ".join([*labels[:fit], *["..."] * (fit < count)])


def _players(about: About, found: Assessment, most: int) -> Table | None:
    count, span, deviations = len(about.players), about.payoff_span, found.deviations
    shown, note = list(range(min(count, most))), ""
    if count > most + 1:
        note = f"The first {most} of {count:,}."
        if deviations:
            shown = sorted(range(count), key=lambda i: -deviations[i].gain)[:most]
            note = f"The {most} of {count:,} with the most to gain."
        if found.payoffs is not None:
            note += f" The mean payoff of all is {amount(float(np.mean(found.payoffs)), span)}."
    else:
        shown = list(range(count))
    columns = {"player": [label(about.players[i]) for i in shown]}
    if found.payoffs is not None:
        columns["payoff"] = [amount(found.payoffs[i], span) for i in shown]
    if found.marginals is not None and about.actions is not None:
        room = 42 if most < 10 else 90
        columns["plays"] = [_mix(about.actions[i], found.marginals[i], room) for i in shown]
    elif found.mean_actions is not None:
        columns["mean action"] = [action(found.mean_actions[i]) for i in shown]
    if deviations:
        columns["best deviation"] = [action(deviations[i].action) for i in shown]
        columns["gain"] = [number(deviations[i].gain, span) for i in shown]
    if len(columns) == 1:
        return None
    align = "".join(">" if name in ("payoff", "gain") else "<" for name in columns)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table("Players", list(columns), rows, align, note)


def _mix(labels: Sequence[str], strategy: Floats, room: int) -> str:
    """The likeliest actions, as many as fit in `room` characters."""
    parts: list[str] = []
    order = _largest(strategy, 12)
    for a in order:
        part = f"{label(labels[a], 22)}: {percent(strategy[a])}"
        if parts and len(", ".join([*parts, part])) > room:
            break
        parts.append(part)
    return ", ".join(parts + ["..."] * int(np.count_nonzero(strategy > _NEGLIGIBLE) > len(parts)))
