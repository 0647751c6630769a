"""The layouts in which a table can hold a distribution, tried against the game's own labels."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables.cells import (
    EMPTY,
    PLAIN,
    TEXT,
    VALUES,
    as_label,
    count_values,
    kinds_of,
    label_key,
    match_labels,
)
from gamesim.formats.tables.grid import Grid, Row, Source
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.matrix_form import read_matrix
from gamesim.formats.tables.readings import Reading, Trial
from gamesim.formats.tables.values import read_values
from gamesim.games.base import Game
from gamesim.games.distributions import (
    SUM_TOLERANCE,
    SparseDistribution,
    as_joint,
    as_sparse,
    as_strategies,
)
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.text import counted, quoted

_Play = Floats | SparseDistribution | list[Floats] | None
"""A joint distribution or strategies; None if the table has not even a layout's outline."""


def read_play(source: Source, game: Game, trial: Trial) -> Reading[dict[str, Any]]:
    """A `distribution` or `strategies`, under that key. A layout holds if it sums to 1."""
    grid, layout = source(trial), trial.options["layout"]
    strategies = _end_to_end, _line_a_player, _column_a_player, _line_an_action
    readers: list[tuple[str, Callable[[Trial, Block, Game], _Play]]] = [("long", _profiles)]
    readers += [("matrix", partial(_matrix, drop=drop)) for drop in ("none", None)]
    readers += [("strategies", reader) for reader in strategies]
    found: dict[str, tuple[Trial, Reading[dict[str, Any]]]] = {}
    errors: dict[bool, GamesimError] = {}
    for name, reader in readers[3:4] if trial.options["row"] else readers:
        inner, play = Trial(dict(trial.options)), None
        try:
            play = reader(inner, find_block(grid), game) if layout in (None, name) else None
            if play is not None:
                found.setdefault(name, (inner, _checked(inner, play, game)))
        except GamesimError as error:  # The layout that got furthest knows best what is wrong.
            errors.setdefault(play is not None, error)
    if not found:
        raise errors[max(errors)] if errors else _no_layout(grid, game)
    evidence = dict.fromkeys(list(found)[: game.n_players + (game.n_players > 1)], 0.0)
    inner, reading = found[trial.choose("layout", "this could be read two ways", evidence)]
    trial.notices += inner.notices
    trial.forks += inner.forks
    return reading


def _checked(trial: Trial, play: _Play, game: Game) -> Reading[dict[str, Any]]:
    parts: list[Any] = play if isinstance(play, list) else [getattr(play, "weights", play)]
    if all(abs(np.sum(part) / 100 - 1) <= SUM_TOLERANCE for part in parts):
        trial.notices.append("The numbers sum to 100, so they were read as percentages.")
        for part in parts:
            part /= 100
    if isinstance(play, list):
        return Reading({"strategies": as_strategies(game, play)}, "strategies", np.hstack(play))
    joint = as_sparse(game, play) if isinstance(play, SparseDistribution) else as_joint(game, play)
    return Reading({"distribution": joint}, "a joint distribution", np.asarray(parts))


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
    rows = [count for row in grid if (count := count_values(row.kinds))]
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


def _chances(trial: Trial, cells: Grid, values: Floats | None = None) -> Floats:
    """An empty cell is 0, since the sum shows if one was lost. A NaN is not."""
    values = (read_values(trial, cells) if values is None else values)[..., 0]
    for r, c in np.argwhere(np.isnan(values)).tolist():
        if label_key(cell := cells.cells[r, c]).strip("-"):
            place = cells.place(cells.lines[r], cells.columns[c])
            raise GamesimError(f"{place} holds {quoted(cell)}.")
    return np.nan_to_num(values)


def _profiles(trial: Trial, block: Block, game: Game) -> _Play:
    """One line a profile: each player's action, then the probability."""
    block.take_header()
    used, count = block.used(), game.n_players + 1
    used = used[bool(block.top) and not block.title(used[0]) and len(used) > count :]
    numeric = [column.place for column in block.columns(used) if column.values]
    if numeric == used[:1] and len(used) == count:
        used = used[1:] + numeric
    elif len(used) > count and numeric and used[-1] > numeric[-1]:
        trial.notices.append("Skipped the columns of text after the probabilities.")
        used = [c for c in used if c <= numeric[-1]]
    if len(used) != count or block.usual.kind(used[-1]) == TEXT:
        return None
    order = match_labels([*map(block.title, used[:-1])], game.players) or range(count - 1)
    labels = [block.body.down(used[place]) for place in order]
    is_wordy = [block.usual.kind(used[place]) == TEXT for place in order]
    if is_wordy[0] and _fits(labels[::-1], game) and not _fits(labels, game):
        labels.reverse()
        trial.notices.append("By their labels, the columns reverse the players' order.")
    # Numbers stand for actions only if they are whole, or the game's own labels.
    known, seen = _known_labels(game), set().union(*labels)
    could_be_actions = all(label.isdecimal() or label_key(label) in known for label in seen)
    if not (could_be_actions or all(is_wordy[1:] or is_wordy)) or _names_players(labels[0], game):
        return None
    profiles = [action_order(side, game, i, trial.notices) for i, side in enumerate(labels)]
    block.note_surroundings(trial)
    weights = _chances(trial, block.body.only(used[-1:])).ravel()
    return SparseDistribution(np.column_stack(profiles), weights, game.shape)


