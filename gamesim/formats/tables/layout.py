"""Finding the table in a grid, among titles, notes, other tables and blank rows and columns.

A row is left out only when it cannot belong to the table, and a notice then names it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.tables.cells import (
    EMPTY,
    MISSING,
    TEXT,
    VALUES,
    as_label,
    count_values,
    label_key,
)
from gamesim.formats.tables.delimited import SPACE
from gamesim.formats.tables.grid import Column, Grid, Row
from gamesim.formats.tables.readings import Mistake, Trial
from gamesim.support.text import counted, quoted

_SAMPLE_ROWS = 100
_UNIT = re.compile(r"[(\[].*[)\]]|-|%|ms|sec|min|kg|usd|eur|pts|points")


@dataclass
class Block:
    """The rows from `start` to before `end` hold the table's numbers."""

    grid: Grid
    start: int
    end: int
    usual: Row
    """A row of the commonest shape."""
    top: Row | None = None
    """The header, once it is taken."""

    @property
    def body(self) -> Grid:
        return self.grid[self.start : self.end]

    def columns(self, places: Iterable[int] | None = None) -> list[Column]:
        """Those at these places, or else all that hold anything."""
        body, top = self.body, self.top or Row(0, [], "")
        filled, values, texts = (
            body.holds(kinds).T.copy().sum(axis=1).tolist()
            for kinds in (VALUES + TEXT + MISSING, VALUES, TEXT)
        )
        places = [c for c, count in enumerate(filled) if count] if places is None else places
        return [
            Column(
                body, c, as_label(top.cell(c)), self.usual.kind(c), filled[c], values[c], texts[c]
            )
            for c in places
        ]

    def named(self, names: Iterable[str | int]) -> list[Column]:
        """The columns that an option names, by title or by number from 1."""
        places = [_column_place(self.top, name) for name in names]
        if (last := max(places, default=0) + 1) >= len(self.grid.columns):
            raise GamesimError(f"column {last} holds no numbers; the table ends before it.")
        return self.columns(places)

    def option_for(self, columns: Sequence[Column]) -> str:
        """Columns as an option names them: by their titles if these are plain, or by number."""
        keys = [*map(label_key, self.top.cells)] if self.top else []
        is_plain = all(
            c.title.isidentifier() and keys.count(label_key(c.title)) == 1 for c in columns
        )
        return ",".join(c.title if is_plain else str(c.place + 1) for c in columns)

    def used(self) -> list[int]:
        return [column.place for column in self.columns()]

    def title(self, column: int) -> str:
        return as_label(self.top.cell(column)) if self.top else ""

    def take_first_row(self) -> None:
        self.top, self.start = self.grid.row(self.start), self.start + 1

    def take_header(self, names: set[str] | None = None) -> None:
        """Find the header above the numbers. `names` are labels that it may hold.

        Of several rows that fit, such as groups, names and units, it is the one that tells most.
        """
        usual, is_spaced = self.usual, self.grid.separator == SPACE
        width, least = len(usual.kinds), max(count_values(usual.kinds), min(2, usual.filled))

        def merit(row: Row) -> tuple[int, bool, bool]:
            keys = [label_key(cell) for cell in row.cells if cell]
            is_units = all(map(_UNIT.fullmatch, keys))
            return len(set(keys) & (names or set())), len(set(keys)) == len(keys), not is_units

        def fits(row: Row) -> bool:
            is_note = any(cell.endswith(":") for cell in row.cells[row.indent : row.indent + 2])
            if is_note or (count_values(row.kinds) and len(row.kinds) != width):
                return False
            if len(row.kinds) in (width, width - 1) and row.filled >= least:
                return not is_spaced or row.filled > 1 or width == 1
            # The wrong length: a header with a mistake in it, or a title with a comma in it.
            is_near = not self.grid.has_blank_line(row.line, self.grid.lines[self.start])
            is_short = " " not in row.cells[row.indent] or row.filled > width > 2  # Or over notes.
            is_terse = is_near and not is_spaced and is_short
            return row.filled > 1 and (merit(row)[0] > 1 or row.indent > usual.indent or is_terse)

        fitting = list(filter(fits, map(self.grid.row, range(self.start)[:-4:-1])))
        complete = [row for row in fitting if row.filled >= least]
        self.top = max(complete or fitting, key=merit, default=None)

    def note_surroundings(self, trial: Trial) -> None:
        above = (
            row
            for row in map(self.grid.row, range(self.start))
            if not self.top or row.line != self.top.line
        )
        self.grid.note_skipped(trial, above, "text above the table")
        below = map(self.grid.row, range(self.end, len(self.grid)))
        self.grid.note_skipped(trial, below, "text below the table")

    def require_width(self, width: int | None = None) -> None:
        """Refuse a row with too many cells, or with too few where position alone marks a column."""
        body, width = self.body, width or len((self.top or self.usual).cells)
        is_wrong = (body.kinds.T[width:] != ord(EMPTY)).any(axis=0)
        if body.separator == SPACE:
            is_wrong |= body.only([width - 1]).holds(EMPTY)[:, 0]
        for r in np.flatnonzero(is_wrong)[:1]:
            row, source = body.row(r), "the header has" if self.top else "the other rows have"
            label = f" (the row {quoted(row.cells[row.indent])})" * (row.kind(row.indent) == TEXT)
            rule = {
                ",": " A number or a label with a comma in it needs quotes.",
                SPACE: " A label with spaces needs quotes, and a hole a dash.",
            }.get(body.separator or "", "")
            raise Mistake(
                f"{body.place(row.line)}{label} has {counted(len(row.cells), 'cell')}, but "
                f"{source} {width}.{rule}",
                *[{"skip": row.line}] * int(r == 0 and not self.top),
            )


