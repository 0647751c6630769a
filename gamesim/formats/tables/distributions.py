"""The layouts in which a table can hold a distribution, tried against the game's own labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import layout as tables
from gamesim.formats.tables.cells import (
    EMPTY,
    PLAIN,
    TEXT,
    as_label,
    count_values,
    kinds_of,
    label_key,
)
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.matrix_form import MAYBE_LABELS, match_labels, read_matrix
from gamesim.formats.tables.values import read_values
from gamesim.games.base import Game
from gamesim.games.distributions import SparseDistribution, as_joint, as_sparse, as_strategies
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.text import counted, quoted

Reading = dict[str, Any]
"""A `distribution` or `strategies`, under that key."""


class _OtherLayout(GamesimError):
    """The table has not even the outline of this layout, so another's error says more."""


def read_play(grid: Grid, game: Game, layout: str | None, row: int | None) -> Reading:
    """The one reading that gives probabilities for this game."""
    readers: list[tuple[str, Callable[[Grid, Game], Reading]]] = [
        ("long", _profiles),
        ("matrix", _matrix),
        ("strategies", lambda grid, game: _end_to_end(grid, game, row)),
        ("strategies", _line_a_player),
        ("strategies", _column_a_player),
        ("strategies", _line_an_action),
    ]
    readings, errors = [], []
    for name, reader in readers[2:3] if row else readers:
        trial = replace(grid, notices=[])
        try:
            if layout in (None, name):
                readings.append((name, reader(trial, game), trial.notices))
        except _OtherLayout:
            pass
        except GamesimError as error:
            errors.append(error)
    if not readings:
        raise errors[0] if errors else _no_layout(grid, game)
    name, reading, notices = readings[0]
    if game.n_players > 1 and (other := next((n for n, _, _ in readings if n != name), None)):
        raise GamesimError(f"this can be read two ways. Give layout={name} or layout={other}.")
    grid.notices += notices
    return reading


def action_order(labels: Sequence[str], game: Game, player: int, notices: list[str]) -> Ints:
    """The player's action for each label. Numbers that are not labels are places in the list."""
    actions, given = _actions(game)[player], list(dict.fromkeys(labels))
    for key in (as_label, label_key):
        places = {key(label): a for a, label in enumerate(actions)}
        if len(places) == len(actions) and all(key(label) in places for label in given):
            found = {label: places[key(label)] for label in given}
            return np.array([found[label] for label in labels], dtype=np.int64)
    who = quoted(game.players[player])
    if all(label.isdecimal() and len(label) < 10 for label in given):
        numbers = np.array([int(label) for label in labels], dtype=np.int64)
        for first, proof in ((0, 0), (1, len(actions))):
            if proof in numbers and first <= numbers.min() <= numbers.max() < first + len(actions):
                notices.append(f"The actions of {who} were read as numbered from {first}.")
                return numbers - first
    keys = [label_key(label) for label in actions]
    odd = next((label for label in given if keys.count(label_key(label)) != 1), given[0])
    listed = ", ".join(map(quoted, actions[:12])) + (", ..." if len(actions) > 12 else "")
    raise GamesimError(f"{quoted(odd)} does not name one action of {who}, who has {listed}.")


def player_order(names: list[str], game: Game, notices: list[str]) -> list[int]:
    """Where each player's name stands, or the order given if the names are not the players'."""
    order = match_labels(names, game.players)
    if order is None:
        notices.append("The names are not the players', so strategies were taken in order.")
    return order or list(range(len(names)))


def _no_layout(grid: Grid, game: Game) -> GamesimError:
    rows = [count for row in grid.rows if (count := count_values(row.kinds))]
    shape = "x".join(map(str, game.shape)) if game.n_players <= 8 else f"{game.n_players}-player"
    return GamesimError(
        f"{counted(len(rows), 'line')} of up to {counted(max(rows, default=0), 'number')} cannot "
        f"be play in a {shape} game. Give a joint table of that shape, or one line a profile with "
        "its probability, or one line for each player's strategy."
    )


def _arranged(
    chances: Floats, labels: list[str] | None, game: Game, player: int, notices: list[str]
) -> Floats:
    """The first axis of `chances`, in the order of the player's actions."""
    count = game.shape[player]
    if labels is None or _cannot_match(labels, game, player):
        if len(chances) != count:
            raise GamesimError(
                f"{quoted(game.players[player])} has {counted(count, 'action')}, but the table "
                f"has {len(chances)}."
            )
        if labels:
            notices.append(f"The actions of {quoted(game.players[player])} were taken in order.")
        return chances
    if labels == _actions(game)[player]:
        return chances
    arranged = np.zeros((count, *chances.shape[1:]))
    np.add.at(arranged, action_order(labels, game, player, notices), chances)
    return arranged