def _fits(labels: list[list[str]], game: Game) -> bool:
    return all(set(seen) <= set(side) for seen, side in zip(labels, _actions(game), strict=True))


def _matrix(trial: Trial, block: Block, game: Game, drop: str | None) -> _Play:
    """The joint distribution of two players."""
    used, body, actions = block.used(), block.body, _actions(game)
    if game.n_players != 2 or max(len(body) - 2, len(used) - 3) > max(game.shape):
        return None
    corner = body.row(0).kind(used[0])
    frame = body.down(used[0])[1:], body.cells[0, used[1:]].tolist()
    if corner in (EMPTY, TEXT) and all(
        match_labels(labels, side) or match_labels(labels, [*map(str, range(len(side)))])
        for labels, side in zip(frame, actions, strict=True)
    ):
        trial.options |= {"header": True, "row_labels": True}
    elif (len(body), len(used)) == game.shape and corner != EMPTY and TEXT not in block.usual.kinds:
        trial.options["row_labels"] = False
    trial.options["drop"] = drop
    matrix = read_matrix(trial, block, False)
    joint = _chances(trial, matrix.grid, matrix.values)
    down, across = (labels if any(labels) else None for labels in (matrix.down, matrix.across))
    has_outline = down or across or joint.shape == game.shape
    if not has_outline or _names_players(down, game) or _names_players(across, game):
        return None
    # A corner such as "Ann / Bob" names the player of the rows first.
    named = label_key(re.split(r"[\\/|]| vs", matrix.corner)[0])
    fits = [bool(down and match_labels(down, side)) for side in actions]
    first, second = ((fits[i], named == label_key(game.players[i])) for i in (0, 1))
    if second > first:
        joint, down, across = joint.T, across, down
    if second > first or all(fits):
        player = quoted(game.players[second > first])
        trial.notices.append(f"The rows were read as the actions of {player}.")
    joint = _arranged(joint, down, game, 0, trial.notices)
    return _arranged(joint.T, across, game, 1, trial.notices).T


def _names_players(labels: Sequence[str] | None, game: Game) -> bool:
    if labels is None or match_labels(list(dict.fromkeys(labels)), game.players) is None:
        return False
    given = set(labels)  # Players A and B may have the actions a and b.
    return given == set(game.players) or not any(given <= set(side) for side in _actions(game))


def _end_to_end(trial: Trial, block: Block, game: Game) -> _Play:
    """All the players' strategies on one line, perhaps after a tag, as Gambit's solvers print."""
    count, body, choice = sum(game.shape), block.body, trial.options["row"]
    block.note_surroundings(trial)
    if len(block.used()) == 1 and len(body) == count:
        return split(_chances(trial, body.only(block.used())).ravel(), game.strategy_starts)
    if count_values(block.usual.kinds) != count:
        return None
    if (choice or 1) > len(body):
        raise GamesimError(f"row={choice} was given, but {len(body)} lines hold strategies.")
    if choice is None and len(body) > 1:
        trial.notices.append(f"Read the first of {len(body)} lines; row=2 takes the next.")
    block.start += (choice or 1) - 1
    block.end = block.start + 1
    block.require_width()
    cells = block.body.only(range(len(block.usual.cells))[-count:])
    return split(_chances(trial, cells)[0], game.strategy_starts)


