"""A table with a row for each action of one player and a column for each of the other's.

Labels are optional and may be numbers, so a first row or column can be labels or data. Where the
table shows which, that is taken. Where it only hints, a notice or an error names the option.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gamesim.errors import GamesimError, Notice
from gamesim.formats.tables import layout
from gamesim.formats.tables.cells import (
    EMPTY,
    FORMATTED,
    HOLES,
    PAIR,
    PLAIN,
    TEXT,
    as_label,
    label_key,
    to_number,
)
from gamesim.formats.tables.delimited import SPACE
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.layout import Block
from gamesim.formats.tables.values import read_values
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_CORNER_WORDS = {"#", "id", "index", "no", "row", "name", "action", "strategy", "unnamed: 0"}
MAYBE_LABELS = "maybe-labels"
_NOTE_COLUMNS = 20
_AVERAGES = {"average", "avg", "mean", "overall"}


@dataclass
class Matrix:
    values: Floats
    """(rows, columns, numbers in a cell), with NaN for a hole."""
    row_labels: list[str] | None
    column_labels: list[str] | None
    grid: Grid
    rows: list[Row]
    columns: list[int]

    def name(self, r: int, c: int) -> str:
        row, column = (
            quoted(labels[place]) if labels and labels[place] else place + 1
            for labels, place in ((self.row_labels, r), (self.column_labels, c))
        )
        return f"row {row}, column {column}"

    def place(self, r: int, c: int) -> str:
        return f"{self.grid.place(self.rows[r], self.columns[c])} ({self.name(r, c)})"

    def hint(self, r: int, c: int) -> str:
        """Why a cell has no payoff."""
        row, column = self.rows[r], self.columns[c]
        if row.cell(column):
            is_nan = label_key(row.cell(column)) == "nan"
            return f" It holds {'NaN' if is_nan else quoted(row.cell(column))}."
        if r == c == 0 and not self.row_labels and not self.column_labels:
            return " If the first row and column are labels, give header=true."
        if self.grid.separator is None:
            return " Of merged cells, only the first has a value."
        if len(row.cells) <= column:
            return f" The row ends after {counted(len(row.cells), 'cell')}."
        return ""

    def keep_columns(self, chosen: Sequence[int]) -> None:
        self.values = self.values[:, chosen]
        self.columns = [self.columns[c] for c in chosen]
        self.column_labels = self.column_labels and [self.column_labels[c] for c in chosen]


def read_matrix(
    grid: Grid, block: Block, header: bool | None, row_labels: bool | None, holding: str | None
) -> Matrix:
    columns = _used_columns(grid, block)
    _include_unfilled_rows(block, columns[0])
    rows = block.rows
    names = {label_key(row.cell(columns[0])) for row in rows}
    top = None if header is False else layout.take_header(grid, block, names)
    if top is None and (header or (header is None and _starts_with_header(grid, rows, columns))):
        top, rows = rows[0], rows[1:]
        has_corner = top.kind(columns[0]) in TEXT + HOLES or _lacks_corner(top, rows)
        if row_labels is None and header is None and has_corner:
            row_labels = True
    if not rows:
        raise GamesimError("the table has a header but no rows of numbers.")
    for row in rows:
        if row.kinds.count(TEXT) == row.filled and row is not rows[-1]:
            raise GamesimError(
                f"{grid.place(row)} ({quoted(' '.join(row.cells).strip())}) has no numbers, but "
                "stands inside the table. If the file holds one table for each player, give "
                "layout=stacked."
            )
    if row_labels is None:
        row_labels = _starts_with_labels(grid, top, rows, columns)
    labels = [as_label(row.cell(columns[0])) for row in rows] if row_labels else None
    columns, titles, is_doubled = _under_header(grid, block, top, rows, columns, labels)
    if not columns:
        raise GamesimError("the table has labels but no columns of numbers.")
    matrix = Matrix(np.empty(0), labels, titles, grid, rows, columns)
    matrix.values = read_values(
        grid, rows, columns, matrix.name, "numbers" if is_doubled else holding
    )
    if is_doubled:
        pairs = matrix.values.reshape(len(rows), -1, 2)
        matrix.keep_columns(range(0, len(columns), 2))
        matrix.values = pairs
    _drop_summaries(matrix)
    layout.note_surroundings(grid, block)
    return matrix


def match_labels(found: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Where each wanted label stands among those found, if they are the same labels."""
    for key in (as_label, label_key):
        places = {key(label): place for place, label in enumerate(found)}
        keys = [key(label) for label in wanted]
        if len(places) == len(found) == len(keys) and places.keys() == set(keys):
            return [places[label] for label in keys]
    return None


