"""Recorded delays: one column of a table, in the order in which they were measured."""

import re
from typing import Any

import numpy as np

from gamesim.delays import Delay
from gamesim.errors import GamesimError
from gamesim.formats import arrays
from gamesim.formats.options import as_choice, as_flag, as_number
from gamesim.formats.tables import layout
from gamesim.formats.tables.cells import (
    FORMATTED,
    HOLES,
    INVALID,
    MISSING,
    TEXT,
    kind_of,
    label_key,
)
from gamesim.formats.tables.delimited import NO_SEPARATOR, SPACE
from gamesim.formats.tables.grid import Grid, Row, read_grid
from gamesim.formats.tables.values import read_values
from gamesim.formats.text import PathLike, as_path, naming
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_LOST_WORDS = {"inf", "+inf", "infinity", "∞", "lost", "timeout", "timed out", "*"}
_DELAY_WORDS = re.compile(r"(?<![a-z])(delays?|latenc(y|ies)|rtt|lag|duration|elapsed)(?![a-z])")
_WITH_UNIT = re.compile(r"(.*\d)\s*(ns|[uµμ]s|ms|s|secs?|seconds?|min|minutes?|h|hours?|days?)")


def load_trace(
    path: PathLike,
    *,
    column: str | int | None = None,
    unit: float = 1.0,
    header: bool | None = None,
    blank_lines: str = "lost",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> Delay:
    r"""Read recorded delays from one column of a table, or from a 1-D NumPy array.

    Empty or negative cells are feedback that never comes. A trace shorter than the run repeats.

    Args:
        path: A text table, or an .xlsx, .npy or .npz file.
        column: A name, or a number from 1. If left out, it is found from the table.
        unit: The trace's time units per round: 20 for milliseconds and a round every 20 ms.
        header: Whether the first line holds names. If left out, it is found from the table.
        blank_lines: In a file of one column, a blank line is `"lost"` feedback; `"skip"` passes
            over it.
        encoding: Any of Python's, for text that is not Unicode or Windows-1252.
        separator: `"comma"`, `"semicolon"`, `"tab"`, `"pipe"`, `"space"` or one character.
        decimal: `"point"` or `"comma"`.
        sheet: The sheet of a workbook.
        skip: A count of lines at the top to ignore.

    Returns:
        The delay, in rounds. Its `notices` say what was assumed.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("pings.csv").write_text("time,rtt\n09:00,180\n09:01,-1\n09:02,95\n")
        >>> gs.load_trace("pings.csv", column="rtt", unit=20).notices[0]
        'Empty or negative, and so feedback that never comes: 1 of 3 delays in pings.csv.'
    """
    with naming(path):
        unit = as_number(unit, "unit")
        if unit <= 0:
            raise GamesimError(f"unit is the time of one round, so it must be above 0: {unit:g}.")
        keeps_blanks = as_choice(blank_lines, "blank_lines", ["lost", "skip"]) != "skip"
        if as_path(path).suffix.lower() in arrays.SUFFIXES:
            times, title, notices = _from_array(path, column), str(column or ""), list[str]()
        else:
            options: dict[str, Any] = {"encoding": encoding, "sheet": sheet, "skip": skip}
            grid = read_grid(path, separator=separator, decimal=decimal, **options)
            if separator is None and decimal is None and _is_one_column(grid):
                grid = read_grid(path, separator=NO_SEPARATOR, **options)
            times, title = _from_grid(grid, column, as_flag(header, "header"), keeps_blanks)
            notices = grid.notices
        lost = ~(times >= 0) | np.isinf(times)
        if lost.all():
            raise GamesimError("every delay is empty or negative, so no feedback would ever come.")
        if lost.any():
            notices.append(
                f"Empty or negative, and so feedback that never comes: {lost.sum():,} of "
                f"{counted(len(times), 'delay')} in {as_path(path).name}."
            )
        name = as_path(path).name + (f", column {title}" if title else "")
        rounds = np.where(lost, np.inf, _in_rounds(times, unit))
        return Delay.from_array(rounds, name=name, notices=notices)


def _in_rounds(times: Floats, unit: float) -> Floats:
    """Delays round up later, so 2.1 / 0.3 must be 7 and not a hair more."""
    with np.errstate(over="ignore", invalid="ignore"):
        rounds = times / unit
        whole = np.round(rounds)
        return np.where(np.abs(rounds - whole) <= 1e-15 * whole, whole, rounds)


def _from_array(path: PathLike, column: str | int | None) -> Floats:
    found = arrays.read_arrays(path)
    if str(column) not in found and (len(found) > 1 or column is not None):
        raise GamesimError(f"column must name one of its arrays: {', '.join(found) or 'none'}.")
    times = found.get(str(column), next(iter(found.values())))
    if times.dtype.kind not in "iuf" or not times.size or times.size != max(times.shape, default=1):
        raise GamesimError(
            f"a trace is one row of numbers, not {times.dtype} of shape {times.shape}."
        )
    return times.astype(np.float64).ravel()


def _is_one_column(grid: Grid) -> bool:
    """Whether `12 ms` or `12,5` was cut in two."""
    if grid.separator == SPACE:
        measured = (row for row in grid.rows if layout.is_data(row) and row.filled > 1)
        return all(_unit_of(" ".join(row.cells)) for row in measured)
    if grid.separator != ",":
        return False
    # With decimal commas, the header has one name, or some of the lines are whole numbers.
    numeric = [row.cells for row in grid.rows if TEXT not in row.kinds]
    lines = (",".join(cells) for cells in numeric if kind_of(cells[0]) != MISSING)
    if not numeric or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False
    titles = [row for row in grid.rows[:10] if TEXT in row.kinds]
    if titles:
        return all(len(row.cells) == 1 for row in titles)
    return any(len(cells) == 1 for cells in numeric)


def _from_grid(
    grid: Grid, column: str | int | None, header: bool | None, keeps_blanks: bool
) -> tuple[Floats, str]:
    wordy = {cell for row in grid.rows for cell in row.cells if not cell[-1:].isdigit()}
    if odd := {cell for cell in wordy if cell.lower() in _LOST_WORDS or _unit_of(cell)}:
        grid.rows = [row if odd.isdisjoint(row.cells) else _respelt(row) for row in grid.rows]
    block = layout.find_block(grid)
    _include_lost_ends(block)
    top = _header(grid, block, column, header)
    block.require_width(grid, top)
    chosen = _column(grid, block, top, column)
    layout.note_surroundings(grid, block)
    times = read_values(grid, _without_units(grid, block.rows, chosen), [chosen]).ravel()
    if len(block.usual.cells) == 1 == len((top or block.usual).cells):
        times = _with_blank_lines(grid, block, top, times) if keeps_blanks else times
    return times, top.cell(chosen) if top else ""


def _respelt(row: Row) -> Row:
    """In a trace, `timeout` is a missing value and `12 ms` is a number."""
    kinds = row.kinds
    for c, cell in enumerate(row.cells):
        if kinds[c] in (TEXT, INVALID):
            if cell.lower() in _LOST_WORDS:
                kinds = kinds[:c] + MISSING + kinds[c + 1 :]
            elif cell[-1].isalpha() and _unit_of(cell):
                kinds = kinds[:c] + FORMATTED + kinds[c + 1 :]
    return row if kinds == row.kinds else row._replace(kinds=kinds)


def _unit_of(cell: str) -> tuple[str, str] | None:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and kind_of(found[1]) != TEXT else None


def _without_units(grid: Grid, rows: list[Row], column: int) -> list[Row]:
    units: dict[str, Row] = {}
    bare = []
    for row in rows:
        if row.kind(column) == FORMATTED and (found := _unit_of(row.cells[column])):
            units.setdefault(found[1], row)
            row = row._replace(cells=[*row.cells[:column], found[0], *row.cells[column + 1 :]])
        bare.append(row)
    if len(units) > 1:
        places = [f"{grid.place(row, column)} is in {unit}" for unit, row in units.items()]
        raise GamesimError(f"{places[0]}, but {places[1]}. Use one unit throughout.")
    if units:
        grid.notices.append(
            f"The delays were read in {min(units)}, so unit= is in {min(units)} too."
        )
    return bare


def _include_lost_ends(block: layout.Block) -> None:
    """A first or last line with no delay on it has no number, yet is a measurement."""
    usual, above, below = block.usual, block.above, block.below
    is_named = usual.kind(usual.indent) == TEXT
    stamp = re.sub(r"\d+", "0", usual.cell(usual.indent))

    def is_measurement(row: Row, inner: Row, opens_file: bool = False) -> bool:
        first = row.cell(usual.indent)
        if all(kind in HOLES for kind in row.kinds):
            return row.indent <= usual.indent
        if usual.filled == 1 and not opens_file and re.search(r"\d\.\d+$", first):
            return abs(row.line - inner.line) == 1
        if is_named and re.sub(r"\d+", "0", first) == stamp:
            return True
        if opens_file or abs(row.line - inner.line) > 1 or " " in first or ":" in first:
            return False
        return row.filled < usual.filled if is_named and first else first[:1].isdigit()

    start, end = len(above), 0
    while start:
        inner = above[start] if start < len(above) else block.rows[0]
        if not is_measurement(above[start - 1], inner, opens_file=start == 1):
            break
        start -= 1
    for row, inner in zip(below, [block.rows[-1], *below], strict=False):
        if not is_measurement(row, inner):
            break
        end += 1
    block.rows = above[start:] + block.rows + below[:end]
    block.above, block.below = above[:start], below[end:]


def _header(
    grid: Grid, block: layout.Block, column: str | int | None, header: bool | None
) -> Row | None:
    if header is False:
        return None
    top = layout.take_header(grid, block, {label_key(str(column))})
    first = block.rows[0]
    is_named = isinstance(column, str) and kind_of(column) == TEXT and column in first.cells
    if top is None and len(block.rows) > 1 and (header or is_named):
        return block.rows.pop(0)
    for comment in grid.comments if top is None else ():  # As numpy.savetxt writes a header.
        if comment.line + 1 == first.line and comment.kinds == TEXT * len(block.usual.cells):
            return comment
    if top is None and len(block.rows) > 1 and first.cells == ["0"] and header is None:
        grid.notices.append("The first line, 0, was read as a delay; header=true skips it.")
    return top


def _column(grid: Grid, block: layout.Block, top: Row | None, wanted: str | int | None) -> int:
    def title(column: int) -> str:
        return quoted(top.cell(column)) if top and top.cell(column) else str(column + 1)

    numeric = [c for c, kinds in enumerate(block.column_kinds()) if layout.has_values(kinds)]
    if wanted is not None:
        chosen = layout.column_index(top, wanted)
        if chosen not in numeric:
            raise GamesimError(
                f"column {title(chosen)} holds no numbers. Those that do are "
                f"{', '.join(map(title, numeric[:20]))}; columns count from 1."
            )
        if top and label_key(top.cell(chosen)) != label_key(str(wanted)):
            grid.notices.append(f"Column {wanted!r} is {title(chosen)}.")
        return chosen
    titles = top.cells if top else []
    likely = [c for c, name in enumerate(titles) if _DELAY_WORDS.search(label_key(name))]
    candidates = likely or numeric
    if len(candidates) != 1:
        is_cut = top is None and len(numeric) == 2 and grid.separator == ","
        raise GamesimError(
            f"the columns {', '.join(map(title, candidates[:20]))} could each hold the delays. "
            f"Choose one with column=NAME or its number from 1."
            + (" If the commas are decimal marks, give decimal=comma." if is_cut else "")
            + (" A trace runs down a column, one delay a line." if len(block.rows) == 1 else "")
        )
    if block.usual.filled > 1:
        grid.notices.append(f"Read the column {title(candidates[0])}; column=NAME takes another.")
    return candidates[0]


def _with_blank_lines(grid: Grid, block: layout.Block, top: Row | None, times: Floats) -> Floats:
    """In a single column, an empty cell is saved as a blank line."""
    lines = np.array([row.line for row in block.rows])
    start, end = top.line if top else lines[0], lines[-1] if block.below else np.inf
    blanks = [line for line in grid.blank_lines if start < line < end]
    is_double_spaced = len(lines) > 2 and (np.diff(lines) == 2).all()
    if not blanks or is_double_spaced:
        return times
    grid.notices.append(
        f"{counted(len(blanks), 'blank line')} counted as lost feedback, first line {blanks[0]}; "
        "blank_lines=skip passes over them."
    )
    return np.insert(times, np.searchsorted(lines, blanks), np.nan)
