"""The tables of any distribution of play: its likeliest outcomes, and its players."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.distributions import SparseDistribution
from gamesim.report.document import Table
from gamesim.report.words import action, action_names, amount, distinct, number, percent, span_of
from gamesim.results.about import About
from gamesim.support.arrays import Floats, Ints

_PLAYERS_IN_COLUMNS = 4
_NEGLIGIBLE = 1e-9
_TINY = 0.05
"""If no outcome has this share, a list of outcomes says little, and strategies take its room."""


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


def _are_tiny(found: Assessment) -> bool:
    top = likeliest(found.distribution, 1)
    return top is not None and top[1][0] < _TINY


def outcomes(about: About, found: Assessment, most: int) -> Table | None:
    top = likeliest(found.distribution, most)
    if top is None or about.actions is None or len(about.players) == 1 or _are_tiny(found):
        return None
    count = len(about.players)
    width = 28 if count < 4 else 20
    header = distinct(about.players[:_PLAYERS_IN_COLUMNS], width)
    naming = distinct if count > _PLAYERS_IN_COLUMNS else action_names
    names = [naming(labels, width) for labels in about.actions[:40]]
    rows = [[names[i][a] for i, a in enumerate(profile[:40])] for profile in top[0]]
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
    count, span, deviations = len(about.players), span_of(about, found), found.deviations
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
    columns = {"player": distinct([about.players[i] for i in shown], 20)}
    if found.payoffs is not None:
        columns["payoff"] = [amount(found.payoffs[i], span_of(about, found, i)) for i in shown]
    names = {i: action_names(about.actions[i], 20) for i in shown} if about.actions else {}
    mixes: list[list[str]] = []
    if found.marginals is not None and names:
        has_room = count == 1 or _are_tiny(found)
        lines = max(1, min(4, 2 * most // len(shown))) if has_room else 1 + (count <= 3)
        room = 46 if most < 10 else 90
        mixes = [_mix(names[i], found.marginals[i], room, lines) for i in shown]
        columns["plays"] = [mix[0] for mix in mixes]
    elif found.mean_actions is not None:
        columns["mean action"] = [action(found.mean_actions[i]) for i in shown]
    if deviations:
        cells = [_deviation_cells(about, found, i, names) for i in shown]
        columns["best deviation"] = [best for best, _ in cells]
        columns["gain"] = [gain for _, gain in cells]
    if len(columns) == 1:
        return None
    align = "".join(">" if name in ("payoff", "gain") else "<" for name in columns)
    rows = []
    for place, row in enumerate(zip(*columns.values(), strict=True)):
        more = mixes[place][1:] if mixes else []
        rows += [list(row), *([line * (name == "plays") for name in columns] for line in more)]
    return Table("Players", list(columns), rows, align, note)


def _deviation_cells(
    about: About, found: Assessment, player: int, names: dict[int, list[str]]
) -> tuple[str, str]:
    """A player's best deviation and its gain; or only a bound, if noise could explain the gain."""
    span = span_of(about, found, player)
    deviation = found.deviations[player]
    intervals = (found.details or {}).get("gain_intervals")
    if intervals and intervals[player][0] <= 0 < intervals[player][1]:
        return "none shown", f"at most {number(intervals[player][1], span)}"
    return _best(about, player, deviation.action, names), number(deviation.gain, span)


def _best(about: About, player: int, chosen: Any, names: dict[int, list[str]]) -> str:
    labels = about.actions[player] if about.actions else []
    is_listed = isinstance(chosen, str) and chosen in labels
    return names[player][labels.index(chosen)] if is_listed else action(chosen)


def _mix(names: Sequence[str], strategy: Floats, room: int, most_lines: int) -> list[str]:
    """The likeliest actions, on lines of about `room` characters."""
    lines: list[list[str]] = [[]]
    for a in _largest(strategy, 12 * most_lines):
        part = f"{names[a]} ({percent(strategy[a])})"
        if lines[-1] and len(", ".join([*lines[-1], part])) > room:
            if len(lines) == most_lines:
                break
            lines.append([])
        lines[-1].append(part)
    lines[-1] += ["..."] * int(np.count_nonzero(strategy > _NEGLIGIBLE) > sum(map(len, lines)))
    return [", ".join(line) for line in lines]


def grid(
    title: str, down: Sequence[str], across: Sequence[str], cells: Floats, size: tuple[int, int]
) -> Table:
    """The top left of a matrix. `cells` has the axes: numbers in a cell, rows, columns."""
    corner = cells[:, : size[0], : size[1]]
    span = float(np.ptp(corner))
    texts = [
        [", ".join(amount(x, span) for x in cell) for cell in row]
        for row in corner.transpose(1, 2, 0)
    ]
    sides = action_names(down[: size[0]], 20)
    header = action_names(across[: size[1]], 18)
    # Fewer columns, rather than a line too long for a terminal.
    widths = [max(map(len, column)) + 2 for column in zip(header, *texts, strict=True)]
    count = max(1, int(np.searchsorted(np.cumsum(widths), 98 - max(map(len, sides)), "right")))
    rows = [[side, *row[:count]] for side, row in zip(sides, texts, strict=True)]
    is_whole = (len(rows), count) == cells.shape[1:]
    note = "" if is_whole else f"The first {len(rows)}x{count} of {len(down):,}x{len(across):,}."
    return Table(title, ["", *header[:count]], rows, "<" + ">" * count, note)
