"""A text file or a sheet as rows of cells, before anything is known of its layout."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.tables import delimited, spreadsheets
from gamesim.formats.tables.cells import EMPTY, count_values, kinds_of
from gamesim.formats.text import PathLike, as_path, read_bytes, read_text
from gamesim.support.arrays import as_count
from gamesim.support.text import quoted

_COMMENTS_KEPT = 1000
_DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the empty ones at the end."""
    kinds: str

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def kind(self, column: int) -> str:
        return self.kinds[column : column + 1] or EMPTY

    @property
    def indent(self) -> int:
        return len(self.kinds) - len(self.kinds.lstrip(EMPTY))

    @property
    def filled(self) -> int:
        return len(self.kinds) - self.kinds.count(EMPTY)


@dataclass
class Grid:
    rows: list[Row]
    """Without the blank ones."""
    separator: str | None
    """None for a spreadsheet."""
    decimal: str | None = None
    notices: list[str] = field(default_factory=list)
    comments: list[Row] = field(default_factory=list)
    blank_lines: list[int] = field(default_factory=list)
    """Not counting comments, or blank lines at the end of the file."""

    def place(self, row: Row, column: int | None = None) -> str:
        if self.separator is None:
            if column is None:
                return f"row {row.line}"
            return f"cell {spreadsheets.cell_name(row.line, column)}"
        return f"line {row.line}" + ("" if column is None else f", column {column + 1}")

    def note_skipped(self, rows: list[Row], reason: str) -> None:
        if rows:
            shown = [f"{self.place(r)} ({quoted(' '.join(r.cells).strip())})" for r in rows[:3]]
            more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
            self.notices.append(f"Skipped {reason}: {', '.join(shown)}{more}.")


def read_grid(
    path: PathLike,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> Grid:
    mark = _decimal_mark(decimal)
    skip = as_count(skip, "skip", 0)
    suffix = as_path(path).suffix.lower()
    if suffix in spreadsheets.OTHER_SUFFIXES:
        raise GamesimError(f"{suffix} files are not read. Save the sheet as .xlsx or .csv.")
    if suffix in spreadsheets.SUFFIXES:
        grid = Grid([], None, mark)
        rows = spreadsheets.read_sheet(read_bytes(path), sheet, grid.notices)
        return _filled(grid, (row for row in rows if row[0] > skip))
    if sheet is not None:
        raise GamesimError("the option sheet is for .xlsx workbooks only.")
    text, notices = read_text(path, encoding=encoding)
    grid = text_grid(text, separator, mark, skip)
    grid.notices += notices
    return grid


def text_grid(
    text: str, separator: str | None = None, decimal: str | None = None, skip: int = 0
) -> Grid:
    _require_room(text.count("\n"))
    decimal = _decimal_mark(decimal)
    given = None if separator is None else delimited.as_separator(separator)
    separator, lines, comments = delimited.split_text(
        text, given, decimal, as_count(skip, "skip", 0)
    )
    if separator == delimited.SPACE:
        _require_room(_rough_word_count(text))
    elif text.count(separator) + len(lines) > limits.TEXT_CELLS:
        # Spreadsheets can pad a small table with millions of empty cells.
        lines = [(number, line.rstrip(separator)) for number, line in lines]
        _require_room(sum(line.count(separator) + 1 for _, line in lines if line))
    while lines and not lines[-1][1].strip():
        lines.pop()
    grid = _filled(Grid([], separator, decimal), delimited.split_lines(lines, separator))
    for line, comment in comments[:_COMMENTS_KEPT]:
        cells = delimited.split_line(comment.replace('"', "").lstrip("# "), separator) or [""]
        grid.comments.append(Row(line, cells, kinds_of(cells)))
    ends = grid.rows[-1].kinds[1:]
    like_rows = [row for row in grid.comments if row.kinds[1:] == ends and count_values(ends)]
    grid.note_skipped(like_rows, "what begins with # as a comment")
    return grid


def _decimal_mark(given: object) -> str | None:
    if given is not None and str(given).lower() not in _DECIMAL_MARKS:
        raise GamesimError(f"give decimal=point or decimal=comma, not {given!r}.")
    return _DECIMAL_MARKS.get(str(given).lower())


def _rough_word_count(text: str) -> int:
    """Runs of spaces, estimated from slices spread over the text."""
    step = max(2**12, len(text) // 64)
    slices = [text[start : start + 2**12] for start in range(0, len(text), step)]
    return len(text) * sum(len(part.split()) for part in slices) // max(1, sum(map(len, slices)))


def _require_room(cells: int) -> None:
    limits.require("the rough number of cells", cells, "TEXT_CELLS", "Save the numbers as .npy.")


def _filled(grid: Grid, rows: Iterable[tuple[int, list[str]]]) -> Grid:
    for line, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            grid.rows.append(Row(line, cells, kinds_of(cells)))
        else:
            grid.blank_lines.append(line)
    if not grid.rows:
        raise GamesimError("the file is empty, or holds only comments.")
    return grid
