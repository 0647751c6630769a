"""A distribution in a table. The game's labels, and sums of 1, show which reading holds."""

import re
from dataclasses import replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import cells, matrix_form, values
from gamesim.formats.tables.grid import Grid, Row, Source
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.readings import Options, Reading, Trial
from gamesim.formats.tables.titles import as_label, in_common, label_key, match_labels
from gamesim.games.base import Game
from gamesim.games.distributions import SparseDistribution, as_joint, as_sparse, as_strategies
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.text import counted, quoted

_Play = Floats | SparseDistribution | list[Floats] | None
"""A joint distribution or strategies; None if the table has not even a layout's outline."""


def read_play(source: Source, game: Game, trial: Trial) -> Reading[Options]:
    """A `distribution` or `strategies`, under that key."""
    block, layout = _block(source(trial), game), trial.options["layout"]
    readers = [("long", _Try.profiles), ("matrix", _Try.joint)]
    readers += [("strategies", x) for x in (_Try.end_to_end, _Try.rows, _Try.columns, _Try.listed)]
    found, errors = dict[str, tuple[Trial, Reading[Options]]](), dict[bool, GamesimError]()
    frames = (frame for frame in _frames(block, game) if not found)  # The plainest that holds.
    readers = readers[2:3] if trial.options["row"] else readers
    for frame, (name, read) in ((frame, reader) for frame in frames for reader in readers):
        attempt, play = _Try(trial.options | frame, block, game), None
        try:
            if name not in found and layout in (None, name) and (play := read(attempt)) is not None:
                found[name] = attempt, attempt.checked(play)
        except GamesimError as error:  # The layout that got furthest knows best what is wrong.
            errors.setdefault(play is not None, error)
    if not found:
        shape = "x".join(map(str, game.shape[:8])) + "x..." * (game.n_players > 8)
        size = f"{counted(len(block.body), 'line')} of up to {block.usual.values} numbers"
        cure = "Give a joint table, or a line for each profile or for each player's strategy"
        errors.setdefault(False, GamesimError(f"{size} cannot be play in a {shape} game. {cure}."))
        raise errors[max(errors)]
    evidence = dict.fromkeys(list(found)[: game.n_players + (game.n_players > 1)], 0.0)
    inner, reading = found[trial.choose("layout", "this could be read two ways", evidence)]
    trial.notices, trial.forks = trial.notices + inner.notices, trial.forks + inner.forks
    return reading


def _keys(game: Game) -> set[str]:
    return {label_key(label) for actions in game.actions or [] for label in actions}


def _block(grid: Grid, game: Game) -> Block:
    """Action counts differ and zeros are left out, so rows of the table can pass for remarks."""
    is_nan = grid.holds(cells.MISSING) & ~np.isin(grid.cells, ["-", "\u2013", "\u2014", "None"])
    block, known = find_block(grid.recast(is_nan, cells.INVALID)), [*game.players, *_keys(game)]

    def belongs(row: Row, inner: Row) -> bool:
        first = row.cells[row.indent]
        is_named = in_common([first.rstrip(":")], known) and row.indent <= block.usual.indent
        is_listed = (row.values > 1 and not first.endswith(":")) or row.cells == ["1"]
        return bool(is_named or is_listed) and cells.TEXT not in row.kinds[row.indent + 1 :]

    block.widen(belongs)
    if len(used := block.used()) - block.usual.texts < max(game.shape):  # A column of zeros.
        kinds = block.body.kinds[-game.n_players :, used[0] :]
        kinds[kinds == ord(cells.EMPTY)] = ord(cells.MISSING)
    block.usual = max(*block.body[-game.n_players :], block.usual, key=lambda row: len(row.cells))
    block.grid.separator = "\t" if grid.separator == " " else grid.separator  # Rows may be short.
    return block


