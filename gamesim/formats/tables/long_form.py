"""A table with one line a profile: a column for each player's action, then the payoffs."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import Names, as_list
from gamesim.formats.tables import layout
from gamesim.formats.tables.cells import EMPTY, PAIR, TEXT, as_label, label_key
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.layout import Block
from gamesim.formats.tables.values import read_values
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import counted, quoted

_PAYOFF_WORDS = re.compile(r"payoff|utilit|reward|score|profit|return|win.?rate")
_ACTION_WORDS = re.compile(r"action|strateg|^row|^col|player|agent")
_OR_MATRIX = "If the table is a matrix and not one line a profile, give layout=matrix."


@dataclass
class Profiles:
    values: Floats
    """(actions of the first, ..., actions of the last, payoffs), with NaN where none is given."""
    players: list[str] | None
    actions: list[list[str]]
    listed: Ints
    """The profile of each line, as a place in the flattened table."""
    rows: list[Row]

    def hint(self, *profile: int) -> str:
        """Why a profile has no payoff."""
        shape = self.values.shape[:-1]
        for line in np.flatnonzero(self.listed == np.ravel_multi_index(profile, shape)):
            row = self.rows[line]
            return f" Line {row.line} is {quoted(', '.join(row.cells))}."
        return f" No line lists it; the labels make a {'x'.join(map(str, shape))} game."

    def place(self, *profile: int) -> str:
        labels = (quoted(side[a]) for side, a in zip(self.actions, profile, strict=True))
        return f"the profile ({', '.join(labels)})"


def is_long(grid: Grid, block: Block) -> bool:
    """Whether the table has two columns of labels, or columns of numbers that list profiles."""
    kinds, used, count = block.column_kinds(), block.used(), len(block.rows)
    if len(used) < 3:
        return False
    wordy = [2 * kinds[c][TEXT] > count for c in used]
    has_later_values = any(layout.has_values(kinds[c]) for c in used[2:])
    if wordy[1] and has_later_values and (count > 1 or wordy[0]):
        if not wordy[2] and count > 1 and layout.numbers_the_rows(block, used[0]):
            return False
        return kinds[used[0]] != {TEXT: 1} or count == 1  # One name there is a player's.
    if count > 1 and ((all(wordy[-2:]) and not wordy[0]) or _is_shuffled(wordy)):
        return True
    top = block.above[-1] if block.above and block.above[-1].filled >= len(used) - 1 else None
    if top is not None and not top.cell(used[0]):
        if not layout.numbers_the_rows(block, used[0]):
            return False
        used = used[1:]
    players = _action_count(block, used)
    if players is None or players > limits.PLAYERS_IN_TABLE or block.usual.kind(used[1]) == PAIR:
        return False
    sizes = [len({row.cell(c) for row in block.rows}) for c in used[:players]]
    if top is not None:
        titles = [label_key(top.cell(c)) for c in used]
        ends_in_payoff = _PAYOFF_WORDS.search(titles[-1]) and not _PAYOFF_WORDS.search(titles[0])
        names_actions = _ACTION_WORDS.search(titles[1]) and not _ACTION_WORDS.search(titles[-1])
        if (ends_in_payoff or names_actions) and min(sizes) < count:
            return True
    listed = len({tuple(map(row.cell, used[:players])) for row in block.rows})
    is_complete = listed == count == math.prod(sizes)
    is_near = 4 * listed >= 3 * math.prod(sizes) or listed == sizes[0] * (sizes[1] - 1) > 2
    is_product = is_complete or (is_near and count > len(used))
    has_chance_repeats = listed < count < 3 * len(used)
    if min(sizes) < 2 or max(sizes) == count or not is_product or has_chance_repeats:
        return False
    # Titles such as c1, c2, c3, c4 are one player's actions as likely as not.
    is_titled = top is not None and len({title.rstrip("0123456789") for title in titles}) > 1
    if is_titled and (is_complete or _ACTION_WORDS.search(titles[0])):
        grid.notices.append(_OR_MATRIX)
        return True
    if not is_complete and count < 2 * len(used):
        grid.notices.append("The table was read as a matrix; layout=long reads one line a profile.")
        return False
    raise GamesimError(
        f"this could be a matrix, or one line a profile with actions in the first {players} "
        "columns. Give layout=matrix or layout=long."
    )


def read_profiles(grid: Grid, block: Block, header: bool | None, chosen: Names | None) -> Profiles:
    top = None if header is False else layout.take_header(grid, block)
    is_unnamed = header is None and block.rows[0].indent > block.usual.indent + 1  # As pandas does.
    if (header or is_unnamed) and top is None and len(block.rows) > 1:
        top = block.rows.pop(0)
    rows = block.rows
    block.require_width(grid, top)
    named = [layout.column_index(top, name) for name in as_list(chosen or [])]
    used = named or _game_columns(grid, block, top)
    players = _action_count(block, used)
    if players is None:
        raise GamesimError(
            f"{counted(len(used), 'column')} cannot be one action for each player and then one "
            "payoff for each (or one in all, for a zero-sum game). Choose them in that order, as "
            f"in columns=row,column,payoff or columns=1,2,4. {_OR_MATRIX}"
        )
    limits.require("the number of players", players, "PLAYERS_IN_TABLE")
    actions, profiles = _profiles(grid, rows, used[:players])
    payoffs = read_values(grid, rows, used[players:], holding=_holding(block, used))
    payoffs = payoffs.reshape(len(rows), -1)
    if payoffs.shape[1] != players and (players, payoffs.shape[1]) != (2, 1):
        raise GamesimError(f"each line has {players} actions but {payoffs.shape[1]} payoffs.")
    shape = [len(labels) for labels in actions]
    if math.prod(shape) > 1000 * len(rows):
        raise GamesimError(
            f"the actions make a {'x'.join(map(str, shape))} game, but there are only "
            f"{len(rows):,} profiles. {_OR_MATRIX}"
        )
    limits.require("the number of payoffs", players * math.prod(shape), "TABLE_CELLS")
    cells = np.ravel_multi_index(profiles, shape)
    values = np.full((math.prod(shape), payoffs.shape[1]), np.nan)
    values[cells] = payoffs
    _require_agreement(grid, rows, cells, values[cells], payoffs)

    titles = [as_label(top.cell(c)) if top else "" for c in used]
    shown = [quoted(title) if title else str(c + 1) for title, c in zip(titles, used, strict=True)]
    grid.notices.append(
        f"Read one line a profile, with actions in the columns {', '.join(shown[:players])} and "
        f"payoffs in {', '.join(shown[players:])}."
    )
    layout.note_surroundings(grid, block)
    names = titles[:players] if len(set(titles[:players]) - {""}) == players else None
    return Profiles(values.reshape(*shape, -1), names, actions, np.asarray(cells), rows)


def _game_columns(grid: Grid, block: Block, top: Row | None) -> list[int]:
    """Without an unnamed column that numbers the lines, or columns of notes at the end."""
    kinds, used = block.column_kinds(), block.used()
    if top is not None:
        used = sorted({*used, *(c for c, title in enumerate(top.cells) if title)})
        is_unique = len({row.cell(used[0]) for row in block.rows}) == len(block.rows)
        if not top.cell(used[0]) and is_unique:
            grid.notices.append(f"Skipped column {used.pop(0) + 1}, which numbers the lines.")
    kinds += [Counter()] * (max(used, default=0) + 1 - len(kinds))
    if _is_shuffled([not layout.has_values(kinds[c]) for c in used]):
        return sorted(used, key=lambda c: layout.has_values(kinds[c]))
    while len(used) > 3 and kinds[used[-1]][TEXT] and not layout.has_values(kinds[used[-1]]):
        grid.notices.append(f"Skipped column {used.pop() + 1}, which holds text and no numbers.")
    return used


def _is_shuffled(wordy: list[bool]) -> bool:
    """Whether all the payoffs come before the actions, or each just after its player's action."""
    half = len(wordy) // 2
    return half > 1 and wordy in ([False] * half + [True] * half, [True, False] * half)


