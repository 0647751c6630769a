"""A text file or a sheet as an array of cells, before anything is known of its layout."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, count, islice
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.tables import delimited, spreadsheets, titles
from gamesim.formats.tables.cells import (
    EMPTY,
    MISSING,
    TEXT,
    VALUES,
    count_values,
    kinds_in_bulk,
    kinds_of,
    rough_numbers,
)
from gamesim.formats.tables.readings import Trial
from gamesim.formats.text import PathLike, as_path, read_bytes, read_text
from gamesim.support.arrays import Floats, Ints, as_count
from gamesim.support.text import quoted

_COMMENTS_KEPT = 1000
_SAMPLE_ROWS = 2000
_CHUNK_LETTERS = 2**17
Bools = NDArray[np.bool_]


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
    """Cells and their kinds, with no blank rows, and where in the file they stand."""

    cells: NDArray[np.object_]
    kinds: NDArray[np.uint8]
    lines: Ints
    columns: Sequence[int]
    separator: str | None
    """None for a spreadsheet."""
    aside: dict[int, str]
    """By number, the lines that are not blank but hold no row: comments, and those skipped."""
    last_line: int

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Sequence[int] | Bools) -> "Grid":
        parts = self.cells[rows], self.kinds[rows], self.lines[rows]
        return Grid(*parts, self.columns, self.separator, self.aside, self.last_line)

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def row(self, r: int) -> Row:
        kinds = self.kinds[r].tobytes().decode().rstrip(EMPTY)
        return Row(int(self.lines[r]), self.cells[r, : len(kinds)].tolist(), kinds)

    def down(self, column: int) -> list[str]:
        return cast(list[str], self.cells[:, column].tolist())

    def only(self, columns: Sequence[int]) -> "Grid":
        """A whole grid's last column is empty, and stands for any beyond it."""
        taken = np.minimum(columns, len(self.columns) - 1).astype(int).tolist()
        is_run = taken and taken == list(range(taken[0], taken[-1] + 1))
        chosen = slice(taken[0], taken[-1] + 1) if is_run else taken  # A run needs no copy.
        cells, kinds = self.cells[:, chosen], self.kinds[:, chosen]
        return replace(self, cells=cells, kinds=kinds, columns=[self.columns[c] for c in taken])

    def holds(self, kinds: str) -> Bools:
        table = bytearray(256)
        for kind in kinds:
            table[ord(kind)] = 1
        return np.frombuffer(self.kinds.tobytes().translate(table), bool).reshape(self.kinds.shape)

    def any_in_row(self, kinds: str) -> Bools:
        return cast(Bools, self.holds(kinds).T.copy().any(axis=0))  # Faster if rows are short.

    def recast(self, chosen: Bools, kind: str) -> "Grid":
        """With the chosen cells taken to be of another kind."""
        return replace(self, kinds=np.where(chosen, np.uint8(ord(kind)), self.kinds))

    def comments(self) -> Iterator[Row]:
        for line, text in islice((item for item in self.aside.items() if item[1]), _COMMENTS_KEPT):
            cells = delimited.split_line(text.replace('"', "").lstrip("# "), self.separator or "")
            yield Row(line, cells or [""], kinds_of(cells))

    def has_blank_line(self, after: int, before: int) -> bool:
        return any(line not in self.aside for line in range(after + 1, before))

    def place(self, line: int, column: int | None = None) -> str:
        if self.separator is not None:
            return f"line {line}" + ("" if column is None else f", column {column + 1}")
        return f"row {line}" if column is None else f"cell {spreadsheets.column_name(column)}{line}"

    def note_skipped(self, trial: Trial, rows: Iterable[Row], reason: str) -> None:
        if rows := list(rows):
            shown = [
                f"{self.place(r.line)} ({quoted(' '.join(r.cells).strip())})" for r in rows[:3]
            ]
            more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
            trial.notices.append(f"Skipped {reason}: {', '.join(shown)}{more}.")


@dataclass(eq=False)
class Column:
    """One column of a table's body. What takes time is worked out only if it is asked for."""

    body: Grid
    place: int
    title: str
    kind: str
    """Of its cell in a usual row."""
    filled: int
    values: int
    texts: int

    @property
    def name(self) -> str:
        return quoted(self.title) if self.title else str(self.place + 1)

    @property
    def is_wordy(self) -> bool:
        return 2 * self.texts > len(self.body) or not self.values

    @property
    def is_full(self) -> bool:
        return self.filled == len(self.body)

    @cached_property
    def cells(self) -> list[str]:
        return self.body.down(self.place)

    @property
    def labels(self) -> dict[str, int]:
        return self._coded[0]

    @property
    def codes(self) -> Ints:
        return self._coded[1]

    @cached_property
    def _coded(self) -> tuple[dict[str, int], Ints]:
        labels = defaultdict[str, int](count().__next__)
        return labels, np.fromiter(map(labels.__getitem__, self.cells), np.int64, len(self.body))

    @cached_property
    def numbers(self) -> Floats:
        """Of the first lines."""
        return rough_numbers(self.body.cells[:_SAMPLE_ROWS, self.place].tolist())

    @property
    def is_measured(self) -> bool:
        """Whether it is long and its first numbers are fractions that seldom repeat."""
        is_long = len(self.body) > _SAMPLE_ROWS and not self.is_wordy
        return is_long and not self.is_whole and len(set(self.numbers)) > 0.55 * _SAMPLE_ROWS

    @cached_property
    def is_whole(self) -> bool:
        return bool((self.numbers % 1 == 0).all())

    @cached_property
    def is_index(self) -> bool:
        """Whether it counts the lines, as a rank or an id does."""
        return self.body.cells[0, self.place].isdecimal() and bool(
            (np.diff(self.numbers) == 1).all()
        )

    @cached_property
    def words(self) -> tuple[str, ...]:
        return titles.words_of(self.title)

    def says(self, words: re.Pattern[str]) -> bool:
        return titles.says(self.title, words)