def _cannot_match(labels: list[str], game: Game, player: int) -> bool:
    """Whether the labels are words, and the game only numbers this player's actions."""
    is_unnamed = _actions(game)[player] == [str(a) for a in range(game.shape[player])]
    return is_unnamed and PLAIN not in kinds_of(labels)


def _actions(game: Game) -> list[list[str]]:
    return game.actions or []


def _known_labels(game: Game) -> set[str]:
    return {label_key(label) for actions in _actions(game) for label in actions}


def _chances(grid: Grid, rows: list[Row], columns: Sequence[int]) -> Floats:
    """An empty cell is 0, since the sum shows if one was lost. A NaN is not."""
    values = read_values(grid, rows, columns)[..., 0]
    return _zero_for_empty(grid, rows, columns, values)


def _zero_for_empty(grid: Grid, rows: list[Row], columns: Sequence[int], values: Floats) -> Floats:
    for r, c in np.argwhere(np.isnan(values)).tolist():
        if label_key(cell := rows[r].cell(columns[c])).strip("-"):
            raise GamesimError(f"{grid.place(rows[r], columns[c])} holds {quoted(cell)}.")
    return np.nan_to_num(values)


def _block(grid: Grid) -> tuple[tables.Block, list[int]]:
    block = tables.find_block(grid)
    return block, block.used()


def _profiles(grid: Grid, game: Game) -> Reading:
    """One line a profile: each player's action, then the probability."""
    block, used = _block(grid)
    top = tables.take_header(grid, block)
    used = used[1:] if top and not top.cell(used[0]) and len(used) > game.n_players + 1 else used
    kinds = block.column_kinds()
    numeric = [c for c in used if tables.has_values(kinds[c])]
    if numeric == used[:1] and len(used) == game.n_players + 1:
        used = used[1:] + numeric
    elif len(used) > game.n_players + 1 and numeric and used[-1] > numeric[-1]:
        grid.notices.append("Skipped the columns of text after the probabilities.")
        used = [c for c in used if c <= numeric[-1]]
    if len(used) != game.n_players + 1:
        raise _OtherLayout
    columns = used[:-1]
    if top and (order := match_labels([top.cell(c) for c in columns], game.players)):
        columns = [columns[place] for place in order]
    labels = [[row.cell(c) for row in block.rows] for c in columns]
    is_reversed = _fits(labels[::-1], game) and not _fits(labels, game)
    if is_reversed and block.usual.kind(columns[0]) == TEXT:
        labels.reverse()
        grid.notices.append("By their labels, the columns reverse the players' order.")
    if any(block.usual.kind(c) != TEXT for c in columns[1:] or columns):
        # Numbers stand for actions only if they are whole, or the game's own labels.
        known = _known_labels(game)
        if not all(x.isdecimal() or label_key(x) in known for side in labels for x in set(side)):
            raise _OtherLayout
    if any(block.usual.kind(c) == TEXT for c in used[-1:]) or _names_players(labels[0], game):
        raise _OtherLayout
    profiles = [action_order(side, game, i, grid.notices) for i, side in enumerate(labels)]
    weights = _chances(grid, block.rows, used[-1:]).ravel()
    tables.note_surroundings(grid, block)
    sparse = SparseDistribution(np.column_stack(profiles), weights, game.shape)
    return {"distribution": as_sparse(game, sparse)}


def _fits(labels: list[list[str]], game: Game) -> bool:
    return all(
        set(seen) <= set(actions) for seen, actions in zip(labels, _actions(game), strict=True)
    )