def _frames(block: Block, game: Game) -> list[Options]:
    """The options with which to try a matrix, plainest first. Its labels may be numbers."""
    (block := replace(block)).take_header(known := _keys(game))
    top, has_words = block.top.cells, (side := block.columns(block.used()[:1])[0]).texts > 0
    has_header = 0 < len(top) <= len(block.usual.cells) or in_common(top, known) > 0
    frames = [(has_header, has_words), (has_header or has_words or not side.head[0],) * 2]
    return [{"header": a, "row_labels": b, "drop": x} for x in ("none", None) for a, b in frames]


def action_order(labels: list[str], game: Game, player: int, notices: list[str]) -> Ints:
    """The player's action for each label. Numbers that are not labels are places in the list."""
    actions, who = (game.actions or [])[player], quoted(game.players[player])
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


class _Try(Trial):
    """One attempt to read a block as play in a game. An empty cell is 0, as the sum will show."""

    def __init__(self, options: Options, block: Block, game: Game) -> None:
        super().__init__(options)
        self.block, self.game, self.actions = replace(block), game, game.actions or []

    def checked(self, play: _Play) -> Reading[Options]:
        parts = play if isinstance(play, list) else [np.asarray(getattr(play, "weights", play))]
        if all(abs(np.sum(part) - 100) <= 1 for part in parts):
            self.notices.append("The numbers sum to 100, so they were read as percentages.")
            for part in parts:
                part /= 100
        if isinstance(play, list):
            return Reading({"strategies": as_strategies(self.game, play)}, "strategies", parts[0])
        joint = (as_sparse if isinstance(play, SparseDistribution) else as_joint)(self.game, play)
        return Reading({"distribution": joint}, "a joint distribution", np.asarray(parts))

    def profiles(self) -> _Play:
        """One line a profile: each player's action, then the probability."""
        self.block.take_header()
        columns, game, count = self.block.columns(), self.game, self.game.n_players
        has_index = self.block.top.cells and not columns[0].title and len(columns) > count + 1
        chance = max(columns, key=lambda column: (column.values > 0, column.place))
        chosen = columns[bool(has_index) : columns.index(chance)] or columns[1:]
        # Numbers stand for actions only if they are whole, or the game's own labels.
        odd = {label_key(x) for c in chosen if not (c.is_wordy or c.is_whole) for x in c.labels}
        is_list = len(chosen) == count and chance.title not in game.players
        if not is_list or odd - _keys(game) or self._names_players(chosen[0].labels):
            return None
        order = match_labels([column.title for column in chosen], game.players)
        sides = [{*column.labels} for column in chosen]
        fits = [all(map(set.issubset, x, self.actions)) for x in (sides, sides[::-1])]
        if not order and chosen[0].is_wordy and fits[1] > fits[0]:
            order = list(range(count))[::-1]
            self.notices.append("By their labels, the columns reverse the players' order.")
        seats = enumerate(chosen[place] for place in order or range(count))
        lines = [action_order(c.labels, game, i, self.notices)[c.codes] for i, c in seats]
        weights = self._chances(self.block.body.only([chance.place]))
        return SparseDistribution(np.column_stack(lines), weights, game.shape)

    def joint(self) -> _Play:
        """The joint distribution of two players."""
        (chances, down, across), block, players = self._matrix(), self.block, self.game.players
        has_outline = len(players) == 2 and (any(down + across) or chances.shape == self.game.shape)
        if not has_outline or self._names_players(down) or self._names_players(across):
            return None
        # A corner such as "Ann / Bob" names the player of the rows first.
        corner = (block.above if block.start else block.body.row(0)).cell(block.used()[0])
        named = label_key(re.split(r"[\\/|]| vs", corner)[0]) * any(across)
        fits = [bool(match_labels(down, side)) for side in self.actions]
        first, second = ((fits[i], named == label_key(players[i])) for i in (0, 1))
        if second > first:
            chances, down, across = chances.T, across, down
        if second > first or all(fits):
            self.notices.append(f"The rows are the actions of {quoted(players[second > first])}.")
        return self._arranged(self._arranged(chances, down, 0).T, across, 1).T

    def end_to_end(self) -> _Play:
        """All the strategies on one line, perhaps after a tag, as Gambit's solvers print them."""
        block, count, choice = self.block, sum(self.game.shape), self.options["row"] or 1
        found = block.body.only(range(len(block.usual.cells))[-count:])
        if len(block.used()) == 1 and len(found) == count:
            return split(self._chances(block.body.only(block.used())), self.game.strategy_starts)
        if block.usual.values != count:
            return None
        if choice > len(found):
            raise GamesimError(f"row={choice} was given, but {len(found)} lines hold strategies.")
        if not self.options["row"] and len(found) > 1:
            self.notices.append(f"Read the first of {len(found)} lines; row=2 takes the next.")
        return split(self._chances(found[choice - 1 : choice]), self.game.strategy_starts)

    def listed(self) -> _Play:
        """Lines of player, action and probability."""
        if len(columns := self.block.columns()) != 3 or not self._names_players(columns[0].labels):
            return None
        who, action, chance = columns
        lines = (who.body[who.codes == code] for code in player_order(who.labels, self.game, []))
        sides = ((self._chances(x.only([chance.place])), x.down(action.place)) for x in lines)
        return [self._arranged(*side, player) for player, side in enumerate(sides)]

    def columns(self) -> _Play:
        self.notices.append("Each column was read as one player's strategy.")
        return self.rows(is_transposed=True)

    def rows(self, is_transposed: bool = False) -> _Play:
        """A row for each player, padded with zeros to one length."""
        (chances, names, labels), game = self._matrix(), self.game
        if is_transposed:
            chances, names, labels = chances.T, labels, names
        named = [r for r, name in enumerate(names) if name in game.players]
        if len(named) == game.n_players and any(labels):
            chances, names = chances[named], [names[r] for r in named]
        is_list = len(set(labels) - {""}) < len(labels) - labels.count("")  # Of profiles.
        if len(chances) != game.n_players or is_list or self._names_players(labels):
            return None
        for first in () if _keys(game) >= {*map(label_key, labels)} else (0, 1):
            if sorted(labels) == sorted(str(first + a) for a in range(max(game.shape))):
                self.notices.append(f"The actions were read as numbered from {first}.")
                chances, labels = chances[:, np.argsort([*map(int, labels)])], []
        rows = chances[player_order(names, game, self.notices)] if any(names) else chances
        return [self._arranged(row, labels, i, shared=True) for i, row in enumerate(rows)]

    def _names_players(self, labels: list[str]) -> bool:
        given, players = set(labels), self.game.players  # Players A and B may play a and b.
        is_apart = given == set(players) or not any(given <= set(side) for side in self.actions)
        return is_apart and match_labels(list(given), players) is not None

    def _chances(self, grid: Grid) -> Floats:
        self.block.note_surroundings(self)
        return np.nan_to_num(values.read_values(self, grid)).ravel()

    def _matrix(self) -> tuple[Floats, list[str], list[str]]:
        """The probabilities, with the labels down and across."""
        if len(self.block.body) > max(self.game.n_players, *self.game.shape) + 3:
            return np.empty((0, 0)), [], []
        found, (down, across), *_ = matrix_form.read_matrix(self, self.block, _keys(self.game))
        return np.nan_to_num(found[..., 0]), [label.rstrip(":") for label in down], across

    def _arranged(self, chances: Floats, labels: list[str], i: int, shared: bool = False) -> Floats:
        """The first axis in the order of player i's actions. Shared labels name others' too."""
        actions, who = self.actions[i], quoted(self.game.players[i])
        is_unnamed = actions == [*map(str, range(len(actions)))]
        if is_unnamed and any(labels) and cells.PLAIN not in cells.kinds_of(labels):
            self.notices.append(f"The actions of {who} were taken in order.")
        elif any(labels) and labels != actions:
            played = np.flatnonzero(chances) if shared else np.arange(len(labels))
            places = action_order([labels[a] for a in played], self.game, i, self.notices)
            return np.array([chances[played[places == a]].sum(0) for a in range(len(actions))])
        if len(chances) < len(actions) or chances[len(actions) :].any():
            raise GamesimError(f"{who} has {counted(len(actions), 'action')}, not {len(chances)}.")
        return chances[: len(actions)]