def _used_columns(grid: Grid, block: Block) -> list[int]:
    """Those that hold anything, less a player's name or a rank on the left, and notes."""
    kinds, columns, count = block.column_kinds(), block.used(), len(block.rows)
    if len(columns) > 2 and count > 1:
        first, second = (kinds[c] for c in columns[:2])
        if first == {TEXT: 1} and second[TEXT] >= count - 1:
            del columns[0]
        elif second[TEXT] == count and layout.numbers_the_rows(block, columns[0]):
            grid.notices.append(f"Skipped column {columns.pop(0) + 1}, which numbers the rows.")
    last_value = max(c for c in columns if layout.has_values(kinds[c]) or c == columns[0])
    is_few = columns[-1] - last_value <= _NOTE_COLUMNS
    while is_few and columns[-1] > last_value and kinds[columns[-1]][TEXT] and count > 1:
        notes = [row.cell(columns[-1]) for row in block.rows]
        titles = (row.cell(columns[-1]) for row in block.above[-1:])
        actions = {label_key(row.cell(columns[0])) for row in block.rows} - {""}
        if actions & {*map(label_key, titles)} or not any(map(str.isalpha, "".join(notes))):
            break
        grid.notices.append(f"Skipped column {columns[-1] + 1}, which holds text and no numbers.")
        cut = columns.pop()
        for part in (block.above, block.rows):
            part[:] = [_cut(row, cut) for row in part if row.indent < cut]
        block.usual = _cut(block.usual, cut)
    return columns


def _include_unfilled_rows(block: Block, first: int) -> None:
    """Under a header, a label with no numbers is a row whose payoffs are missing, not a note."""

    def is_header(row: Row) -> bool:
        return len(row.cells) == len(block.usual.cells) and row.filled >= block.usual.filled - 1 > 1

    def is_unfilled(row: Row, top: Row) -> bool:
        label = row.cell(first)
        if label and label_key(label) in map(label_key, top.cells[first + 1 :]):
            return True
        is_short = 0 < len(label.split()) < 3 and not label.endswith((":", "."))
        return is_short and (row.filled == 1 or (not top.cell(first) and len(set(row.cells)) > 2))

    above, rows, below = block.above, block.rows, block.below
    if block.usual.kind(first) != TEXT:
        return
    is_next = len(above) > 1 and above[-2].line + 2 == above[-1].line + 1 == rows[0].line
    if is_next and is_header(above[-2]) and is_unfilled(above[-1], above[-2]):
        rows.insert(0, above.pop())
    is_next = bool(above and below) and below[0].line == rows[-1].line + 1
    if is_next and is_header(above[-1]) and is_unfilled(below[0], above[-1]):
        rows.append(below.pop(0))


def _cut(row: Row, width: int) -> Row:
    kinds = row.kinds[:width].rstrip(EMPTY)
    return Row(row.line, row.cells[: len(kinds)], kinds)


def _foreign(rows: list[Row]) -> str:
    """The kinds of cell that cannot be this table's payoffs."""
    kinds = "".join(row.kinds.lstrip(EMPTY)[1:] for row in rows[-20:][1:] or rows)
    if len(kinds) < 2:
        return TEXT
    if kinds.count(PAIR) > kinds.count(PLAIN):
        return TEXT + PLAIN
    return TEXT + PAIR if PLAIN in kinds else TEXT


def _numbers(cells: Sequence[str]) -> Floats:
    return np.array([to_number(cell, "," if "," in cell else ".") for cell in cells])


def _is_ordered(cells: Sequence[str]) -> bool:
    steps = np.diff(_numbers(cells))
    return bool((steps > 0).all() or (steps < 0).all())


def _counts_up(cells: Sequence[str]) -> bool:
    """Like 0, 1 or 10, 20, 30."""
    if len(cells) < 2 or not _is_ordered(cells[:4]):
        return False
    numbers = _numbers(cells)
    steps = np.diff(numbers)
    if len(cells) == 2:
        return numbers.tolist() in ([0, 1], [1, 2])
    return bool(steps[0] > 0 and (np.abs(steps - steps[0]) <= 1e-9 * steps[0]).all())


