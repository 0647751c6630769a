"""`load_trace`, and the lines of a table that are measurements."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gamesim.delays import Delay
from gamesim.errors import GamesimError, Notice
from gamesim.formats import arrays
from gamesim.formats.options import Names, as_choice, as_decimal, as_flag, as_number
from gamesim.formats.tables import spreadsheets, titles
from gamesim.formats.tables.cells import (
    FORMATTED,
    HOLES,
    INVALID,
    MISSING,
    TEXT,
    VALUES,
    kind_of,
    rough_numbers,
)
from gamesim.formats.tables.delimited import NO_SEPARATOR, SPACE
from gamesim.formats.tables.grid import Grid, Row, Source, open_table, source_of
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.margins import without_margins
from gamesim.formats.tables.readings import LIKELY, SURE, Options, Reading, Trial, decide
from gamesim.formats.text import PathLike, as_path, naming, read_text
from gamesim.formats.traces import ping, times
from gamesim.formats.traces.columns import IS_TRACE, choose_columns, read_delays
from gamesim.support.arrays import Floats
from gamesim.support.text import counted

_LOST_WORDS = {"inf", "+inf", "infinity", "∞", "lost", "timeout", "timed out", "*", "nat"}
_SAMPLE_ROWS, _SUMMARY_ROWS = 500, 5


def load_trace(
    path: PathLike,
    *,
    column: str | int | None = None,
    unit: float = 1.0,
    header: bool | None = None,
    drop: Names | None = None,
    blank_lines: str = "lost",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> Delay:
    r"""Read recorded delays from a table, a 1-D NumPy array or the output of ping.

    Empty or negative cells are feedback that never comes. A trace shorter than the run repeats.

    Args:
        path: A text table or log, or an .xlsx, .npy or .npz file.
        column: A name, or a number from 1; or `"START,END"` for the time between two columns
            of timestamps. If left out, it is found from the table.
        unit: The trace's time units per round: 20 for milliseconds and a round every 20 ms.
        header: Whether the first line holds names. If left out, it is found from the table.
        drop: Rows to leave out, such as `"Average"`, or `"none"`. If left out, rows that sum up the
            others are known by their arithmetic.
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
    with naming(path), np.errstate(all="ignore"):
        unit = as_number(unit, "unit")
        if unit <= 0:
            raise GamesimError(f"unit is the time of one round, so it must be above 0: {unit:g}.")
        options: Options = {"column": column, "drop": drop, "separator": separator, "skip": skip}
        options |= {"header": as_flag(header, "header"), "decimal": as_decimal(decimal)}
        options |= {"encoding": encoding, "sheet": sheet}
        options["blank_lines"] = as_choice(blank_lines, "blank_lines", ["lost", "skip"])
        (delays, title), notices = _read_file(path, options)
        lost = ~(delays >= 0) | np.isinf(delays)
        if lost.all():
            raise GamesimError("every delay is empty or negative, so no feedback would ever come.")
        if lost.any():
            notices.insert(
                0,
                f"Empty or negative, and so feedback that never comes: {lost.sum():,} of "
                f"{counted(len(delays), 'delay')} in {as_path(path).name}.",
            )
        name = as_path(path).name + (f", column {title}" if title else "")
        rounds = np.where(lost, np.inf, _in_rounds(delays, unit))
        return Delay.from_array(rounds, name=name, notices=notices)


def _in_rounds(delays: Floats, unit: float) -> Floats:
    """Delays round up later, so 2.1 / 0.3 must be 7 and not a hair more."""
    rounds = delays / unit
    return np.where(np.abs(rounds - rounds.round()) <= 1e-15 * rounds, rounds.round(), rounds)


