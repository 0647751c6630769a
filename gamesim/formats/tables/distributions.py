"""A distribution in a table. The game's labels, and sums of 1, show which reading holds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables.cells import INVALID, MISSING, PLAIN, TEXT, kinds_of
from gamesim.formats.tables.grid import Grid, Row, Source
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.matrix_form import read_matrix
from gamesim.formats.tables.readings import Options, Reading, Trial
from gamesim.formats.tables.titles import as_label, in_common, label_key, match_labels
from gamesim.formats.tables.values import read_values
from gamesim.games.base import Game
from gamesim.games.distributions import SparseDistribution, as_joint, as_sparse, as_strategies
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.text import counted, quoted

_Play = Floats | SparseDistribution | list[Floats] | None
"""A joint distribution or strategies; None if the table has not even a layout's outline."""
_Chances = tuple[Floats, list[str], list[str]]
"""A matrix of probabilities, with the labels down and across."""


def read_play(source: Source, game: Game, trial: Trial) -> Reading[dict[str, Any]]:
    """A `distribution` or `strategies`, under that key."""
    block, layout = _block(source(trial), game), trial.options["layout"]
    readers = [("long", _profiles), ("matrix", _joint)]
    readers += [("strategies", x) for x in (_end_to_end, _by_rows, _by_columns, _line_an_action)]
    found, errors = dict[str, tuple[Trial, Reading[dict[str, Any]]]](), dict[bool, GamesimError]()
    tries = product(readers[2:3] if trial.options["row"] else readers, _frames(block, game))
    for (name, read), frame in tries:
        inner, play = Trial(trial.options | frame), None
        try:
            is_open = name not in found and layout in (None, name)
            if is_open and (play := read(inner, replace(block), game)) is not None:
                found[name] = inner, _checked(inner, play, game)
        except GamesimError as error:  # The layout that got furthest knows best what is wrong.
            errors.setdefault(play is not None, error)
    if not found:
        rows = [row.values for row in block.grid if row.values]
        shape = "x".join(map(str, game.shape[:8])) + "x..." * (game.n_players > 8)
        said = f"{counted(len(rows), 'line')} of up to {counted(max(rows), 'number')} cannot be"
        cure = "Give a joint table, or a line for each profile or for each player's strategy"
        raise (
            errors[max(errors)]
            if errors
            else GamesimError(f"{said} play in a {shape} game. {cure}.")
        )
    evidence = dict.fromkeys(list(found)[: game.n_players + (game.n_players > 1)], 0.0)
    inner, reading = found[trial.choose("layout", "this could be read two ways", evidence)]
    trial.notices, trial.forks = trial.notices + inner.notices, trial.forks + inner.forks
    return reading


def _block(grid: Grid, game: Game) -> Block:
    """Action counts differ and zeros are left out, so rows of the table can pass for remarks."""
    is_nan = grid.holds(MISSING) & ~np.isin(grid.cells, ["-", "\u2013", "\u2014", "--", "None"])
    block, known = find_block(grid.recast(is_nan, INVALID)), [*game.players, *_labels(game)]

    def belongs(row: Row, inner: Row) -> bool:
        first = row.cells[row.indent]
        is_named = in_common([first.rstrip(":")], known) and row.indent <= block.usual.indent
        is_listed = (row.values > 1 and not first.endswith(":")) or row.cells == ["1"]
        return bool(is_named or is_listed) and TEXT not in row.kinds[row.indent + 1 :]

    block.widen(belongs)
    block.usual = max(block.usual, *block.body[-game.n_players :], key=lambda row: len(row.cells))
    block.grid.separator = "\t" if grid.separator == " " else grid.separator  # Rows may be short.
    return block


def _frames(block: Block, game: Game) -> list[Options]:
    """The options with which to try a matrix. Its header may hold numbers."""
    (headed := replace(block)).take_header(known := _labels(game))
    first, side = block.body.row(0), block.columns(block.used()[:1])[0]
    across = first.cells[side.place + (first.kind(side.place) != PLAIN) :]
    is_counted = sorted(across) in (sorted(map(str, range(n, n + len(across)))) for n in (0, 1))
    is_framed = first.kind(side.place) != PLAIN or side.texts
    is_numbered = is_framed and (is_counted or in_common(across, known) == len(across))
    is_numbered = is_numbered and len(block.body) > 1 and not in_common(side.head[:1], game.players)
    fits = 0 < len(headed.top.cells) <= len(block.usual.cells) or in_common(headed.top.cells, known)
    sides = [True] if side.texts else [True, False] if fits or is_numbered else [False]
    header = bool(fits or is_numbered)
    return [{"header": header, "row_labels": x, "drop": y} for y in ("none", None) for x in sides]


