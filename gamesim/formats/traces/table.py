"""Reading a trace from a table: which lines are measurements, and which is the header."""

import re
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gamesim.formats.tables import titles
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
from gamesim.formats.tables.grid import Grid, Row, Source
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.margins import without_margins
from gamesim.formats.tables.readings import LIKELY, SURE, Reading, Trial
from gamesim.formats.traces import times
from gamesim.formats.traces.columns import choose_columns, read_delays
from gamesim.support.arrays import Floats
from gamesim.support.text import counted

_LOST_WORDS = {"inf", "+inf", "infinity", "∞", "lost", "timeout", "timed out", "*", "nat"}

# The layout is judged from samples of these sizes, so that a long file is read quickly.
_SAMPLE_ROWS = 500
_SAMPLE_COLUMNS = 500
_SAMPLE_WORDS = 50

_SUMMARY_ROWS = 5
"""How many rows at the end are searched for a label such as "Average"."""


class RecordedDelays(NamedTuple):
    delays: Floats
    """In the file's unit. A delay that is NaN, negative or infinite is lost feedback."""
    title: str
    """The title of their column, or "" if it has none."""


def read_trace_table(source: Source, trial: Trial) -> Reading[RecordedDelays]:
    """One reading of a table as a trace, for `tables.readings.decide`."""
    options = trial.options
    grid = source(trial)
    if not options["separator"] and not options["decimal"] and _is_one_column(trial, grid):
        grid = source(Trial(options | {"separator": NO_SEPARATOR}))

    block = find_block(_with_trace_kinds(grid))
    _include_lost_ends(block)
    _take_header(trial, block)
    block.require_width()

    chosen = choose_columns(trial, block)
    indices = [column.place for column in chosen]
    delays = read_delays(trial, block.body.only(indices))
    delays = _without_summary_rows(trial, block, indices, delays)
    block.note_surroundings(trial)

    is_single_column = len(block.usual.cells) == 1 and len(block.top.cells) <= 1
    if is_single_column and options["blank_lines"] != "skip":
        delays = _with_blank_lines(trial, block, delays)

    title = " to ".join(column.title for column in chosen if column.title)
    description = f"{counted(len(delays), 'delay')} ({{}}, ...)"
    return Reading(RecordedDelays(delays, title), description, np.nan_to_num(delays, nan=-1))


def _is_one_column(trial: Trial, grid: Grid) -> bool:
    """Whether the separator that was guessed has cut cells such as `12 ms` or `12,5` in two."""
    sample = grid[:_SAMPLE_ROWS]
    if grid.separator == SPACE:
        lines = (" ".join(row.cells) for row in sample if row.values and row.filled > 1)
        return all(times.split_unit(line) or times.is_duration(line) for line in lines)
    if grid.separator == ",":
        return _has_decimal_commas(trial, sample)
    return False


def _has_decimal_commas(trial: Trial, grid: Grid) -> bool:
    numeric_rows = [row.cells for row in grid if TEXT not in row.kinds]
    lines = (",".join(cells) for cells in numeric_rows if kind_of(cells[0]) != MISSING)
    if not numeric_rows or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False

    # With decimal commas, a header has one name, and some of the lines may be whole numbers.
    headings = [row for row in grid[:10] if TEXT in row.kinds]
    if headings:
        return all(len(row.cells) == 1 for row in headings)
    if any(len(cells) == 1 for cells in numeric_rows):
        return True

    steps = np.diff(rough_numbers(grid.down(0)))
    is_first_column_an_index = len(steps) > 1 and (steps == 1).all()
    if trial.options["column"] or is_first_column_an_index:
        return False
    question = "the commas could be decimal marks"
    return trial.choose("decimal", question, {"point": 0, "comma": 0}) == "comma"


def _with_trace_kinds(grid: Grid) -> Grid:
    """Classify the cells of text again: in a trace, `timeout` is missing and `12 ms` is a number.

    In a table with no plain numbers, other durations and moments count as numbers too.
    """
    is_word = grid.holds(TEXT + INVALID)
    has_numbers = grid.holds(VALUES).any()

    @cache
    def kind_code(cell: str) -> int:
        if cell.lower() in _LOST_WORDS:
            return ord(MISSING)
        if times.split_unit(cell):
            return ord(FORMATTED)
        if not has_numbers and (times.is_duration(cell) or times.moment(cell)):
            return ord(FORMATTED)
        return ord(TEXT)

    kinds = grid.kinds.copy()
    for column in range(min(len(grid.columns), _SAMPLE_COLUMNS)):
        rows = np.flatnonzero(is_word[:, column])
        words = grid.cells[rows, column]
        sample = [*words[:_SAMPLE_WORDS], *words[-_SAMPLE_WORDS:]]
        if any(kind_code(word) != ord(TEXT) for word in sample):
            kinds[rows, column] = [kind_code(word) for word in words]
    return replace(grid, kinds=kinds)