def _read_file(path: PathLike, options: Options) -> tuple[tuple[Floats, str], list[str]]:
    """The delays with their column's title, and the notices."""
    suffix, column = as_path(path).suffix.lower(), options["column"]
    if suffix in arrays.SUFFIXES:
        return (_from_array(path, column), str(column or "")), [Notice("Read an array.", IS_TRACE)]
    if suffix in spreadsheets.SUFFIXES or options["sheet"] is not None:
        return decide(partial(_from_table, open_table(path, options)), options)
    text, notices = read_text(path, encoding=options["encoding"])
    if column is None and ping.is_ping_log(text):
        return (ping.read_ping(text), ""), [
            *notices,
            Notice("Read the output of ping, so unit= is in ms.", IS_TRACE),
        ]
    return decide(partial(_from_table, source_of(text, notices)), options)


def _from_array(path: PathLike, column: str | int | None) -> Floats:
    found = arrays.read_arrays(path)
    if str(column) not in found and (len(found) > 1 or column is not None):
        raise GamesimError(f"column must name one of its arrays: {', '.join(found) or 'none'}.")
    delays = found.get(str(column), next(iter(found.values())))
    if (
        delays.dtype.kind not in "iuf"
        or not delays.size
        or delays.size != max(delays.shape, default=1)
    ):
        raise GamesimError(
            f"a trace is one row of numbers, not {delays.dtype} of shape {delays.shape}."
        )
    return delays.astype(np.float64).ravel()


def _from_table(source: Source, trial: Trial) -> Reading[tuple[Floats, str]]:
    grid, options = source(trial), trial.options
    if not options["separator"] and not options["decimal"] and _is_one_column(trial, grid):
        grid = source(Trial(options | {"separator": NO_SEPARATOR}))
    block = find_block(_respelt(grid))
    _include_lost_ends(block)
    _take_header(trial, block)
    block.require_width()
    chosen = choose_columns(trial, block)
    delays = read_delays(trial, block.body.only([column.place for column in chosen]))
    others = [c for c in block.columns() if c.place not in [column.place for column in chosen]]
    last = block.body[-_SUMMARY_ROWS - 1 :]
    is_worded = last.holds(TEXT + HOLES).sum(axis=0)
    worded = [c for c in others if is_worded[c.place]]
    for labels in [c for c in worded if c is others[0] or c.filled == len(delays)][:1]:
        if not options["drop"] and len(set(map(titles.form, last.down(labels.place)))) == 1:
            break  # The last labels are of one series, as timestamps are.
        names = block.body.down(labels.place)
        delays = delays[without_margins(trial, delays[:, None, None], names, [""])[0]]
    block.note_surroundings(trial)
    is_alone = len(block.usual.cells) == 1 == len(block.top.cells or block.usual.cells)
    if is_alone and options["blank_lines"] != "skip":
        delays = _with_blank_lines(trial, block, delays)
    title = " to ".join(column.title for column in chosen if column.title)
    shape = f"{counted(len(delays), 'delay')} ({{}}, ...)"
    return Reading((delays, title), shape, np.nan_to_num(delays, nan=-1))


def _is_one_column(trial: Trial, grid: Grid) -> bool:
    """Whether `12 ms` or `12,5` was cut in two."""
    grid = grid[:_SAMPLE_ROWS]
    if grid.separator == SPACE:
        measured = (" ".join(row.cells) for row in grid if row.values and row.filled > 1)
        return all(times.split_unit(text) or times.seconds(text) >= 0 for text in measured)
    numeric = [row.cells for row in grid if TEXT not in row.kinds] if grid.separator == "," else []
    lines = (",".join(cells) for cells in numeric if kind_of(cells[0]) != MISSING)
    if not numeric or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False
    # With decimal commas, the header has one name, or some of the lines are whole numbers.
    if headings := [row for row in grid[:10] if TEXT in row.kinds]:
        return all(len(row.cells) == 1 for row in headings)
    if any(len(cells) == 1 for cells in numeric):
        return True
    steps = np.diff(rough_numbers(grid.down(0)))
    if trial.options["column"] or (len(steps) > 1 and (steps == 1).all()):
        return False
    doubt = "the commas could be decimal marks"
    return trial.choose("decimal", doubt, {"point": 0, "comma": 0}) == "comma"


