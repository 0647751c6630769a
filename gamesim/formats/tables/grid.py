"""A text file or a sheet as an array of cells, before anything is known of its layout."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.tables import delimited, spreadsheets
from gamesim.formats.tables.cells import EMPTY, TEXT, count_values, kinds_in_bulk, kinds_of
from gamesim.formats.tables.readings import Options, Trial
from gamesim.formats.text import PathLike, as_path, read_bytes, read_text
from gamesim.support.arrays import Ints, as_count
from gamesim.support.text import quoted

_COMMENTS_KEPT, _CHUNK_LETTERS = 1000, 2**16


class Row:
    """Without the empty cells at its end."""

    def __init__(self, line: int, cells: list[str], kinds: str) -> None:
        self.line, self.kinds = line, kinds.rstrip(EMPTY)
        self.cells, self.filled = cells[: len(self.kinds)], len(kinds) - kinds.count(EMPTY)
        self.indent = len(self.kinds) - len(kinds.strip(EMPTY))
        self.values, self.texts = count_values(kinds), kinds.count(TEXT)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def kind(self, column: int) -> str:
        return self.kinds[column : column + 1] or EMPTY


@dataclass
class Grid:
    """Cells and their kinds, with no blank rows, and where in the file they stand."""

    cells: np.ndarray
    """Of strings."""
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

    def __getitem__(self, rows: slice | Sequence[int] | np.ndarray) -> "Grid":
        return replace(self, cells=self.cells[rows], kinds=self.kinds[rows], lines=self.lines[rows])

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def row(self, r: int | np.integer) -> Row:
        return Row(int(self.lines[r]), self.cells[r].tolist(), self.kinds[r].tobytes().decode())

    def down(self, column: int) -> list[str]:
        return self.cells[:, column].tolist()

    def only(self, columns: Sequence[int]) -> "Grid":
        is_run = columns and list(columns) == list(range(columns[0], columns[-1] + 1))
        chosen = slice(columns[0], columns[-1] + 1) if is_run else columns  # A run needs no copy.
        cells, kinds = self.cells[:, chosen], self.kinds[:, chosen]
        return replace(self, cells=cells, kinds=kinds, columns=[self.columns[c] for c in columns])

    def holds(self, kinds: str) -> NDArray[np.bool_]:
        return np.logical_or.reduce([self.kinds == ord(kind) for kind in kinds])

    def any_in_row(self, kinds: str) -> NDArray[np.bool_]:
        return np.asarray(self.holds(kinds).T.copy().any(axis=0))  # Faster for short rows.

    def without_blanks(self) -> "Grid":
        is_filled = (self.kinds.T.copy() != ord(EMPTY)).any(axis=0)
        return self if is_filled.all() else self[is_filled]

    def recast(self, chosen: NDArray[np.bool_], kind: str) -> "Grid":
        """With the chosen cells taken to be of another kind."""
        return replace(self, kinds=np.where(chosen, np.uint8(ord(kind)), self.kinds))

    def comments(self) -> Iterator[Row]:
        for line, text in [item for item in self.aside.items() if item[1]][:_COMMENTS_KEPT]:
            cells = delimited.split_line(text.replace('"', "").lstrip("# "), self.separator or "")
            yield Row(line, cells, kinds_of(cells))

    def place(self, line: int, c: int | None = None) -> str:
        if self.separator:
            return f"line {line}" + ("" if c is None else f", column {self.columns[c] + 1}")
        return f"row {line}" if c is None else f"cell {spreadsheets.letters(self.columns[c])}{line}"

    def show(self, row: Row) -> str:
        return f"{self.place(row.line)} ({quoted(' '.join(row.cells).strip())})"

    def note_skipped(self, trial: Trial, rows: Iterable[Row], reason: str) -> None:
        if rows := list(rows):
            more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
            trial.notices.append(f"Skipped {reason}: {', '.join(map(self.show, rows[:3]))}{more}.")


Source = Callable[[Trial], Grid]
"""Gives the grid under a trial's `skip`, `separator` and `decimal`. The file is read only once."""


def open_table(path: PathLike, options: Options) -> Source:
    if as_path(path).suffix.lower() not in spreadsheets.SUFFIXES:
        if options["sheet"] is not None:
            raise GamesimError("the option sheet is for .xlsx workbooks only.")
        return source_of(*read_text(path, encoding=options["encoding"]))
    rows = spreadsheets.read_sheet(read_bytes(path), options["sheet"], notices := list[str]())
    return source_of(_grid([([*chain.from_iterable(rows)], [*map(len, rows)])], None, {}), notices)


def source_of(content: str | Grid, notices: list[str]) -> Source:
    """From a text, or from the cells of a sheet."""
    text = delimited.without_markup(content) if isinstance(content, str) else ""

    @cache
    def cut(skip: int, separator: str) -> Grid:
        rest, aside = delimited.without_asides(text, skip, separator)
        if rest.count(separator) > limits.TEXT_CELLS / 2:  # Spreadsheets may pad every line.
            rest = "\n".join(line.rstrip(separator) for line in rest.split("\n"))
        chunks = re.finditer(rf"(?s)\n.{{0,{_CHUNK_LETTERS}}}[^\n]*", "\n" + rest.rstrip())
        return _grid((delimited.split_lines(x[0], separator) for x in chunks), separator, aside)

    def source(trial: Trial) -> Grid:
        skip = as_count(trial.options["skip"] or 0, "skip", 0)
        trial.notices += notices
        if isinstance(content, Grid):
            return content[content.lines > skip]
        head = text[: text.find("\n", _CHUNK_LETTERS * (1 + skip)) % (len(text) + 1)]
        found = delimited.separator_evidence(head, skip, trial.options.get("decimal") == "comma")
        separator = trial.choose("separator", "spaces or commas could separate the cells", found)
        grid = cut(skip, delimited.as_separator(separator))
        ends = grid.row(-1).kinds[1:]
        like_rows = [row for row in grid.comments() if row.kinds[1:] == ends and count_values(ends)]
        grid.note_skipped(trial, like_rows, "what begins with # as a comment")
        return grid

    return source


def _grid(chunks: Iterable[delimited.Cut], separator: str | None, aside: dict[int, str]) -> Grid:
    found, counts = list[np.ndarray](), []

    def runs() -> Iterator[list[str]]:  # Each is stored while it is still in the processor's cache.
        for texts, sizes in chunks:
            found.append(kinds_in_bulk(texts)[: len(texts)])
            counts.append(sizes)
            limits.require("the cell count", sum(map(len, found)), "TEXT_CELLS", "Save it as .npy.")
            yield texts

    cells = np.fromiter(chain.from_iterable(runs()), object)
    if not any(cells):
        raise GamesimError("the file is empty, or holds only comments.")
    sizes, kinds = np.concatenate(counts), np.concatenate(found)
    lines, width = np.flatnonzero(sizes) + 1, int(sizes.max())
    if len(lines) * width > 3 * limits.TEXT_CELLS:
        raise GamesimError(f"line {sizes.argmax() + 1} has far more cells than most lines have.")
    if len(cells) < len(lines) * width:
        ends = np.repeat(sizes[lines - 1].cumsum(), width - sizes[lines - 1])
        cells, kinds = np.insert(cells, ends, ""), np.insert(kinds, ends, ord(EMPTY))
    parts = cells.reshape(-1, width), kinds.reshape(-1, width), lines, range(width)
    return Grid(*parts, separator, aside, len(sizes)).without_blanks()
