"""A table with one line a profile, or a run of one: the players' actions, and their payoffs."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import as_list
from gamesim.formats.tables import titles
from gamesim.formats.tables.cells import (
    EMPTY,
    PAIR,
    TEXT,
    VALUES,
    as_label,
    kinds_of,
    label_key,
    match_labels,
)
from gamesim.formats.tables.delimited import SPACE
from gamesim.formats.tables.grid import Column, Grid, Row
from gamesim.formats.tables.layout import Block
from gamesim.formats.tables.long_columns import (
    Chosen,
    Roles,
    action_count,
    is_told,
    owners,
    profiles,
)
from gamesim.formats.tables.readings import LIKELY, SURE, Mistake, Trial
from gamesim.formats.tables.values import read_values
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import counted, quoted

_JOINED = re.compile(r"[,;/|]| vs?\.? | - |_vs_")


@dataclass
class Profiles:
    values: Floats
    """(actions of the first, ..., actions of the last, payoffs), with NaN where none is given."""
    players: list[str] | None
    actions: list[list[str]]
    listed: Ints
    """The profile of each line, as a place in the flattened table."""
    body: Grid

    def explain_hole(self, *profile: int) -> str:
        shape = self.values.shape[:-1]
        labels = (quoted(side[a]) for side, a in zip(self.actions, profile, strict=True))
        hint = f"No line lists it; the labels make a {'x'.join(map(str, shape))} game."
        for r in np.flatnonzero(self.listed == np.ravel_multi_index(profile, shape))[:1]:
            hint = f"Line {self.body.lines[r]} is {quoted(', '.join(self.body.row(r).cells))}."
        return f"the profile ({', '.join(labels)}) has no payoff. {hint}"


class LongForm:
    """A block seen as a list of profiles."""

    def __init__(self, trial: Trial, block: Block) -> None:
        self.trial, self.block = trial, (block := replace(block))
        header, grid = trial.options["header"], block.grid
        if header is not False:
            block.take_header()
        is_unnamed = header is None and grid.row(block.start).indent > block.usual.indent + 1
        if (header or is_unnamed) and block.top is None and block.end - block.start > 1:
            block.take_first_row()  # pandas leaves the titles of an index empty.
        top, usual = block.top, block.usual
        if top and grid.separator == SPACE and len(top.cells) + 1 == len(usual.cells):
            block.top = Row(top.line, ["", *top.cells], EMPTY + top.kinds)  # As pandas prints.
        for r in np.flatnonzero(~block.body.any_in_row(VALUES))[::-1] + block.start if top else ():
            if top and grid.row(r).cells == top.cells:  # Files joined end to end repeat it.
                block.grid, block.end = block.grid[block.grid.lines != grid.lines[r]], block.end - 1
        while block.end - block.start > 4 and _is_footer(block):
            block.end -= 1
        self.is_packed = _unpack_profiles(block)
        self.roles = Roles(block)

    def evidence(self) -> float:
        roles = self.roles
        found = max(map(roles.layout_evidence, roles.action_sets), default=-SURE)
        is_alone = len(roles.used) == 3 and roles.used[-1].kind != PAIR  # Else one column's matrix.
        if not self.is_packed or not roles.action_sets or (found < 0 and not is_alone):
            return found
        # Such tuples also label the rows of a matrix, where a strategy is a plan of several moves.
        actions = max(roles.action_sets, key=roles.layout_evidence)
        if len(rest := roles.rest(actions)) == 1 or is_told(actions, rest):
            return SURE
        return 0 if len(rest) < 4 and (actions[0].title or not self.block.top) else -LIKELY

    def read(self) -> Profiles:
        trial, body = self.trial, self.block.body
        self.block.require_width()
        chosen, paid = self._chosen()
        limits.require("the number of players", len(chosen), "PLAYERS_IN_TABLE")
        actions, played = _actions(trial, chosen)
        payoffs = read_values(trial, body.only([c.place for c in paid]), pairs=paid[0].kind == PAIR)
        payoffs, shape = payoffs.reshape(len(body), -1), [*map(len, actions)]
        count, size = payoffs.shape[1], math.prod(shape)
        if count != len(shape) and (len(shape), count) != (2, 1):
            raise GamesimError(f"each line has {len(shape)} actions but {count} payoffs.")
        if size > 1000 * len(body):
            raise GamesimError(f"the actions make {size:,} profiles, but {len(body):,} are listed.")
        limits.require("the number of payoffs", len(shape) * size, "TABLE_CELLS")
        player, said = owners(chosen, paid).get(paid[0], (0, ""))
        if count == 1 and player and " " not in said and not trial.options["columns"]:
            payoffs = 0.0 - payoffs
            trial.notices.append(f"By its title, {paid[0].name} is what the second player wins.")
        others = [c for c in self.roles.used if c.place not in [x.place for x in chosen + paid]]
        if not trial.options["columns"]:
            self._refuse_other_players(chosen, paid, others)
        names = [", ".join(column.name for column in part) for part in (chosen, paid, others)]
        trial.notices.append(
            f"Read one line a profile, with actions in the columns {names[0]} and payoffs in "
            f"{names[1]}.{f' Left out: {names[2]}.' * bool(others)}"
        )
        listed = np.asarray(np.ravel_multi_index(played, shape))
        values = _means(trial, listed, payoffs, size).reshape(*shape, -1)
        self.block.note_surroundings(trial)
        players = [column.title for column in chosen]
        is_named = len(set(players) - {""}) == len(players)
        return Profiles(values, players if is_named else None, actions, listed, body)

    def _refuse_other_players(self, chosen: Chosen, paid: Chosen, others: list[Column]) -> None:
        """A column that tells a profile's lines apart must count runs, for these to be averaged."""
        roles, lines = self.roles, self.roles.count
        for column in others if roles.listed(chosen) < lines else ():
            if not column.is_full or column.says(titles.COUNT) or column.says(titles.PAYOFF):
                continue
            if len(column.labels) < 2 or roles.coverage((*chosen, column)) < 1:
                continue
            is_player = column.says(titles.ACTION) or set(column.words) & set(chosen[0].words)
            if is_player or match_labels([*column.labels], [c.title for c in chosen]):
                self.trial.forks.clear()  # No other choice of columns would mend that.
                raise GamesimError(
                    f"column {column.name} seems to be a player, or to name one. Each line needs "
                    "a column for each player's action and one for each player's payoff."
                )
            is_setting = not re.search(r"\d", column.cells[0])
            if not column.is_wordy and roles.listed((*chosen, column)) == lines:
                is_setting = not column.is_whole or int(np.ptp(column.numbers)) >= len(
                    column.labels
                )
                is_setting &= len(column.labels) * roles.listed(chosen) == lines
            if is_setting:
                raise Mistake(
                    f"each profile has a line for every label in column {column.name}, which may "
                    "be a setting. The lines are averaged only if the columns are named.",
                    {"columns": self.block.option_for(chosen + paid)},
                )

    def _chosen(self) -> tuple[Chosen, Chosen]:
        given = self.trial.options["columns"]
        columns = self.roles.used if given is None else self.block.named(as_list(given))
        if given is not None and (count := action_count(columns)):
            return tuple(columns[:count]), tuple(columns[count:])
        if given is None and (proposals := self.roles.proposals()):
            return self.trial.choose(
                "columns",
                "several choices of columns could be the actions and the payoffs",
                proposals,
                lambda found: {"columns": self.block.option_for(found[0] + found[1])},
            )
        raise GamesimError(
            f"{counted(len(columns), 'column')} cannot be one action for each player and then one "
            "payoff for each (or one in all, for a zero-sum game)."
        )