def _checked(trial: Trial, play: _Play, game: Game) -> Reading[dict[str, Any]]:
    parts: list[Any] = play if isinstance(play, list) else [getattr(play, "weights", play)]
    if all(abs(np.sum(part) - 100) <= 1 for part in parts):
        trial.notices.append("The numbers sum to 100, so they were read as percentages.")
        for part in parts:
            part /= 100
    if isinstance(play, list):
        return Reading({"strategies": as_strategies(game, play)}, "strategies", np.hstack(play))
    joint = as_sparse(game, play) if isinstance(play, SparseDistribution) else as_joint(game, play)
    return Reading({"distribution": joint}, "a joint distribution", np.asarray(parts))


def action_order(labels: Sequence[str], game: Game, player: int, notices: list[str]) -> Ints:
    """The player's action for each label. Numbers that are not labels are places in the list."""
    actions, who = _actions(game)[player], quoted(game.players[player])
    for key in (as_label, label_key):
        places = {key(label): a for a, label in enumerate(actions)}
        if len(places) == len(actions) and all(key(label) in places for label in labels):
            return np.array([places[key(label)] for label in labels], dtype=np.int64)
    numbers = np.array([int(x) if x.isdecimal() and len(x) < 10 else -1 for x in labels])
    for first, proof in ((0, 0), (1, len(actions))):
        if proof in numbers and first <= numbers.min() <= numbers.max() < first + len(actions):
            notices.append(f"The actions of {who} were read as numbered from {first}.")
            return numbers - first
    odd = next((label for label in labels if not in_common([label], actions)), labels[0])
    listed = ", ".join(map(quoted, actions[:12])) + (", ..." if len(actions) > 12 else "")
    raise GamesimError(f"{quoted(odd)} does not name one action of {who}, who has {listed}.")


def player_order(names: list[str], game: Game, notices: list[str]) -> list[int]:
    """Where each player's name stands, or the order given if the names are not the players'."""
    if (order := match_labels(names, game.players)) is None:
        notices.append("The names are not the players', so strategies were taken in order.")
    return order or list(range(len(names)))


def _actions(game: Game) -> list[list[str]]:
    return game.actions or []


def _labels(game: Game) -> list[str]:
    return list({label for actions in _actions(game) for label in actions})


def _names_players(labels: Sequence[str], game: Game) -> bool:
    given = set(labels)  # Players A and B may have the actions a and b.
    is_apart = given == set(game.players) or not any(given <= set(side) for side in _actions(game))
    return is_apart and match_labels(list(given), game.players) is not None


def _arranged(trial: Trial, chances: Floats, labels: list[str], game: Game, player: int) -> Floats:
    """The first axis of `chances`, in the order of the player's actions."""
    actions, who = _actions(game)[player], quoted(game.players[player])
    is_unnamed = actions == [*map(str, range(len(actions)))] and PLAIN not in kinds_of(labels)
    if any(labels) and labels[: len(actions)] != actions and not is_unnamed:
        played = np.flatnonzero(chances.reshape(len(labels), -1).any(axis=1) | (chances.ndim > 1))
        places = action_order([labels[a] for a in played], game, player, trial.notices)
        np.add.at(arranged := np.zeros((len(actions), *chances.shape[1:])), places, chances[played])
        return arranged
    if len(chances) < len(actions) or chances[len(actions) :].any():
        raise GamesimError(f"{who} has {counted(len(actions), 'action')}, not {len(chances)}.")
    trial.notices += [f"The actions of {who} were taken in order."] * (any(labels) and is_unnamed)
    return chances[: len(actions)]


def _chances(trial: Trial, cells: Grid) -> Floats:
    """An empty cell is 0, since the sum shows if one was lost."""
    return np.nan_to_num(read_values(trial, cells)).ravel()


def _profiles(trial: Trial, block: Block, game: Game) -> _Play:
    """One line a profile: each player's action, then the probability."""
    block.take_header()
    columns, count = block.columns(), game.n_players
    columns = columns[bool(block.top.cells) and not columns[0].title and len(columns) > count + 1 :]
    chance = max(columns, key=lambda column: (column.values > 0, column.place))
    chosen = columns[: columns.index(chance)] or columns[1:]
    if len(chosen) != count or _names_players(chosen[0].labels, game):
        return None
    order, sides = (
        match_labels([c.title for c in chosen], game.players),
        [*map(set, _actions(game))],
    )
    fits = [all(map(set.issuperset, sides, (c.labels for c in x))) for x in (chosen, chosen[::-1])]
    if not order and chosen[0].is_wordy and fits[1] > fits[0]:
        order = list(range(count))[::-1]
        trial.notices.append("By their labels, the columns reverse the players' order.")
    # Numbers stand for actions only if they are whole, or the game's own labels.
    known = [*_labels(game)]
    if not all(
        c.is_wordy or c.is_whole or in_common(c.labels, known) == len(c.labels) for c in chosen
    ):
        return None
    chosen = [chosen[place] for place in order or range(count)]
    played = [action_order(c.labels, game, i, trial.notices)[c.codes] for i, c in enumerate(chosen)]
    block.note_surroundings(trial)
    weights = _chances(trial, block.body.only([chance.place]))
    return SparseDistribution(np.column_stack(played), weights, game.shape)


