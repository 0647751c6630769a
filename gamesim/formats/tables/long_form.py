"""A table with one line a profile, or a run of one: the players' actions, and their payoffs."""

import math
import re
from dataclasses import replace

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import as_list
from gamesim.formats.tables import long_columns, matrix_form, titles, values
from gamesim.formats.tables.cells import EMPTY, PAIR, TEXT, VALUES
from gamesim.formats.tables.layout import Block, Column, find_block
from gamesim.formats.tables.long_columns import Chosen, Roles, families
from gamesim.formats.tables.readings import LIKELY, SURE, Mistake, Trial
from gamesim.formats.tables.titles import ACTION, COUNT, PAYOFF, RUN, as_label, label_key
from gamesim.games.run_statistics import RunStatistics
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import counted, quoted

_JOINED = re.compile(r"[,;/|]| vs?\.? | - |_vs_|(?<=\w)[-_ ](?=\w+$)|^(?=[^\W\d_]{2,6}$)")
"""What stands between the actions of a whole profile: nothing, in `CD`."""


class LongForm(Roles):
    """A block seen as a list of profiles."""

    def __init__(self, trial: Trial, block: Block) -> None:
        unpacked, header = _unpacked(block), trial.options["header"]
        self.trial, self.is_packed, block = trial, bool(unpacked), unpacked or replace(block)
        if header is not False:
            block.take_header()
        is_unnamed = header is None and block.body.row(0).indent > block.usual.indent + 1
        if (header or is_unnamed) and not block.top.cells and block.end - block.start > 1:
            block.take_first_row()  # pandas leaves the titles of an index empty.
        if block.grid.separator == " " and 0 < len(block.top.cells) == len(block.usual.cells) - 1:
            block.top.cells.insert(0, "")  # As pandas prints.
        for row in block.body[~block.body.any_in_row(VALUES)]:
            if row.cells == block.top.cells:  # Files joined end to end repeat it.
                block.grid, block.end = block.grid[block.grid.lines != row.line], block.end - 1
        while block.end - block.start > 4 and _is_footer(block):
            block.end -= 1
        super().__init__(block)

    def evidence(self) -> float:
        self._refuse_counts()
        actions = max(self.rests, key=self.layout_evidence, default=())
        if not self.is_packed or not actions:
            return self.layout_evidence(actions) if actions else -SURE
        # Such profiles also label a matrix's rows, where a strategy is a plan of several moves.
        rest, is_untitled = self.rests[actions], self.top and not actions[0].title
        if len(rest) == 1 or long_columns.is_told(actions, rest):
            return SURE
        is_plan = is_untitled or actions[0].says(ACTION) or len(rest) != len(actions)
        return -LIKELY if is_plan or not self.cross(*actions).is_even else 0

    def _refuse_counts(self) -> None:
        """A symmetric game may be listed by how many players take each action."""
        most = len(self.used) // 2 if self.used == self.numeric and len(self.used) < 20 else 0
        for counts in (tuple(self.used[::way][:n]) for n in range(1, most + 1) for way in (1, -1)):
            totals, n = np.sum([column.numbers for column in counts], axis=0), len(counts)
            rest = [c for c in self.used if c not in counts]
            is_told = [c.says(PAYOFF) for c in self.used] == [0, 1, 1]
            if n > 1 and all(c.is_whole for c in counts) and 2 <= min(totals) == max(totals) < 1e6:
                listed = self.cross(*counts).listed
                is_told = listed > 2 and bool(families(counts, [c.title for c in rest]))
                is_told |= len(rest) == n and listed == math.comb(int(totals[0]) + n - 1, n - 1)
            if is_told and (n > 1 or _is_named_in(counts[0], rest)):
                said = f"the columns {_names(counts)} count the players who take each action"
                raise GamesimError(f"{said}. Give EGTA's JSON, or one line a profile.")

    def read(self) -> matrix_form.Table:
        trial, body = self.trial, self.block.body
        self.block.require_width()
        chosen, paid = self._chosen()
        limits.require("the number of players", len(chosen), "PLAYERS_IN_TABLE")
        cells, has_pairs = body.only([column.place for column in paid]), paid[0].kind == PAIR
        payoffs = values.read_values(trial, cells, pairs=has_pairs).reshape(len(body), -1)
        payee, seats = (payoffs.shape[1] == 1 and self.payee(chosen)) or (None, [])
        (actions, played), keys = _actions(trial, chosen), (*chosen, payee) if payee else chosen
        played += [np.argsort(seats)[payee.codes]] if payee else []
        count, size = payoffs.shape[1], math.prod(shape := [int(x.max()) + 1 for x in played])
        if count != len(shape) and (len(shape), count) != (2, 1) and not payee:
            raise GamesimError(f"each line has {len(shape)} actions but {count} payoffs.")
        if size > 1000 * len(body):
            raise GamesimError(f"the actions make {size:,} profiles, but {len(body):,} are listed.")
        limits.require("the number of payoffs", len(shape) * size, "TABLE_CELLS")
        others = tuple(c for c in self.used if c.place not in [x.place for x in keys + paid])
        said = f"with actions in the columns {_names(chosen)} and payoffs in {_names(paid)}."
        said += f" Left out: {_names(others)}." if others else ""
        trial.notices.append(f"Read one line a profile, {said}")
        players = [column.title for column in chosen]
        if not trial.options["columns"]:
            self._refuse_settings(keys, paid, others)
            player, said = titles.owner(tuple(players), paid[0].title) or (0, "")
            if count == 1 and player and " " not in said and not payee:
                payoffs = 0.0 - payoffs
                trial.notices.append(f"By its title, {paid[0].name} is the second player's payoff.")
        runs = _runs(trial, played, payoffs, shape)
        runs = runs.rearranged(lambda cells: cells.reshape(*shape[: len(chosen)], -1))
        self.block.note_surroundings(trial)

        def explain_hole(*profile: int) -> str:
            labels = ", ".join(quoted(side[a]) for side, a in zip(actions, profile, strict=True))
            hint = f"No line lists it; the labels make a {'x'.join(map(str, shape))} game."
            for row in body[(np.transpose(played[: len(chosen)]) == profile).all(axis=1)][:1]:
                hint = f"Line {row.line} is {quoted(', '.join(row.cells))}."
            return f"the profile ({labels}) has no payoff. {hint}"

        named = players if len(set(players) - {""}) == len(players) else None
        table = matrix_form.Table(runs.means, actions, actions == actions[:1] * 2, explain_hole)
        return table._replace(players=named, runs=runs if runs.counts.max() > 1 else None)

    def _refuse_settings(self, chosen: Chosen, paid: Chosen, others: Chosen) -> None:
        """A column that tells a profile's lines apart must count runs, for these to be averaged."""
        if len(paid) > 1 and all(c.says(RUN) for c in paid):
            raise GamesimError(f"the columns {_names(paid)} hold runs. Write one line a run.")
        games = paid[0].numbers + long_columns.opposites(chosen, paid[0])
        for c in (c for c in others if np.ptp(games) > 0 and np.array_equal(c.numbers, games)):
            raise GamesimError(f"{paid[0].name} counts wins out of {c.name}. Write the rate.")
        free = [c for c in others if c.filled == self.count and not c.says(COUNT, PAYOFF)]
        for c in (c for c in free if self.cross(*chosen).runs > 1 and len(c.labels) > 1):
            is_payee = len(c.labels) == len(chosen) and len(paid) == paid[0].place - c.place == 1
            is_player = is_payee or c.says(ACTION) or c.words & chosen[0].words
            is_setting, crossing = not re.search(r"\d", c.head[0]), self.cross(*chosen, c)
            if not c.is_wordy and crossing.runs == 1:
                is_setting = not c.is_whole or float(np.ptp(c.numbers)) >= len(c.labels)
            if crossing.coverage == 1 and (is_player or is_setting):
                self.trial.forks *= is_payee or not is_player  # Else no other columns would do.
                cures = [] if is_player else [self._as_option((chosen, paid))]
                said = f"column {c.name} tells each profile's lines apart, and may be a setting"
                raise Mistake(f"{said}, or a player who has no column of payoffs.", *cures)

    def _as_option(self, found: tuple[Chosen, Chosen]) -> dict[str, str]:
        return {"columns": self.block.option_for(found[0] + found[1])}

    def _chosen(self) -> tuple[Chosen, Chosen]:
        given = self.trial.options["columns"]
        columns = self.used if given is None else [*map(self.block.named, as_list(given))]
        if given is not None and (count := long_columns.action_count(columns)):
            return tuple(columns[:count]), tuple(columns[count:])
        if given is None and (proposals := self.proposals()):
            doubt = "several choices of columns could be the actions and the payoffs"
            return self.trial.choose("columns", doubt, proposals, self._as_option)
        rule = "one action for each player and then one payoff for each (or one, for zero-sum)"
        raise GamesimError(f"{counted(len(columns), 'column')} cannot be {rule}.")