def _could_be_labels(cells: Sequence[str], has_heading: bool) -> bool:
    """A few payoffs are often in order by chance, so a short run must show more."""
    if len(cells) > (1 if has_heading else 2) and (np.diff(_numbers(cells)) > 0).all():
        return True
    return _counts_up(cells) or (len(cells) > 3 and _is_ordered(cells))


def _lacks_corner(top: Row, rows: list[Row]) -> bool:
    """Whether the first row is one cell short of all the others, as a header with no corner is."""
    return bool(rows) and all(len(row.cells) == len(top.cells) + 1 for row in rows)


def _starts_with_header(grid: Grid, rows: list[Row], columns: list[int]) -> bool:
    """Whether a first row that holds numbers is a header all the same."""
    if len(rows) < 2 or len(columns) < 2:
        return False
    if grid.separator == SPACE and len(rows[0].cells) > len(rows[1].cells):
        return False  # A label with spaces, which the check of widths will name.
    top, rest, corner = rows[0], rows[1:], rows[0].kind(columns[0])
    across, kinds = [top.cell(c) for c in columns[1:]], [top.kind(c) for c in columns[1:]]
    down = [row.cell(columns[0]) for row in rest]
    foreign = _foreign(rows)
    is_labelled = any(row.kind(columns[0]) in foreign for row in rest)
    same_labels = len(down) > 1 and match_labels(across, down) is not None
    is_all_foreign = all(kind in foreign for kind in kinds) and corner in foreign + HOLES
    if is_all_foreign or (corner == EMPTY and is_labelled):
        return True
    if _lacks_corner(top, rest) and corner != TEXT:
        is_index = _counts_up(top.cells) and (is_labelled or _counts_up(down))
        return is_index or (is_labelled and corner != EMPTY and _is_ordered(top.cells))
    if corner in TEXT + HOLES and not is_labelled:
        is_diagonal = len(rows) == len(columns) and all(
            row.kind(c) in HOLES for row, c in zip(rows, columns, strict=True)
        )
        if is_diagonal and not (same_labels and len(set(across)) == len(across)):
            return False
        is_heading = corner == TEXT and not any(map(str.isdigit, top.cell(columns[0])))
        if not same_labels and not all(
            _could_be_labels(side, is_heading) for side in (across, down)
        ):
            return False
        grid.notices.append(
            "The first row and column were read as labels; if they are payoffs, give header=false."
        )
        return True
    if corner == TEXT and same_labels:
        return True
    if any(kind in foreign for kind in kinds):
        if corner == TEXT and 2 * sum(kind in foreign for kind in kinds) > len(kinds):
            return True
        odd = next(c for c in columns[1:] if top.kind(c) in foreign)
        raise GamesimError(
            f"{grid.place(top, odd)} holds {quoted(top.cell(odd))}, unlike the other payoffs. Mend "
            "it, or give header=true if the row holds labels."
        )
    cells = across if is_labelled else [top.cell(columns[0]), *across]
    if _counts_up(cells) or (_counts_up(across) and _counts_up(down)):
        others = [row.cell(c) for row in rest[:20] for c in columns[1:20]]
        squares = is_labelled and len(rest) == len(across)
        _doubt(grid, "row", cells, others, squares, "header")
        if not is_labelled and _counts_up(down):
            grid.notices.append("So was the first column; row_labels=true reads it as labels.")
    return False


def _starts_with_labels(grid: Grid, top: Row | None, rows: list[Row], columns: list[int]) -> bool:
    if len(columns) < 2:
        return False
    first, foreign = columns[0], _foreign(rows)
    down = [row.cell(first) for row in rows]
    kinds = [row.kind(first) for row in rows]
    labels = sum(kind in foreign for kind in kinds)
    if labels and not any(kind in PLAIN + FORMATTED + PAIR for kind in set(kinds) - set(foreign)):
        return True
    if top is not None:
        corner = label_key(top.cell(first))
        is_corner = not corner or corner in _CORNER_WORDS or "\\" in corner
        if is_corner or match_labels(top.cells[first + 1 :], down):
            return True
        if _lacks_corner(top, rows) and (labels or _is_ordered(down)):
            return True
    if 2 * labels > len(rows):
        grid.notices.append("The first column was read as labels, though some are numbers.")
        return True
    if labels:
        odd = next(row for row in rows if row.kind(first) in foreign)
        title = f" If the line is a title, give skip={odd.line}." if odd is rows[0] else ""
        raise GamesimError(
            f"{grid.place(odd, first)} holds {quoted(odd.cell(first))}, unlike the other payoffs. "
            f"Mend it, or give row_labels=true if the column holds labels.{title}"
        )
    is_square_without = top is not None and len(rows) == len(columns) - 1
    rises = len(rows) > 3 and all(map(str.isdecimal, down)) and _could_be_labels(down, True)
    if _counts_up(down) or (is_square_without and rises):
        others = [row.cell(c) for row in rows[:20] for c in columns[1:20]]
        _doubt(grid, "column", down, others, is_square_without, "row_labels")
    return False


