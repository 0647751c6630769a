"""Finding the table in a grid, among titles, notes, other tables and blank rows and columns.

A row is left out only when it cannot belong to the table, and a notice then names it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.tables.cells import EMPTY, MISSING, TEXT, VALUES, count_values, rough_numbers
from gamesim.formats.tables.delimited import SEPARATORS, SPACE
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.readings import Mistake, Trial
from gamesim.formats.tables.titles import as_label, in_common, label_key, says, words_of
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import counted, quoted

_SAMPLE_LINES, _SAMPLE_ROWS = 2000, 50
NO_HEADER = Row(0, [], "")
_UNIT = re.compile(r"[(\[].*[)\]]|-|%|ms|sec|min|kg|usd|eur|pts|points|")
_RULES = {",": " A number or a label with a comma in it needs quotes.", None: ""}
_RULES[SPACE] = " A label with spaces needs quotes, and a hole a dash."


class Column:
    """One column of a table's body. What takes time is worked out only if it is asked for."""

    def __init__(self, body: Grid, place: int, title: str, kind: str) -> None:
        self.body, self.place, self.title, self.words = body, place, title, {*words_of(title)}
        self.kind, kinds = kind, body.kinds[:, place].tobytes().decode()
        self.values, self.texts = count_values(kinds), kinds.count(TEXT)
        self.is_wordy = 2 * self.texts > len(body) or not self.values
        self.filled, self.head = len(kinds) - kinds.count(EMPTY), body[:_SAMPLE_LINES].down(place)
        self.is_whole = not re.search(r"[^\d+-]", "".join(self.head))
        self.is_index = self.is_whole and bool((np.diff(rough_numbers(self.head[:99])) == 1).all())
        """Whether it counts the lines, as a rank or an id does."""
        self.name = quoted(title) if title else str(body.columns[place] + 1)

    @cached_property
    def codes(self) -> Ints:
        """Each line's place among the labels."""
        places, cells = defaultdict[str, int](count().__next__), self.body.cells[:, self.place]
        return np.fromiter(map(places.__getitem__, cells.flat), np.int64, len(cells))

    @cached_property
    def labels(self) -> list[str]:
        """In order of first appearance."""
        firsts = np.maximum.accumulate(self.codes).searchsorted(range(self.codes.max() + 1))
        return self.body[firsts].down(self.place)

    @cached_property
    def numbers(self) -> Floats:
        """Of the first lines."""
        return rough_numbers(self.head)

    def says(self, *words: re.Pattern[str]) -> bool:
        return any(says(self.title, pattern) for pattern in words)


@dataclass
class Block:
    """The rows from `start` to before `end` hold the table's numbers."""

    grid: Grid
    start: int
    end: int
    usual: Row
    """A row of the commonest shape."""
    top: Row = NO_HEADER

    @property
    def body(self) -> Grid:
        return self.grid[self.start : self.end]

    @property
    def above(self) -> Row:
        return self.grid.row(self.start - 1) if self.start else NO_HEADER

    def used(self) -> list[int]:
        """The columns that hold anything."""
        return [*map(int, np.flatnonzero(~self.body.holds(EMPTY).T.copy().all(axis=1)))]

    def columns(self, places: Iterable[int] | None = None) -> list[Column]:
        body, top, places = self.body, self.top, self.used() if places is None else places
        return [Column(body, c, as_label(top.cell(c)), self.usual.kind(c)) for c in places]

    def named(self, name: str | int) -> Column:
        """The column with this title, or else with this number, counting from 1."""
        titles, wanted = self.top.cells, str(name).strip()
        keys = (as_label, label_key, lambda text: re.sub(r"[\W_]", "", label_key(text)))
        for key in keys if isinstance(name, str) else ():
            matches = [c for c, title in enumerate(titles) if title and key(title) == key(wanted)]
            if len(matches) > 1:
                raise GamesimError(f"{len(matches)} columns are called {name!r}; give a number.")
            if matches:
                return self.columns(matches)[0]
        if titles and not re.fullmatch(r"-?[0-9]{1,5}", wanted):
            raise unknown_name("column", name, filter(None, titles))
        if wanted not in map(str, range(1, len(self.grid.columns) + 1)):
            rule = "Columns count from 1" + ", and there is no header" * (not titles)
            raise GamesimError(f"column {name!r} holds no numbers. {rule}.")
        return self.columns([int(wanted) - 1])[0]

    def option_for(self, columns: Sequence[Column]) -> str:
        """Columns as an option names them: by their titles if these are plain, or by number."""
        keys = Counter(map(label_key, self.top.cells))
        is_plain = all(c.title.isidentifier() and keys[label_key(c.title)] == 1 for c in columns)
        return ",".join(c.title if is_plain else str(c.place + 1) for c in columns)

    def widen(self, belongs: Callable[[Row, Row], object]) -> None:
        """Take in the rows at either end that belong, given each with the row next inside it."""
        row = self.grid.row
        while self.start and belongs(row(self.start - 1), row(self.start)):
            self.start -= 1
        while self.end < len(self.grid) and belongs(row(self.end), row(self.end - 1)):
            self.end += 1

    def take_first_row(self) -> None:
        self.top, self.start = self.grid.row(self.start), self.start + 1

    def take_header(self, names: Collection[str] = ()) -> None:
        """Find the header above the numbers. `names` are labels that it may hold.

        Of several rows that fit, such as groups, names and units, it is the one that tells most.
        """
        usual, is_spaced = self.usual, self.grid.separator == SPACE
        width, least = len(usual.cells), max(usual.values, min(2, usual.filled))

        def merit(row: Row) -> tuple[bool, int, bool, bool]:
            keys = [label_key(cell) for cell in row.cells if cell]
            is_distinct, is_units = len(set(keys)) == len(keys), all(map(_UNIT.fullmatch, keys))
            return row.filled >= least, in_common(row.cells, names), is_distinct, not is_units

        def fits(row: Row) -> bool:
            is_note = any(cell.endswith(":") for cell in row.cells[row.indent : row.indent + 2])
            if is_note or (row.values and len(row.cells) != width):
                return False
            if len(row.cells) in (width, width - 1) and row.filled >= least:
                return not is_spaced or row.filled > 1 or width == 1
            # The wrong length: a header with a mistake in it, or a title with a comma in it.
            between = range(row.line + 1, self.grid.lines[self.start])
            is_short = " " not in row.cells[row.indent] or row.filled > width > 2  # Or over notes.
            is_terse = is_short and not is_spaced and self.grid.aside.keys() >= set(between[:99])
            return row.filled > 1 and (merit(row)[1] > 1 or row.indent > usual.indent or is_terse)

        self.top = max(filter(fits, self.grid[: self.start][:-4:-1]), key=merit, default=NO_HEADER)

    def note_surroundings(self, trial: Trial) -> None:
        above = (row for row in self.grid[: self.start] if row.line != self.top.line)
        self.grid.note_skipped(trial, above, "text above the table")
        self.grid.note_skipped(trial, self.grid[self.end :], "text below the table")

    def require_width(self, width: int = 0) -> None:
        """Refuse a row with too many cells, or with too few where position alone marks a column."""
        body, width = self.body, width or len(self.top.cells or self.usual.cells)
        is_wrong = (body.kinds.T[width:] != ord(EMPTY)).any(axis=0)
        if body.separator == SPACE:
            is_wrong |= (body.kinds.T[width - 1 : width] == ord(EMPTY)).all(axis=0)
        for r in np.flatnonzero(is_wrong)[:1]:
            row, source = body.row(r), "the header has" if self.top.cells else "the other rows have"
            label = f" (the row {quoted(row.cells[row.indent])})" * (row.kind(row.indent) == TEXT)
            said = f"{body.place(row.line)}{label} has {counted(len(row.cells), 'cell')}, but"
            cures = [{"skip": row.line}] * int(r == 0 and not self.top.cells)
            raise Mistake(f"{said} {source} {width}.{_RULES.get(body.separator, '')}", *cures)


