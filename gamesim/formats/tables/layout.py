"""Finding the table in a grid, among titles, notes, totals and blank rows and columns.

A row is left out only when it cannot belong to the table, and a notice then names it.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from gamesim import limits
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
from gamesim.formats.tables.grid import Grid, Row
from gamesim.support.text import counted, quoted

TOTALS = {"total", "totals", "grand total", "sum", "row total", "column total"}

_SAMPLE_ROWS = 500
_UNIT = re.compile(r"[(\[].*[)\]]|-|%|ms|sec|min|kg|usd|eur|pts|points")
_values_in = lru_cache(maxsize=256)(count_values)


@dataclass
class Block:
    above: list[Row]
    """Titles and the header."""
    rows: list[Row]
    below: list[Row]
    usual: Row
    """A row of the commonest shape."""

    def column_kinds(self) -> list[Counter[str]]:
        """How many cells of each kind every column has, not counting empty ones."""
        columns = [Counter[str]() for _ in range(max(len(row.kinds) for row in self.rows))]
        for kinds, count in Counter(row.kinds for row in self.rows).items():
            for column, kind in zip(columns, kinds, strict=False):
                if kind != EMPTY:
                    column[kind] += count
        return columns

    def used(self) -> list[int]:
        """The columns that hold anything."""
        return [c for c, kinds in enumerate(self.column_kinds()) if kinds]

    def require_width(self, grid: Grid, top: Row | None) -> None:
        source = "the other rows have" if top is None else "the header has"
        require_width(grid, self.rows, len((top or self.usual).cells), source)


def find_block(grid: Grid) -> Block:
    """The run of rows from the first that holds the table's numbers to the last."""
    rows = grid.rows
    numeric = [row for row in rows if _values_in(row.kinds)]
    if not numeric:
        raise GamesimError(
            f"there are no numbers to read; {grid.place(rows[-1])} is "
            f"{quoted(' '.join(rows[-1].cells))}. If the cells were cut wrongly, give the "
            "separator, as in separator=semicolon."
        )
    usual = _usual_row(numeric)
    if len(rows) * len(usual.kinds) > 10 * limits.TEXT_CELLS:
        raise GamesimError(
            f"{grid.place(usual)} has {len(usual.kinds):,} cells, far more than most rows have."
        )
    start, end = (
        next(i for i in order if is_data(rows[i]) and not _could_be_remark(rows[i], usual))
        for order in (range(len(rows)), reversed(range(len(rows))))
    )
    while start > 0 and _belongs(grid, rows[start - 1], rows[start], usual, is_above=True):
        start -= 1
    while end + 1 < len(rows) and _belongs(grid, rows[end + 1], rows[end], usual, is_above=False):
        end += 1
    if 0 < start < end and rows[start].indent > usual.indent and not _values_in(rows[start].kinds):
        start += 1  # Units under the header, with a dash for none.
    block = Block(rows[:start], rows[start : end + 1], rows[end + 1 :], usual)
    if len(block.rows) > 1 and is_total(block.rows[-1].cells[block.rows[-1].indent]):
        grid.note_skipped([block.rows.pop()], "the totals")
    return block


def is_total(label: str) -> bool:
    return label_key(label).rstrip(":") in TOTALS


def take_header(grid: Grid, block: Block, names: set[str] | None = None) -> Row | None:
    """Remove the header from the rows above the table. `names` are labels that it may hold.

    Of several rows that fit, such as groups, names and units, it is the one that tells most.
    """
    width = len(block.usual.kinds)
    least = max(_values_in(block.usual.kinds), min(2, block.usual.filled))

    def merit(row: Row) -> tuple[int, bool, bool]:
        keys = [label_key(cell) for cell in row.cells if cell]
        is_units = all(map(_UNIT.fullmatch, keys))
        return len(set(keys) & (names or set())), len(set(keys)) == len(keys), not is_units

    def fits(row: Row) -> bool:
        if any(cell.endswith(":") for cell in row.cells[row.indent : row.indent + 2]):
            return False
        if _values_in(row.kinds) and len(row.kinds) != width:
            return False
        if len(row.kinds) in (width, width - 1) and row.filled >= least:
            return grid.separator != SPACE or row.filled > 1 or width == 1
        if row.filled < 2:
            return False
        # The wrong length: a header with a mistake in it, or a title with a comma in it.
        is_near = row is block.above[-1] and row.line + 1 == block.rows[0].line
        is_terse = grid.separator != SPACE and " " not in row.cells[row.indent]
        return merit(row)[0] > 1 or row.indent > block.usual.indent or (is_near and is_terse)

    fitting = [row for row in reversed(block.above[-3:]) if fits(row)]
    complete = [row for row in fitting if row.filled >= least]
    header = max(complete or fitting, key=merit, default=None)
    block.above = [row for row in block.above if row is not header]
    return header