Source = Callable[[Trial], Grid]
"""Gives the grid under a trial's `skip`, `separator` and `decimal`. The file is read only once."""


def open_table(path: PathLike, encoding: str | None = None, sheet: str | None = None) -> Source:
    if as_path(path).suffix.lower() not in spreadsheets.SUFFIXES:
        if sheet is not None:
            raise GamesimError("the option sheet is for .xlsx workbooks only.")
        return text_table(*read_text(path, encoding=encoding))
    notices: list[str] = []
    rows = spreadsheets.read_sheet(read_bytes(path), sheet, notices)
    grid = _grid([(list(chain.from_iterable(rows)), [*map(len, rows)])], None, {})

    def source(trial: Trial) -> Grid:
        trial.notices += notices
        return grid[grid.lines > as_count(trial.options.get("skip") or 0, "skip", 0)]

    return source


def text_table(text: str, notices: list[str]) -> Source:
    _require_room(text.count("\n"))

    @cache
    def lines_after(skip: int) -> tuple[list[str], dict[int, str], str | None]:
        return delimited.text_lines(text, skip)

    @cache
    def evidence(skip: int, has_decimal_commas: bool) -> dict[str, float]:
        lines, _, stated = lines_after(skip)
        commas_separate = not has_decimal_commas or '"' in text
        return {stated: 0} if stated else delimited.separator_evidence(lines, commas_separate)

    @cache
    def cut(skip: int, separator: str) -> Grid:
        lines, aside, _ = lines_after(skip)
        lines, aside = list(lines), dict(aside)
        if separator != delimited.SPACE and '"' in text:
            aside |= dict.fromkeys(delimited.join_quoted(lines, separator), "")
        if text.count(separator) + len(lines) > limits.TEXT_CELLS:
            # Spreadsheets can pad a small table with millions of empty cells.
            lines = [line.rstrip(separator) for line in lines]
        step = max(1, _CHUNK_LETTERS * len(lines) // (len(text) + 1))
        chunks = (lines[n : n + step] for n in range(0, len(lines), step))
        return _grid((delimited.split_lines(part, separator) for part in chunks), separator, aside)

    def source(trial: Trial) -> Grid:
        skip = as_count(trial.options.get("skip") or 0, "skip", 0)
        found = evidence(skip, trial.options.get("decimal") == "comma")
        separator = trial.choose("separator", "spaces or commas could separate the cells", found)
        grid = cut(skip, delimited.as_separator(separator))
        trial.notices += notices
        ends = grid.row(-1).kinds[1:]
        like_rows = [row for row in grid.comments() if row.kinds[1:] == ends and count_values(ends)]
        grid.note_skipped(trial, like_rows, "what begins with # as a comment")
        return grid

    return source


def _require_room(cells: int) -> None:
    limits.require("the rough number of cells", cells, "TEXT_CELLS", "Save the numbers as .npy.")


def _grid(
    chunks: Iterable[tuple[list[str], ArrayLike]], separator: str | None, aside: dict[int, str]
) -> Grid:
    """From runs of lines, each with its cells end to end and a count of them for each line."""
    parts, total = [], 0
    for flat, counts in chunks:
        _require_room(total := total + len(flat))
        parts.append(
            (np.fromiter(flat, object, len(flat)), kinds_in_bulk(flat), np.asarray(counts))
        )
    if all((part[1] == ord(EMPTY)).all() for part in parts):
        raise GamesimError("the file is empty, or holds only comments.")
    sizes = np.concatenate([part[2] for part in parts])
    lines, width = np.flatnonzero(sizes) + 1, int(sizes.max()) + 1
    if len(lines) * width > 3 * limits.TEXT_CELLS:
        raise GamesimError(f"line {sizes.argmax() + 1} has far more cells than most lines have.")
    shape, end = (len(lines), width), len(lines)
    cells, kinds = np.empty(shape, object), np.full(shape, ord(EMPTY), np.uint8)
    cells.fill("")
    while parts:  # One at a time, so that each is freed while it is still in the cache.
        texts, found, sizes_here = parts.pop()
        is_given = np.greater.outer(sizes_here[sizes_here > 0], np.arange(width))
        rows, end = slice(end - len(is_given), end), end - len(is_given)
        cells[rows][is_given], kinds[rows][is_given] = texts, found
    grid = Grid(cells, kinds, lines, range(width), separator, aside, len(sizes))
    is_filled = grid.any_in_row(VALUES + TEXT + MISSING)
    return grid if is_filled.all() else grid[is_filled]