def _is_named_in(count: Column, paid: list[Column]) -> bool:
    """As in `hawks,payoff_hawk,payoff_dove`."""
    return count.is_index and any({w, w[:-1]} & c.words for w in count.words for c in paid)


def _names(columns: Chosen) -> str:
    return ", ".join(column.name for column in columns)


def _actions(trial: Trial, chosen: Chosen) -> tuple[list[list[str]], list[Ints]]:
    """Each player's labels in order of first appearance, and each line's place among them."""
    actions, played = list[list[str]](), []
    for column in chosen:
        body, labels = column.body, [*map(as_label, column.labels)]
        if "" in labels:
            place = body.place(body.lines[column.codes == labels.index("")][0], column.place)
            raise GamesimError(f"{place} names no action. Repeat the label on every line.")
        if len(set(map(label_key, labels))) < len(set(labels)):
            labels = _merged(trial, column, labels, [c.codes for c in chosen if c is not column])
        is_alike = actions and set(labels) == set(actions[0])
        actions.append(actions[0] if is_alike else list(dict.fromkeys(labels)))
        places = {label: a for a, label in enumerate(actions[-1])}
        played.append(np.array([*map(places.get, labels)])[column.codes])
    return actions, played


def _merged(trial: Trial, column: Column, labels: list[str], rivals: list[Ints]) -> list[str]:
    """`LEFT` is `Left`, unless the table has a line for each against the same opponents."""
    rarest_first = np.argsort(-np.bincount(column.codes), stable=True)[::-1]
    usual = {label_key(labels[a]): labels[a] for a in rarest_first}
    lines = set(zip(map(labels.__getitem__, column.codes), *rivals, strict=True))
    if len({(label_key(label), *rest) for label, *rest in lines}) < len(lines):
        return labels
    odd = next(label for label in labels if usual[label_key(label)] != label)
    trial.notices.append(f"The action {quoted(odd)} was read as {quoted(usual[label_key(odd)])}.")
    return [usual[label_key(label)] for label in labels]