def column_index(top: Row | None, name: object) -> int:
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


def note_surroundings(grid: Grid, block: Block) -> None:
    grid.note_skipped(block.above, "text above the table")
    grid.note_skipped(block.below, "text below the table")


def require_width(grid: Grid, rows: list[Row], width: int, source: str) -> None:
    """Refuse a row with too many cells, or with too few where position alone marks a column."""
    for row in rows:
        if len(row.cells) > width or (grid.separator == SPACE and len(row.cells) < width):
            first = row.cells[row.indent]
            label = f" (the row {quoted(first)})" if row.kinds[row.indent] == TEXT else ""
            cures = {
                ",": "Mend the row; a number or a label with a comma in it needs quotes.",
                SPACE: "Mend the row; a label with spaces needs quotes, and a hole a dash.",
            }
            skip = f" If it is a title, give skip={row.line}." if row is rows[0] else ""
            raise GamesimError(
                f"{grid.place(row)}{label} has {counted(len(row.cells), 'cell')}, but {source} "
                f"{width}. {cures.get(grid.separator or '', 'Mend the row.')}{skip}"
            )


def numbers_the_rows(block: Block, column: int) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..., as a rank or an index is."""
    first = int(block.rows[0].cell(column) == "1")
    return all(row.cell(column) == str(place) for place, row in enumerate(block.rows, first))


def has_values(kinds: Counter[str]) -> bool:
    return any(kinds[kind] for kind in VALUES)


def is_data(row: Row) -> bool:
    kinds = row.kinds
    return bool(_values_in(kinds)) or (MISSING in kinds and TEXT not in kinds.lstrip(EMPTY)[1:])


def _usual_row(rows: list[Row]) -> Row:
    """Shapes are weighed by their numbers, so that lines of metadata do not outvote the table."""
    rows = rows[:_SAMPLE_ROWS] + rows[_SAMPLE_ROWS :: 1 + len(rows) // _SAMPLE_ROWS]
    rows = [row for row in rows if not row.cells[row.indent].endswith(":")] or rows
    weights: Counter[tuple[int, int]] = Counter()
    for row in rows:
        weights[len(row.kinds), row.kinds.count(TEXT)] += _values_in(row.kinds) ** 2
    best = max(weights, key=lambda shape: (weights[shape], shape[0] - shape[1], -shape[1]))
    alike = (row for row in rows if (len(row.kinds), row.kinds.count(TEXT)) == best)
    return max(alike, key=lambda row: _values_in(row.kinds))


def _could_be_remark(row: Row, usual: Row) -> bool:
    if row.kinds == usual.kinds:
        return row.cells[row.indent].endswith(":") and not usual.cells[usual.indent].endswith(":")
    values, texts = _values_in(row.kinds), row.kinds.count(TEXT)
    is_sparse = values <= 1 and values < _values_in(usual.kinds)
    is_wordy = texts > usual.kinds.count(TEXT) and texts >= values
    return is_sparse or is_wordy or (values <= 1 and len(row.kinds) < len(usual.kinds))


def _belongs(grid: Grid, row: Row, neighbour: Row, usual: Row, is_above: bool) -> bool:
    """Whether an odd row beside the table is part of it, to be read or refused with the rest."""
    first, words = row.cells[row.indent], row.kinds.count(TEXT)
    is_labelled_note = bool(re.search(r":( |$)", first)) and row.kinds[row.indent] == TEXT
    ends_alike = _values_in(usual.kinds) > 1 and row.kinds.lstrip(TEXT) == usual.kinds.lstrip(TEXT)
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