def _line_a_player(trial: Trial, block: Block, game: Game) -> _Play:
    """Lines differ in length if action counts do, so they are not looked at as one block."""
    grid, count = block.grid, game.n_players
    lines = grid[grid.any_in_row(VALUES) & (grid.holds(TEXT).sum(axis=1) <= 1)]
    rows = list(lines[-count:])
    names = [row.cells[row.indent].rstrip(":") for row in rows]
    has_header = len(lines) == count + 1 and _names_players(names, game)  # Its labels are numbers.
    has_remarks = all(row.cells[row.indent].endswith(":") for row in lines[:-count])
    if len(rows) < count or not (has_header or has_remarks):
        return None
    has_names = all(row.kinds[row.indent] == TEXT for row in rows)
    start, width = min(row.indent for row in rows) + has_names, max(len(row.cells) for row in rows)
    above = list(grid[grid.lines < rows[0].line])
    labels = _labels_over(above[-1], start, width, game) if above else None
    if width <= start or (has_header and labels is None):
        return None
    grid.note_skipped(trial, above[:-1] if labels else above, "text above the table")
    end = start + len(labels) if labels else width
    chances = _chances(trial, lines[-count:].only(range(start, end)))
    return _by_player(trial, game, chances, names if has_names else None, labels)


def _labels_over(top: Row, start: int, width: int, game: Game) -> list[str] | None:
    """A header that lists the actions may lack its corner, or reach past the last number."""
    known = _known_labels(game)
    for labels in (top.cells, top.cells[start:]):
        is_known = known.issuperset(map(label_key, labels))
        if len(labels) >= width - start and (is_known or _numbered_from(labels, game) is not None):
            return labels
    return top.cells[start:] if len(top.cells) == width and top.filled > 1 else None


def _column_a_player(trial: Trial, block: Block, game: Game) -> _Play:
    used, known, count = block.used(), _known_labels(game), game.n_players

    def is_action(row: Row) -> bool:
        """An action that few play has so few numbers that its row can pass for a remark."""
        return label_key(row.cell(used[0])) in known and TEXT not in row.kinds[used[0] + 1 :]

    while block.start and is_action(block.grid.row(block.start - 1)):
        block.start -= 1
    while block.end < len(block.grid) and is_action(block.grid.row(block.end)):
        block.end += 1
    block.take_header()
    named = [c for c in used[1:] if block.title(c) in game.players]
    if len(named) == count < len(used) - 1:
        used = [used[0], *named]
        trial.notices.append("Skipped the columns that carry no player's name.")
    has_labels = block.usual.kind(used[0]) == TEXT or (bool(block.top) and len(used) == count + 1)
    columns = used[has_labels:]
    if len(columns) != count or TEXT in map(block.usual.kind, columns):
        return None
    block.note_surroundings(trial)
    trial.notices.append("Each column was read as one player's strategy.")
    names = [*map(block.title, columns)] if block.top else None
    labels = block.body.down(used[0]) if has_labels else None
    return _by_player(trial, game, _chances(trial, block.body.only(columns)).T, names, labels)


def _by_player(
    trial: Trial, game: Game, chances: Floats, names: list[str] | None, labels: list[str] | None
) -> _Play:
    """From a row of `chances` for each player, padded with zeros to one length."""
    if names:
        chances = chances[player_order(names, game, trial.notices)]
    if labels is None or all(labels == actions for actions in _actions(game)):
        labels = None
    elif len(set(labels) - {""}) < len(labels) - labels.count(""):
        return None  # Actions repeat in a list of profiles.
    elif (first := _numbered_from(labels, game)) is not None:
        trial.notices.append(f"The actions were read as numbered from {first}.")
        chances, labels = chances[:, np.argsort([*map(int, labels)])], None
    strategies = []
    for player, (strategy, count) in enumerate(zip(chances, game.shape, strict=True)):
        if labels is not None and not _cannot_match(labels, game, player):
            played = np.flatnonzero(strategy)
            places = action_order([labels[a] for a in played], game, player, trial.notices)
            strategy = np.bincount(places, strategy[played], count)
        elif len(strategy) < count or strategy[count:].any():
            return None
        elif labels is not None:
            strategy = _arranged(strategy[:count], labels, game, player, trial.notices)
        strategies.append(strategy[:count])
    return strategies


def _numbered_from(labels: list[str], game: Game) -> int | None:
    """0 or 1, if the labels are not the game's but count through the longest list of actions."""
    if _known_labels(game).issuperset(map(label_key, labels)):
        return None
    for first in (0, 1):
        if sorted(labels) == sorted(str(first + a) for a in range(max(game.shape))):
            return first
    return None


def _line_an_action(trial: Trial, block: Block, game: Game) -> _Play:
    """Lines of player, action and probability."""
    used, body = block.used(), block.body
    if len(used) != 3 or not _names_players(body.down(used[0]), game):
        return None
    names = list(dict.fromkeys(body.down(used[0])))
    strategies = []
    for player, place in enumerate(player_order(names, game, [])):
        lines = body[body.cells[:, used[0]] == names[place]]
        chances = _chances(trial, lines.only(used[2:])).ravel()
        strategies.append(_arranged(chances, lines.down(used[1]), game, player, trial.notices))
    return strategies