def _include_lost_ends(block: Block) -> None:
    """Widen the block by the lines at its ends that are measurements, though they have no delay."""
    usual = block.usual
    has_labels = usual.kind(usual.indent) == TEXT
    label_form = _with_numbers_as_zero(usual.cell(usual.indent))

    def is_measurement(row: Row, neighbour: Row) -> bool:
        first_cell = row.cell(usual.indent)
        if all(kind in HOLES for kind in row.kinds):
            return row.indent <= usual.indent
        if has_labels and _with_numbers_as_zero(first_cell) == label_form:
            return True

        # A line that is set apart is a note, and the first line of all may be the header.
        if abs(row.line - neighbour.line) != 1 or row.line <= block.grid.lines[0]:
            return False
        if " " in first_cell or ":" in first_cell:
            # This is prose, unless it ends in a decimal and the table has one column.
            return usual.filled == 1 and bool(re.search(r"\d\.\d+$", first_cell))
        if has_labels and first_cell:
            return row.filled < usual.filled
        return first_cell[:1].isdigit()

    block.widen(is_measurement)


def _with_numbers_as_zero(label: str) -> str:
    """What the labels of a series, such as timestamps, have in common."""
    return re.sub(r"\d+", "0", label)


def _take_header(trial: Trial, block: Block) -> None:
    """Find the header: above the numbers, or as their first row, or in a comment just above."""
    column = trial.options["column"]
    if trial.options["header"] is False:
        return
    block.take_header([str(column)])
    if block.top.cells:
        return

    first = block.body.row(0)
    if isinstance(column, str) and kind_of(column) == TEXT and column in first.cells:
        evidence = SURE
    elif first.cells == ["0"]:  # This is the title that pandas gives to a column with no name.
        evidence = -LIKELY
    else:
        evidence = -SURE
    has_more_rows = block.end - block.start > 1
    question = "the first line could be a title"
    if has_more_rows and trial.choose("header", question, {False: 0, True: evidence}):
        block.take_first_row()
    if block.top.cells:
        return

    # numpy.savetxt writes its header as a comment.
    header_kinds = TEXT * len(block.usual.cells)
    for comment in block.grid.comments():
        if comment.line + 1 == first.line and comment.kinds == header_kinds:
            block.top = comment


def _without_summary_rows(trial: Trial, block: Block, chosen: list[int], delays: Floats) -> Floats:
    """Leave out rows such as "Average", if a column that is not in `chosen` labels the rows."""
    others = [column for column in block.columns() if column.place not in chosen]
    last_rows = block.body[-_SUMMARY_ROWS - 1 :]
    words_at_end = last_rows.holds(TEXT + HOLES).sum(axis=0)
    label_columns = [
        column.place
        for column in others
        if words_at_end[column.place] and (column is others[0] or column.filled == len(delays))
    ]
    if not label_columns:
        return delays

    # If the last labels are all of one series, as timestamps are, none of them marks a summary.
    last_forms = {titles.form(label) for label in last_rows.down(label_columns[0])}
    if not trial.options["drop"] and len(last_forms) == 1:
        return delays
    labels = block.body.down(label_columns[0])
    rows, _ = without_margins(trial, delays[:, None, None], labels, [""])
    return delays[rows]


def _with_blank_lines(trial: Trial, block: Block, delays: Floats) -> Floats:
    """Insert a lost delay for each blank line, which is how one column's empty cell is saved."""
    grid = block.grid
    lines = block.body.lines
    first_line = block.top.line if block.top.cells else lines[0]
    has_text_below = block.end < len(grid)
    last_line = lines[-1] if has_text_below else grid.last_line
    not_blank = np.concatenate([grid.lines, np.fromiter(grid.aside, np.int64)])
    blanks = np.setdiff1d(np.arange(first_line + 1, last_line + 1), not_blank, assume_unique=True)

    is_double_spaced = len(lines) > 2 and (np.diff(lines) == 2).all()
    if not len(blanks) or is_double_spaced:
        return delays
    trial.notices.append(
        f"{counted(len(blanks), 'blank line')} counted as lost feedback, first line {blanks[0]}; "
        "blank_lines=skip passes over them."
    )
    return np.insert(delays, np.searchsorted(lines, blanks), np.nan)