def _doubt(
    grid: Grid, side: str, cells: list[str], others: list[str], squares: bool, option: str
) -> None:
    """Evenly spaced numbers may be labels. With a second sign of that, stop and ask."""
    shown = ", ".join(cell[:12] for cell in cells[:3]) + (", ..." if len(cells) > 3 else "")
    with np.errstate(invalid="ignore"):
        whole, rest = (_numbers(part) % 1 == 0 for part in (cells, others))
    if len(cells) > 2 and (squares or (whole.all() and 2 * rest.sum() < len(rest))):
        raise GamesimError(
            f"the first {side} ({shown}) could be labels or payoffs. Give {option}=true or "
            f"{option}=false."
        )
    said = f"The first {side} ({shown}) was read as payoffs; {option}=true reads it as labels."
    grid.notices.append(Notice(said, MAYBE_LABELS))


def _under_header(
    grid: Grid,
    block: Block,
    top: Row | None,
    rows: list[Row],
    used: list[int],
    labels: list[str] | None,
) -> tuple[list[int], list[str] | None, bool]:
    """The columns of payoffs, their labels, and whether each label spans two of them."""
    start = used[0] + (labels is not None)
    if top is None:
        width = len(block.usual.cells)
        if rows[0].kind(start) == EMPTY:  # An empty diagonal leaves the last row short.
            width = max(width, len(rows[0].cells))
        layout.require_width(grid, rows, width, "the other rows have")
        return [c for c in used if c >= start], None, False
    titles = [as_label(cell) for cell in top.cells]
    spans = titles[start:]
    if len(spans) > 2 and all(spans[::2]) and not any(spans[1::2]) and used[-1] == len(titles):
        grid.notices.append(
            "Each label spans two columns, which were read as the players' payoffs."
        )
        return list(range(start, len(titles) + 1)), [t for t in spans[::2] for _ in "ab"], True
    is_all_labels = labels is not None and match_labels(titles, labels) is not None
    if labels is not None and titles[0] and _lacks_corner(top, rows):
        if not is_all_labels and match_labels(titles[start:], labels) is not None:
            layout.require_width(grid, rows, len(titles), "the header has")
        if not is_all_labels and grid.separator != SPACE:
            grid.notices.append("The header is one cell short, so it was read as having no corner.")
        titles = ["", *titles]
    elif is_all_labels:
        titles = ["", *titles]
    layout.require_width(grid, rows, len(titles), "the header has")
    filled = set(used)
    columns = [c for c in range(start, len(titles)) if titles[c] or c in filled]
    return columns, [titles[c] for c in columns], False


def _drop_summaries(matrix: Matrix) -> None:
    """A last column of totals, and a last column or row that is the average of the others."""
    notices = matrix.grid.notices
    while matrix.column_labels and len(matrix.columns) > 1:
        title = matrix.column_labels[-1]
        if not (
            layout.is_total(title) or _is_average(title, matrix.values.swapaxes(0, 1), notices)
        ):
            break
        notices.append(f"Skipped the column {quoted(title)}, which sums up the others.")
        matrix.keep_columns(range(len(matrix.columns) - 1))
    labels = matrix.row_labels
    if labels and len(labels) > 1 and _is_average(labels[-1], matrix.values, notices):
        notices.append(f"Skipped the row {quoted(labels.pop())}, which sums up the others.")
        matrix.values, matrix.rows = matrix.values[:-1], matrix.rows[:-1]


def _is_average(label: str, values: Floats, notices: list[str]) -> bool:
    if label_key(label).rstrip(".:") not in _AVERAGES:
        return False
    others = np.ma.masked_invalid(values[:-1])
    with np.errstate(all="ignore"):
        errors = np.abs(others.mean(axis=0) - np.ma.masked_invalid(values[-1]))
        if (errors <= 0.02 * np.abs(others).max()).all():
            return True
    notices.append(f"{quoted(label)} was read as an action, since it is not the others' average.")
    return False