def _holding(block: Block, used: list[int]) -> str:
    return "pairs" if block.usual.kind(used[-1]) == PAIR else "numbers"


def _action_count(block: Block, used: list[int]) -> int | None:
    if len(used) < 3:
        return None
    if _holding(block, used) == "pairs":
        return len(used) - 1 if block.usual.kind(used[-2]) != PAIR else None
    count = 2 if len(used) == 3 else len(used) // 2
    is_even = len(used) == 3 or len(used) % 2 == 0
    return count if is_even and block.usual.kind(used[count]) != TEXT else None


def _profiles(grid: Grid, rows: list[Row], columns: list[int]) -> tuple[list[list[str]], Any]:
    """Each player's labels in order of first appearance, and each line's place among them."""
    played = []
    for column in columns:
        cells = [row.cell(column) for row in rows]
        spelling = {cell: as_label(cell) for cell in set(cells)}
        if "" in spelling:
            blank = next(row for row in rows if row.kind(column) == EMPTY)
            raise GamesimError(
                f"{grid.place(blank, column)} names no action. Repeat the label on every line."
            )
        played.append([spelling[cell] for cell in cells])
    for player in range(len(played)):
        _merge_spellings(played, player, grid.notices)
    actions = [list(dict.fromkeys(side)) for side in played]
    actions = [actions[0] if set(side) == set(actions[0]) else side for side in actions]
    places = [{label: a for a, label in enumerate(side)} for side in actions]
    return actions, [
        np.array([*map(side.get, lines)]) for side, lines in zip(places, played, strict=True)
    ]


def _merge_spellings(played: list[list[str]], player: int, notices: list[str]) -> None:
    """`LEFT` is `Left`, unless the table has a line for each against the same opponents."""
    usual: dict[str, str] = {}
    labels = [label for label, _ in Counter(played[player]).most_common()]
    merged = {label: usual.setdefault(label_key(label), label) for label in labels}
    if len(usual) == len(labels):
        return
    trial = [*played[:player], [merged[label] for label in played[player]], *played[player + 1 :]]
    if len(set(zip(*trial, strict=True))) == len(set(zip(*played, strict=True))):
        played[player] = trial[player]
        odd = next(label for label in labels if merged[label] != label)
        notices.append(f"The action {quoted(odd)} was read as {quoted(merged[odd])}.")


def _require_agreement(
    grid: Grid, rows: list[Row], cells: Any, kept: Floats, given: Floats
) -> None:
    differs = ~((kept == given) | (np.isnan(kept) & np.isnan(given))).all(axis=1)
    for first in np.flatnonzero(differs)[:1]:
        last = np.flatnonzero(cells == cells[first])[-1]
        raise GamesimError(
            f"{grid.place(rows[first])} and {grid.place(rows[last])} give different payoffs for "
            f"one profile. Keep one, or average them. {_OR_MATRIX}"
        )