def _is_footer(block: Block) -> bool:
    """Whether the last line has a word of its own and then a gap, as a line of totals does."""
    c = (last := block.body.row(-1)).indent
    has_gap = any(last.kind(n) == EMPTY != block.usual.kind(n) for n in range(len(last.cells)))
    return has_gap and last.kind(c) == TEXT and block.body.down(c).count(last.cells[c]) == 1


def _unpacked(block: Block) -> Block | None:
    """A column of whole profiles, `('a', 'b')`, `a vs b` or `CD`, as one column a player."""
    usual, rows = block.usual, slice(block.start, block.end)
    # Numbers in brackets are more likely the payoffs, if there are labels in words too.
    c = usual.kinds.find(TEXT) if usual.texts else usual.kinds[:-1].find(PAIR)
    if usual.texts > 1 or c < 0 or not (mark := _JOINED.search(usual.cells[c])):
        return None
    texts = (cell.strip("()[]") for cell in block.body.down(c))
    parts = [tuple(x.strip(" '\"") for x in (t.split(mark[0]) if mark[0] else t)) for t in texts]
    sizes = [len(set(labels)) for labels in zip(*parts, strict=False)] or [0]
    if len(set(map(len, parts))) > 1 or min(sizes) < 2 or len(set(parts)) < math.prod(sizes) / 1.5:
        return None
    grid = block.grid.only(sorted([*range(len(block.grid.columns)), *[c] * (len(sizes) - 1)]))
    grid.cells[rows, c : c + len(sizes)], grid.kinds[rows, c : c + len(sizes)] = parts, ord(TEXT)
    return find_block(grid)


def _runs(trial: Trial, played: list[Ints], payoffs: Floats, shape: list[int]) -> RunStatistics:
    """Each profile's statistics over the lines that give all its payoffs."""
    listed = np.asarray(np.ravel_multi_index(played, shape))
    is_given = ~np.isnan(payoffs).any(axis=1)
    runs = RunStatistics.from_runs(listed[is_given], payoffs[is_given], math.prod(shape))
    lines = runs.counts[:, 0]
    if lines.max() > 1:
        counts = " to ".join(f"{n:,}" for n in sorted({lines[lines > 0].min(), lines.max()}))
        trial.notices.append(f"Profiles have {counts} lines each, whose payoffs were averaged.")
    if lost := int(np.count_nonzero(lines[listed[~is_given]])):
        trial.notices.append(f"Skipped {counted(lost, 'line')} with a payoff missing.")
    return runs