def _actions(trial: Trial, chosen: Chosen) -> tuple[list[list[str]], list[Ints]]:
    """Each player's labels in order of first appearance, and each line's place among them."""
    actions, played = list[list[str]](), []
    for column in chosen:
        labels = [*map(as_label, column.labels)]
        if "" in labels:
            line = column.body.lines[(column.codes == labels.index("")).argmax()]
            place = column.body.place(line, column.place)
            raise GamesimError(f"{place} names no action. Repeat the label on every line.")
        if len(set(map(label_key, labels))) < len(set(labels)):
            labels = _merged(trial, column, [c for c in chosen if c is not column])
        is_alike = actions and set(labels) == set(actions[0])
        actions.append(actions[0] if is_alike else list(dict.fromkeys(labels)))
        places = {label: a for a, label in enumerate(actions[-1])}
        played.append(np.array([*map(places.get, labels)])[column.codes])
    return actions, played


def _merged(trial: Trial, column: Column, others: list[Column]) -> list[str]:
    """`LEFT` is `Left`, unless the table has a line for each against the same opponents."""
    cells, labels = [*map(as_label, column.cells)], [*map(as_label, column.labels)]
    usual = {label_key(label): label for label, _ in Counter(cells).most_common()[::-1]}
    lines = set(zip(cells, profiles(others).tolist(), strict=True))
    if len({(label_key(label), rivals) for label, rivals in lines}) < len(lines):
        return labels
    odd = next(label for label in labels if usual[label_key(label)] != label)
    trial.notices.append(f"The action {quoted(odd)} was read as {quoted(usual[label_key(odd)])}.")
    return [usual[label_key(label)] for label in labels]