def find_block(grid: Grid) -> Block:
    """The rows from the first of the usual shape to the last, and odd ones that go with them."""
    if not len(numeric := np.flatnonzero(grid.any_in_row(VALUES))):
        last = f", up to {grid.show(grid.row(-1))}" if grid else ""
        raise Mistake(f"there are no numbers{last}.", *({"separator": x} for x in SEPARATORS))
    weights, crossed, header = Counter[object](), Counter[object](), NO_HEADER
    sample = {*range(min(len(grid), _SAMPLE_ROWS)), *numeric[:: 1 + len(numeric) // _SAMPLE_ROWS]}
    for row in (rows := list(grid[sorted(sample)])):
        # Metadata may not outvote the table, nor standings the rows that carry the header's labels.
        shape, header = (len(row.cells), row.texts), header if row.values else row
        crossed[shape] += bool(row.values and in_common(row.cells[: row.indent + 2], header.cells))
        trust = 1 if row.cells[row.indent].endswith(":") else 10**4 if crossed[shape] > 1 else 100
        weights[shape] += trust * row.values**2
    usual = max(rows, key=lambda x: (weights[len(x.cells), x.texts], x.values, -x.texts))
    ends = [next(r for r in numeric[::n] if _shape(grid.row(r)) == _shape(usual)) for n in (1, -1)]
    block = Block(grid, int(ends[0]), int(ends[1]) + 1, usual)
    block.widen(lambda row, neighbour: _belongs(grid.separator, usual, row, neighbour))
    first = grid.row(block.start)  # It may hold units, with a dash for none.
    is_units = first.indent > usual.indent or all(map(_UNIT.fullmatch, first.cells))
    block.start += 0 < block.start < block.end - 1 and is_units and not first.values
    return block


def _shape(row: Row) -> object:
    return len(row.cells), row.kinds.find(TEXT), row.values, row.cells[row.indent].endswith(":")


def _belongs(separator: str | None, usual: Row, row: Row, neighbour: Row) -> bool:
    """Whether an odd row beside the table is part of it, to be read or refused with the rest."""
    is_worded, excess = row.kinds[row.indent] == TEXT, abs(len(row.cells) - len(usual.cells))
    is_above, is_next = row.line < neighbour.line, abs(row.line - neighbour.line) == 1
    ends_alike = usual.values > 1 and row.kinds.lstrip(TEXT) == usual.kinds.lstrip(TEXT)
    is_prose = separator == SPACE and not ends_alike and row.texts > usual.texts + (not excess)
    if is_prose or (is_worded and re.search(r":( |$)", row.cells[row.indent])):
        return False
    if not row.values and (MISSING not in row.kinds or TEXT in row.kinds[row.indent + 1 :]):
        return not is_above and is_next and not excess and row.filled == usual.filled
    if is_worded != (usual.kinds[usual.indent] == TEXT):  # Standings begin with a rank.
        return is_next or not (excess or (row.texts and usual.texts))
    return is_next or excess < 2 or not (row.texts or is_above)