def _matrix(grid: Grid, game: Game) -> Reading:
    """The joint distribution of two players."""
    block, used = _block(grid)
    is_too_large = max(len(block.rows) - 1, len(used) - 2) > max(game.shape)
    if game.n_players != 2 or is_too_large:
        raise _OtherLayout
    is_bare = (len(block.rows), len(used)) == game.shape and TEXT not in block.usual.kinds
    is_bare = is_bare and block.rows[0].kind(used[0]) != EMPTY
    if _is_framed(block, used, game):
        matrix = read_matrix(grid, block, True, True, "numbers")
    else:
        matrix = read_matrix(grid, block, None, False if is_bare else None, "numbers")
    joint = _zero_for_empty(grid, matrix.rows, matrix.columns, matrix.values[..., 0])
    down, across = matrix.row_labels, matrix.column_labels
    if _names_players(down, game) or _names_players(across, game):
        raise _OtherLayout
    if down and match_labels(down, _actions(game)[1]) and not match_labels(down, _actions(game)[0]):
        joint, down, across = joint.T, across, down
        grid.notices.append("The rows carry the second player's labels, so the table was turned.")
    if not down and not across and joint.shape != game.shape:
        raise _OtherLayout
    joint = _arranged(joint, down, game, 0, grid.notices)
    joint = _arranged(joint.T, across, game, 1, grid.notices).T
    grid.notices[:] = [said for said in grid.notices if getattr(said, "code", "") != MAYBE_LABELS]
    return {"distribution": as_joint(game, joint)}


def _is_framed(block: tables.Block, used: list[int], game: Game) -> bool:
    """Whether the first row and column are labels, though they look like the table's numbers."""
    top, *rows = block.rows
    down, across = [row.cell(used[0]) for row in rows], [top.cell(c) for c in used[1:]]
    return top.kind(used[0]) in (EMPTY, TEXT) and all(
        match_labels(labels, actions) or match_labels(labels, [str(a) for a in range(len(actions))])
        for labels, actions in zip((down, across), _actions(game), strict=True)
    )


def _names_players(labels: Sequence[str] | None, game: Game) -> bool:
    if labels is None or match_labels(list(dict.fromkeys(labels)), game.players) is None:
        return False
    # Players A and B may have the actions a and b.
    given = set(labels)
    return given == set(game.players) or not any(
        given <= set(actions) for actions in _actions(game)
    )


def _end_to_end(grid: Grid, game: Game, choice: int | None) -> Reading:
    """All the players' strategies on one line, perhaps after a tag, as Gambit's solvers print."""
    block, used = _block(grid)
    count, rows = sum(game.shape), block.rows
    tables.note_surroundings(grid, block)
    if len(used) == 1 and len(rows) == count:
        flat = _chances(grid, rows, used).ravel()
        return {"strategies": as_strategies(game, split(flat, game.strategy_starts))}
    start = len(block.usual.cells) - count
    if count_values(block.usual.kinds) != count:
        raise _OtherLayout
    if (choice or 1) > len(rows):
        raise GamesimError(f"row={choice} was given, but {len(rows)} lines hold strategies.")
    row = rows[(choice or 1) - 1]
    tables.require_width(grid, [row], start + count, "the players' actions need")
    if choice is None and len(rows) > 1:
        grid.notices.append(f"Read the first of {len(rows)} lines; row=2 takes the next.")
    flat = _chances(grid, [row], range(start, start + count))[0]
    return {"strategies": as_strategies(game, split(flat, game.strategy_starts))}


def _line_a_player(grid: Grid, game: Game) -> Reading:
    """Lines differ in length if action counts do, so they are not looked at as one block."""
    rows = [row for row in grid.rows if count_values(row.kinds)]
    rows = [row for row in rows if row.kinds.count(TEXT) <= 1]
    last = rows[-game.n_players :]
    is_named = _names_players([row.cells[row.indent].rstrip(":") for row in last], game)
    has_header = is_named and len(rows) == len(last) + 1  # Its labels are numbers.
    rows = last if has_header or _are_remarks(rows[: -game.n_players]) else rows
    if len(rows) != game.n_players:
        raise _OtherLayout
    has_names = all(row.kinds[row.indent] == TEXT for row in rows)
    start = min(row.indent for row in rows) + has_names
    above = [row for row in grid.rows if row.line < rows[0].line]
    width = max(len(row.cells) for row in rows)
    if width <= start:
        raise _OtherLayout
    labels = _labels_over(above[-1], start, width, game) if above else None
    if has_header and labels is None:
        raise _OtherLayout
    grid.note_skipped(above[:-1] if labels else above, "text above the table")
    chances = _chances(grid, rows, range(start, start + len(labels) if labels else width))
    names = [row.cell(start - 1).rstrip(":") for row in rows] if has_names else None
    return _by_player(grid, game, chances, names, labels)


def _labels_over(top: Row, start: int, width: int, game: Game) -> list[str] | None:
    """A header that lists the actions may lack its corner, or reach past the last number."""
    known = _known_labels(game)
    for labels in (top.cells, top.cells[start:]):
        is_known = known.issuperset(map(label_key, labels))
        if len(labels) >= width - start and (is_known or _numbered_from(labels, game) is not None):
            return labels
    return top.cells[start:] if len(top.cells) == width and top.filled > 1 else None