def _is_footer(block: Block) -> bool:
    """Whether the last line has a word of its own and then a gap, as a line of totals does."""
    last, usual = block.grid.row(block.end - 1), block.usual
    gaps = [
        c for c in range(usual.indent, len(last.kinds)) if last.kind(c) == EMPTY != usual.kind(c)
    ]
    is_wordy = bool(gaps) and last.kind(last.indent) == TEXT
    return is_wordy and block.body.down(last.indent).count(last.cells[last.indent]) == 1


def _unpack_profiles(block: Block) -> bool:
    """Spread a column of whole profiles, `('a', 'b')` or `a vs b`, over one column a player."""
    usual, grid = block.usual, block.grid
    # Numbers in brackets are more likely the payoffs, if there are labels in words too.
    places = [c for c, kind in enumerate(usual.kinds) if kind == TEXT] or [
        usual.kinds[:-1].find(PAIR)
    ]
    if len(places) > 1 or (c := places[0]) < 0 or not (mark := _JOINED.search(usual.cells[c])):
        return False
    parts = [
        [x.strip(" '\"") for x in cell.strip("()[]").split(mark[0])] for cell in block.body.down(c)
    ]
    sizes = [len(set(labels)) for labels in zip(*parts, strict=False)]
    is_crossed = min(sizes) > 1 and 3 * len(set(map(tuple, parts))) >= 2 * math.prod(sizes)
    if len(set(map(len, parts))) > 1 or not is_crossed:
        return False
    spread = np.full((len(grid), len(parts[0])), "", object)
    spread[block.start : block.end], spread[: block.start, :] = (
        parts,
        grid.cells[: block.start, c, None],
    )
    spread[block.end :, 0] = grid.cells[block.end :, c]
    cells = np.hstack([grid.cells[:, :c], spread, grid.cells[:, c + 1 :]])
    kinds = np.frombuffer(kinds_of(cells.ravel().tolist()).encode(), np.uint8).reshape(cells.shape)
    block.grid = replace(grid, cells=cells, kinds=kinds, columns=range(cells.shape[1]))
    rows = {
        row.line: row
        for row in block.grid[np.isin(grid.lines, [usual.line, (block.top or usual).line])]
    }
    block.usual, block.top = rows[usual.line], block.top and rows[block.top.line]
    return True


def _means(trial: Trial, listed: Ints, payoffs: Floats, size: int) -> Floats:
    """Each profile's mean over the lines that give all its payoffs."""
    is_given = ~np.isnan(payoffs).any(axis=1)
    places, payoffs = listed[is_given], payoffs[is_given]
    runs, values = np.bincount(places, minlength=size), np.full((size, payoffs.shape[1]), np.nan)
    values[places] = payoffs
    if runs.max() > 1:  # Offsets from one run keep equal runs exact.
        offsets = (payoffs - values[places]).T
        values += np.stack([np.bincount(places, side, size) for side in offsets], 1) / runs[:, None]
        counts = " to ".join(f"{n:,}" for n in sorted({runs[runs > 0].min(), runs.max()}))
        trial.notices.append(f"Profiles have {counts} lines each, whose payoffs were averaged.")
    if lost := int(np.count_nonzero(runs[listed[~is_given]])):
        trial.notices.append(f"Skipped {counted(lost, 'line')} with a payoff missing.")
    return values