def find_block(grid: Grid) -> Block:
    """The run of rows from the first that holds the table's numbers to the last."""
    numeric, row = np.flatnonzero(grid.any_in_row(VALUES)), grid.row
    if not len(numeric):
        last = f"; {grid.place(row(-1).line)} is {quoted(' '.join(row(-1).cells))}" if grid else ""
        cures = ({"separator": name} for name in ("comma", "semicolon", "tab", "space"))
        raise Mistake(f"there are no numbers to read{last}.", *cures)
    sample = [*numeric[:_SAMPLE_ROWS], *numeric[_SAMPLE_ROWS :: 1 + len(numeric) // _SAMPLE_ROWS]]
    usual = _usual_row([*map(row, sample)])
    start, end = (
        next(i for i in order if is_data(row(i)) and not _could_be_remark(row(i), usual))
        for order in (range(len(grid)), reversed(range(len(grid))))
    )
    while start > 0 and _belongs(grid, row(start - 1), row(start), usual, is_above=True):
        start -= 1
    while end + 1 < len(grid) and _belongs(grid, row(end + 1), row(end), usual, is_above=False):
        end += 1
    first = row(start)
    is_units = first.indent > usual.indent or all(map(_UNIT.fullmatch, first.cells))
    if 0 < start < end and is_units and not count_values(first.kinds):
        start += 1  # Units under the header, with a dash for none.
    return Block(grid, start, end + 1, usual)


def main_table(trial: Trial, grid: Grid) -> Grid:
    """Without the tables of another shape, such as standings, that stand above or below."""
    is_numeric, has_gap = grid.any_in_row(VALUES), np.diff(grid.lines) > 1
    is_break = is_numeric[:-2] & is_numeric[1:-1] & (~is_numeric[2:] | has_gap[1:])
    breaks = np.flatnonzero(is_break) + 2
    starts = [0]
    for r in breaks[breaks <= np.flatnonzero(is_numeric).max(initial=0)][:20].tolist():
        row, last, awaited = grid.row(r), grid.row(r - 1), _awaited(grid[starts[-1] : r])
        is_unlike = row.kind(last.indent) != TEXT or abs(len(row.kinds) - len(last.kinds)) > 1
        is_whole = awaited is not None
        is_new = is_whole and is_unlike if is_numeric[r] else is_whole or has_gap[r - 1]
        if is_new and label_key(row.cells[row.indent]) not in (awaited or ()):
            starts.append(r)
    if len(starts) == 1:
        return grid
    parts = [grid[a:b] for a, b in zip(starts, [*starts[1:], len(grid)], strict=True)]
    shapes = [(part.holds(VALUES).sum(), len(find_block(part).usual.cells)) for part in parts]
    crossed = [n for n, part in enumerate(parts) if _awaited(part) is not None]
    n = crossed[0] if crossed else 0
    size, width = shapes[n]
    is_largest = all(size > other and 2 < width != across for other, across in shapes[1:])
    if len(crossed) > 1 or shapes.count(shapes[n]) > 1 or not (crossed or is_largest):
        return grid
    others = [part.row(0) for part in parts if part is not parts[n]]
    grid.note_skipped(trial, others, "the other tables, from")
    return parts[n]


def _awaited(grid: Grid) -> set[str] | None:
    """If the rows carry the header's labels, the header's other labels."""
    rows = list(grid[:_SAMPLE_ROWS])
    above = takewhile(lambda row: not count_values(row.kinds), rows)
    across = {label_key(cell) for row in above if row.filled > 1 for cell in row.cells}
    labelled = (row for row in rows if TEXT in row.kinds and count_values(row.kinds))
    down = [label_key(row.cells[row.kinds.index(TEXT)]) for row in labelled]
    return across - set(down) if len(across & set(down)) >= max(2, len(down) - 2) else None


def _column_place(top: Row | None, name: object) -> int:
    """The column with this name, or else with this number, counting from 1."""
    titles, wanted = top.cells if top is not None else [], str(name).strip()
    keys = (as_label, label_key, lambda text: re.sub(r"[\W_]", "", label_key(text)))
    for key in keys if isinstance(name, str) else ():
        matches = [c for c, title in enumerate(titles) if title and key(title) == key(wanted)]
        if len(matches) > 1:
            raise GamesimError(f"{len(matches)} columns are called {name!r}; give a number.")
        if matches:
            return matches[0]
    if re.fullmatch(r"-?[0-9]{1,5}", wanted):
        if int(wanted) < 1:
            raise GamesimError(f"columns count from 1, so there is no column {wanted}.")
        return int(wanted) - 1
    if top is None:
        raise GamesimError(
            f"there is no header, so no column is called {name!r}. Give its number, from 1."
        )
    raise unknown_name("column", name, filter(None, titles))


def is_data(row: Row) -> bool:
    kinds = row.kinds
    return bool(count_values(kinds)) or (MISSING in kinds and TEXT not in kinds.lstrip(EMPTY)[1:])


def _usual_row(rows: list[Row]) -> Row:
    """Shapes are weighed by their numbers, so that lines of metadata do not outvote the table."""
    rows = [row for row in rows if not row.cells[row.indent].endswith(":")] or rows
    weights: Counter[tuple[int, int]] = Counter()
    for row in rows:
        weights[len(row.kinds), row.kinds.count(TEXT)] += count_values(row.kinds) ** 2
    best = max(weights, key=lambda shape: (weights[shape], shape[0] - shape[1], -shape[1]))
    alike = (row for row in rows if (len(row.kinds), row.kinds.count(TEXT)) == best)
    return max(alike, key=lambda row: count_values(row.kinds))


def _could_be_remark(row: Row, usual: Row) -> bool:
    if row.kinds == usual.kinds:
        return row.cells[row.indent].endswith(":") and not usual.cells[usual.indent].endswith(":")
    values, texts = count_values(row.kinds), row.kinds.count(TEXT)
    is_sparse = values <= 1 and values < count_values(usual.kinds)
    is_wordy = texts > usual.kinds.count(TEXT) and texts >= values
    return is_sparse or is_wordy or (values <= 1 and len(row.kinds) < len(usual.kinds))


def _belongs(grid: Grid, row: Row, neighbour: Row, usual: Row, is_above: bool) -> bool:
    """Whether an odd row beside the table is part of it, to be read or refused with the rest."""
    first, words = row.cells[row.indent], row.kinds.count(TEXT)
    is_labelled_note = bool(re.search(r":( |$)", first)) and row.kinds[row.indent] == TEXT
    ends_alike = count_values(usual.kinds) > 1 and row.kinds.lstrip(TEXT) == usual.kinds.lstrip(
        TEXT
    )
    is_prose = grid.separator == SPACE and words > usual.kinds.count(TEXT) and not ends_alike
    if is_labelled_note or (is_prose and len(row.kinds) != len(usual.kinds)):
        return False
    is_full = len(row.kinds) == len(usual.kinds)
    is_apart = abs(row.line - neighbour.line) > 1
    if is_data(row):
        starts_alike = (row.kinds[row.indent] == TEXT) == (usual.kinds[usual.indent] == TEXT)
        is_nearly_full = abs(len(row.kinds) - len(usual.kinds)) <= 1
        if is_prose and words > usual.kinds.count(TEXT) + 1:
            return False
        return (
            is_full
            or not is_apart
            or (starts_alike and (is_nearly_full or not (words or is_above)))
        )
    return not is_above and not is_apart and is_full and row.filled == usual.filled