def _respelt(grid: Grid) -> Grid:
    """In a trace, `timeout` is a missing value, and `12 ms` a number. So are moments if need be."""
    is_word, has_numbers = grid.holds(TEXT + INVALID), grid.holds(VALUES).any()

    @cache
    def kind(cell: str) -> int:
        is_time = times.split_unit(cell) or (
            not has_numbers and (times.seconds(cell) >= 0 or times.moment(cell))
        )
        return ord(MISSING if cell.lower() in _LOST_WORDS else FORMATTED if is_time else TEXT)

    grid = replace(grid, kinds=grid.kinds.copy())
    for c in range(min(len(grid.columns), _SAMPLE_ROWS)):
        rows, cells = np.flatnonzero(is_word[:, c]), grid.cells[:, c]
        if any(kind(cells[r]) != ord(TEXT) for r in (*rows[:50], *rows[-50:])):
            grid.kinds[rows, c] = [*map(kind, cells[rows])]
    return grid


def _include_lost_ends(block: Block) -> None:
    """A first or last line with no delay on it has no number, yet is a measurement."""
    usual, grid = block.usual, block.grid
    is_named = usual.kind(usual.indent) == TEXT
    stamp = re.sub(r"\d+", "0", usual.cell(usual.indent))

    def is_measurement(row: Row, inner: Row) -> bool:
        is_next = row.line > grid.lines[0] and abs(row.line - inner.line) == 1
        first = row.cell(usual.indent)
        if all(kind in HOLES for kind in row.kinds):
            return row.indent <= usual.indent
        if is_named and re.sub(r"\d+", "0", first) == stamp:
            return True
        if not is_next or " " in first or ":" in first:
            return bool(is_next and usual.filled == 1 and re.search(r"\d\.\d+$", first))
        return row.filled < usual.filled if is_named and first else first[:1].isdigit()

    block.widen(is_measurement)


def _take_header(trial: Trial, block: Block) -> None:
    column, header = trial.options["column"], trial.options["header"]
    if header is not False:
        block.take_header([str(column)])
    if header is False or block.top.cells:
        return
    first, has_more = block.body.row(0), block.end - block.start > 1
    is_named = isinstance(column, str) and kind_of(column) == TEXT and column in first.cells
    is_unnamed = first.cells == ["0"]  # The title that pandas gives.
    doubt = "the first line could be a title"
    evidence = SURE if is_named else -LIKELY if is_unnamed else -SURE
    if has_more and trial.choose("header", doubt, {False: 0, True: evidence}):
        block.take_first_row()
    # numpy.savetxt writes its header as a comment.
    for comment in () if block.top.cells else block.grid.comments():
        if comment.line + 1 == first.line and comment.kinds == TEXT * len(block.usual.cells):
            block.top = comment


def _with_blank_lines(trial: Trial, block: Block, delays: Floats) -> Floats:
    """In a single column, an empty cell is saved as a blank line."""
    lines, grid = block.body.lines, block.grid
    first = block.top.line if block.top.cells else lines[0]
    last = lines[-1] if block.end < len(grid) else grid.last_line
    taken = np.concatenate([grid.lines, np.fromiter(grid.aside, np.int64)])
    blanks = np.setdiff1d(np.arange(first + 1, last + 1), taken, assume_unique=True)
    is_double_spaced = len(lines) > 2 and (np.diff(lines) == 2).all()
    if not len(blanks) or is_double_spaced:
        return delays
    trial.notices.append(
        f"{counted(len(blanks), 'blank line')} counted as lost feedback, first line {blanks[0]}; "
        "blank_lines=skip passes over them."
    )
    return np.insert(delays, np.searchsorted(lines, blanks), np.nan)