def _matrix(trial: Trial, block: Block, game: Game) -> _Chances:
    if len(block.body) > max(game.n_players, *game.shape) + 3:
        return np.empty((0, 0)), [], []
    values, (down, across), *_ = read_matrix(trial, block, _labels(game))
    return np.nan_to_num(values[..., 0]), [label.rstrip(":") for label in down], across


def _joint(trial: Trial, block: Block, game: Game) -> _Play:
    """The joint distribution of two players."""
    chances, down, across = _matrix(trial, block, game)
    has_outline = game.n_players == 2 and (any(down + across) or chances.shape == game.shape)
    if not has_outline or _names_players(down, game) or _names_players(across, game):
        return None
    # A corner such as "Ann / Bob" names the player of the rows first.
    corner = (block.above if block.start else block.body.row(0)).cell(block.used()[0])
    named = label_key(re.split(r"[\\/|]| vs", corner)[0]) * any(across)
    fits = [bool(match_labels(down, side)) for side in _actions(game)]
    first, second = ((fits[i], named == label_key(game.players[i])) for i in (0, 1))
    if second > first:
        chances, down, across = chances.T, across, down
    said = f"The rows were read as the actions of {quoted(game.players[second > first])}."
    trial.notices += [said] * (second > first or all(fits))
    return _arranged(trial, _arranged(trial, chances, down, game, 0).T, across, game, 1).T


def _end_to_end(trial: Trial, block: Block, game: Game) -> _Play:
    """All the players' strategies on one line, perhaps after a tag, as Gambit's solvers print."""
    count, body, choice = sum(game.shape), block.body, trial.options["row"] or 1
    block.note_surroundings(trial)
    if len(block.used()) == 1 and len(body) == count:
        return split(_chances(trial, body.only(block.used())), game.strategy_starts)
    if block.usual.values != count:
        return None
    if choice > len(body):
        raise GamesimError(f"row={choice} was given, but {len(body)} lines hold strategies.")
    if not trial.options["row"] and len(body) > 1:
        trial.notices.append(f"Read the first of {len(body)} lines; row=2 takes the next.")
    cells = body[choice - 1 : choice].only(range(len(block.usual.cells))[-count:])
    return split(_chances(trial, cells), game.strategy_starts)


def _by_rows(trial: Trial, block: Block, game: Game) -> _Play:
    return _by_player(trial, game, *_matrix(trial, block, game))


def _by_columns(trial: Trial, block: Block, game: Game) -> _Play:
    chances, down, across = _matrix(trial, block, game)
    trial.notices.append("Each column was read as one player's strategy.")
    return _by_player(trial, game, chances.T, across, down)


def _by_player(
    trial: Trial, game: Game, chances: Floats, names: list[str], labels: list[str]
) -> _Play:
    """From a row for each player, padded with zeros to one length."""
    if len(
        named := [r for r, name in enumerate(names) if name in game.players]
    ) == game.n_players and any(labels):
        chances, names = chances[named], [names[r] for r in named]
    is_list = len(set(labels) - {""}) < len(labels) - labels.count("")  # Of profiles.
    if len(chances) != game.n_players or is_list or _names_players(labels, game):
        return None
    for first in () if in_common(labels, _labels(game)) == len(labels) else (0, 1):
        if sorted(labels) == sorted(str(first + a) for a in range(max(game.shape))):
            trial.notices.append(f"The actions were read as numbered from {first}.")
            chances, labels = chances[:, np.argsort([*map(int, labels)])], []
    rows = chances[player_order(names, game, trial.notices)] if any(names) else chances
    return [_arranged(trial, row, labels, game, player) for player, row in enumerate(rows)]


def _line_an_action(trial: Trial, block: Block, game: Game) -> _Play:
    """Lines of player, action and probability."""
    if len(columns := block.columns()) != 3 or not _names_players(columns[0].labels, game):
        return None
    who, action, chance = columns
    lines = (block.body[who.codes == code] for code in player_order(who.labels, game, []))
    sides = ((_chances(trial, x.only([chance.place])), x.down(action.place)) for x in lines)
    return [_arranged(trial, *side, game, player) for player, side in enumerate(sides)]
