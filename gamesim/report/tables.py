"""The tables of any distribution of play: its likeliest outcomes, and its players."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.distributions import SparseDistribution
from gamesim.report.document import Table
from gamesim.report.words import action, amount, label, number, percent
from gamesim.results.about import About
from gamesim.support.arrays import Floats, Ints

_PLAYERS_IN_COLUMNS = 4
_NEGLIGIBLE = 1e-9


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


def _largest(weights: Floats, most: int) -> Ints:
    chosen = np.argpartition(-weights, min(most, len(weights)) - 1)[:most]
    chosen = chosen[np.lexsort((chosen, -weights[chosen]))]
    return chosen[weights[chosen] > _NEGLIGIBLE]


def outcomes(about: About, found: Assessment, most: int) -> Table | None:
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
    fit = max(1, int(np.searchsorted(np.cumsum([len(text) + 2 for text in labels]), 66)))
    return ", ".join([*labels[:fit], *["..."] * (fit < count)])


def players(about: About, found: Assessment, most: int) -> Table | None:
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