def _are_remarks(rows: list[Row]) -> bool:
    return all(row.cells[row.indent].endswith(":") for row in rows)


def _column_a_player(grid: Grid, game: Game) -> Reading:
    block, used = _block(grid)
    has_labels = block.usual.kind(used[0]) == TEXT
    known = _known_labels(game)
    while block.above and _is_action_row(block.above[-1], used[0], known):
        block.rows.insert(0, block.above.pop())
    while block.below and _is_action_row(block.below[0], used[0], known):
        block.rows.append(block.below.pop(0))
    top = tables.take_header(grid, block)
    if top is not None and len(used) > game.n_players + 1:
        named = [c for c in used[1:] if top.cell(c) in game.players]
        if len(named) == game.n_players:
            used = [used[0], *named]
            grid.notices.append("Skipped the columns that carry no player's name.")
    has_labels = has_labels or (top is not None and len(used) == game.n_players + 1)
    columns = used[has_labels:]
    if len(columns) != game.n_players or any(block.usual.kind(c) == TEXT for c in columns):
        raise _OtherLayout
    labels = [row.cell(used[0]) for row in block.rows] if has_labels else None
    names = [top.cell(c) for c in columns] if top else None
    reading = _by_player(grid, game, _chances(grid, block.rows, columns).T, names, labels)
    tables.note_surroundings(grid, block)
    grid.notices.append("Each column was read as one player's strategy.")
    return reading


def _is_action_row(row: Row, column: int, known: set[str]) -> bool:
    """An action that few play has so few numbers that its row can pass for a remark."""
    return label_key(row.cell(column)) in known and TEXT not in row.kinds[column + 1 :]


def _by_player(
    grid: Grid, game: Game, chances: Floats, names: list[str] | None, labels: list[str] | None
) -> Reading:
    """From a row of `chances` for each player, padded with zeros to one length."""
    if names:
        chances = chances[player_order(names, game, grid.notices)]
    if labels is not None and (columns := _in_action_order(labels, game, grid.notices)) is not None:
        chances, labels = chances[:, columns], None
    strategies = []
    for player, strategy in enumerate(chances):
        count = game.shape[player]
        if labels is not None and not _cannot_match(labels, game, player):
            played = np.flatnonzero(strategy)
            places = action_order([labels[a] for a in played], game, player, grid.notices)
            strategy = np.bincount(places, strategy[played], count)
        elif len(strategy) < count or strategy[count:].any():
            raise _OtherLayout
        elif labels is not None:
            strategy = _arranged(strategy[:count], labels[:count], game, player, grid.notices)
        strategies.append(strategy[:count])
    return {"strategies": as_strategies(game, strategies)}


def _in_action_order(labels: list[str], game: Game, notices: list[str]) -> Ints | None:
    """One order of the labels that serves every player, or None if each must match its own."""
    if all(labels == actions for actions in _actions(game)):
        return np.arange(len(labels))
    filled = [label for label in labels if label]
    if len(set(filled)) < len(filled):
        raise _OtherLayout  # Actions repeat in a list of profiles.
    first = _numbered_from(labels, game)
    if first is None:
        return None
    notices.append(f"The actions were read as numbered from {first}.")
    return np.argsort([int(label) for label in labels])


def _numbered_from(labels: list[str], game: Game) -> int | None:
    """0 or 1, if the labels are not the game's but count through the longest list of actions."""
    if _known_labels(game).issuperset(map(label_key, labels)):
        return None
    for first in (0, 1):
        if sorted(labels) == sorted(str(first + a) for a in range(max(game.shape))):
            return first
    return None


def _line_an_action(grid: Grid, game: Game) -> Reading:
    """Lines of player, action and probability."""
    block, used = _block(grid)
    names = [row.cell(used[0]) for row in block.rows]
    if len(used) != 3 or not _names_players(names, game):
        raise _OtherLayout
    chances = _chances(grid, block.rows, used[2:]).ravel()
    lines: dict[str, list[int]] = {}
    for line, name in enumerate(names):
        lines.setdefault(name, []).append(line)
    groups = list(lines.values())
    strategies = []
    for player, place in enumerate(match_labels(list(lines), game.players) or []):
        labels = [block.rows[line].cell(used[1]) for line in groups[place]]
        strategies.append(_arranged(chances[groups[place]], labels, game, player, grid.notices))
    return {"strategies": as_strategies(game, strategies)}
