"""Which column of a table holds the delays, or which two hold the times that they lie between.

Unless the user names it, this is the column with a title like `delay`, `latency` or `rtt`, or else
the only one that holds no ids, status codes or moments. Each choice is given evidence on the scale
of `tables.readings`, which asks the user when the best two are close. The thresholds in the tests
below are rules of thumb.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from itertools import permutations

import numpy as np

from gamesim.errors import GamesimError, Notice
from gamesim.formats.tables import titles
from gamesim.formats.tables.cells import HOLES, PLAIN
from gamesim.formats.tables.grid import Grid
from gamesim.formats.tables.layout import Block, Column
from gamesim.formats.tables.readings import CLEAR, LIKELY, SURE, Trial
from gamesim.formats.tables.titles import label_key
from gamesim.formats.tables.values import read_values
from gamesim.formats.traces import times
from gamesim.support.arrays import Floats
from gamesim.support.text import quoted

IS_TRACE = "is-trace"
"""The code of a notice about a file that is plainly a trace, and not a game."""

_UNLIKELY = -2 * CLEAR
_RULED_OUT = -SURE

_SAMPLE_ROWS = 200
_MAX_PAIRED_COLUMNS = 12

_DELAY_WORDS = titles.words("""latenc latenz duratio duraci duré dauer verzöger délai retard задерж
    遅延 延迟 지연 delays?. rtt. lag. elapsed.""")
_ID_WORDS = titles.words("status seq id. no. nr. code. port. pid. ttl. index. bytes. size. count.")
_LIMIT_WORDS = titles.words("max limit timeout deadline")

_LEAST_TIMESTAMP = 1e9
"""The seconds from 1970 to 2001. A later time is larger, in seconds or in any finer unit."""


def choose_columns(trial: Trial, block: Block) -> Sequence[Column]:
    """One column of delays, or the columns of the starts and the ends."""
    filled = block.columns()
    numeric = [column for column in filled if _is_numeric(column)]
    numeric_names = ", ".join(column.name for column in numeric[:20])
    if trial.options["column"] is not None:
        return _requested_columns(trial, block, numeric_names)

    if len(block.body) == 1 and len(numeric) > 1 and not block.top.cells:
        raise GamesimError("the file is one row, but a trace runs down a column.")
    width = len(block.top.cells or block.usual.cells)
    if len(filled) == 1 and width == 1 and not _is_rising_timestamps(filled[0]):
        trial.notices.append(Notice("Read the only column.", IS_TRACE))
        return filled

    titled = block.columns(range(len(block.top.cells)))
    titled_as_delays = [c for c in titled if c.says(_DELAY_WORDS) and not _is_fixed_limit(c)]
    measured = [column for column in numeric if not _is_fixed_limit(column)]
    evidence = _evidence_by_choice(titled_as_delays or measured or numeric)
    if not evidence:
        raise GamesimError(f"no column holds delays, only ids, codes or moments: {numeric_names}.")

    question = "several columns could hold the delays"
    chosen = trial.choose(
        "column", question, evidence, lambda columns: {"column": block.option_for(columns)}
    )
    names = " to ".join(column.name for column in chosen)
    code = IS_TRACE if evidence[chosen] > 0 else ""
    trial.notices.append(Notice(f"Read the column {names}; column=NAME takes another.", code))
    return chosen


def _requested_columns(trial: Trial, block: Block, numeric_names: str) -> list[Column]:
    """The one or two columns that the option `column` names."""
    request = trial.options["column"]
    is_title = label_key(str(request)) in map(label_key, block.top.cells)
    may_be_pair = isinstance(request, str) and not is_title  # A title may contain a comma.
    names = request.split(",", 1) if may_be_pair else [request]

    chosen = [block.named(name) for name in names]
    for column in chosen:
        if not _is_numeric(column):
            raise GamesimError(
                f"column {column.name} holds no numbers. Those that do are {numeric_names}."
            )
    if block.top.cells and not is_title and len(chosen) == 1:
        trial.notices.append(f"Column {request!r} is {chosen[0].name}.")
    return chosen


def _is_numeric(column: Column) -> bool:
    return column.values > 0 or _spells_times(column)


def _spells_times(column: Column) -> bool:
    """Whether the column holds durations or moments as text, and not bare numbers."""
    return any(times.is_duration(cell) or times.moment(cell) for cell in column.head[:20])


def _is_fixed_limit(column: Column) -> bool:
    """Whether the column repeats one setting, as `max_latency` does."""
    return column.says(_LIMIT_WORDS) and len(set(column.head)) == 1


def _is_rising_timestamps(column: Column) -> bool:
    """Whether the column holds times since 1970, in order."""
    numbers = column.numbers
    if len(numbers) <= 2:
        return False
    spread = np.ptp(numbers)
    are_timestamps = numbers.min() > max(_LEAST_TIMESTAMP, 100 * spread)
    return bool(are_timestamps and spread > 0 and _never_falls(numbers))


def _never_falls(numbers: Floats) -> bool:
    return bool((np.diff(numbers) >= 0).all())


def _evidence_by_choice(columns: list[Column]) -> dict[tuple[Column, ...], float]:
    """The evidence for each single column and each (start, end) pair that is not ruled out."""
    evidence: dict[tuple[Column, ...], float] = {
        (column,): _evidence_for_column(column) for column in columns
    }
    is_one_column_sure = max(evidence.values(), default=0) >= SURE
    if not is_one_column_sure:
        plausible = [column for column in columns if evidence[(column,)] >= 0]
        for start, end in permutations(columns[:_MAX_PAIRED_COLUMNS], 2):
            rivals = [column for column in plausible if column not in (start, end)]
            evidence[start, end] = _evidence_for_pair(start, end, rivals)
            if evidence[start, end] > 0:
                evidence[(start,)] = _RULED_OUT
                evidence[(end,)] = _RULED_OUT
    return {choice: weight for choice, weight in evidence.items() if weight > _RULED_OUT}


def _evidence_for_column(column: Column) -> float:
    """The evidence that a column holds the delays themselves."""
    if column.says(_DELAY_WORDS) and not _is_rising_timestamps(column):
        return CLEAR if column.says(_ID_WORDS) else SURE

    cells = [cell for cell in column.head[:_SAMPLE_ROWS] if cell]
    if _spells_times(column):
        return _RULED_OUT if _are_moments(cells) else CLEAR

    numbers = column.numbers[~np.isnan(column.numbers)]
    are_whole = (numbers % 1 == 0).all()
    are_timestamps = len(numbers) > 0 and numbers.min() > max(_LEAST_TIMESTAMP, 2 * np.ptp(numbers))
    are_ids = are_whole and _is_counter(column, numbers)
    if are_timestamps or are_ids or _are_http_statuses(numbers, cells):
        return _RULED_OUT

    steps = np.diff(numbers)
    is_sorted = len(steps) > 5 and (steps >= 0).all()
    is_constant = len(steps) > 0 and not steps.any()
    are_flags = set(numbers) <= {0, 1}
    lengths = {len(cell) for cell in cells}
    are_codes = are_whole and len(lengths) == 1 and len(cells[0]) > 4
    if is_sorted or is_constant or are_flags or are_codes:
        return _UNLIKELY
    return 0


def _are_moments(cells: list[str]) -> bool:
    """A cell such as `09:30:00` could be a duration. Moments are in order, or are over an hour."""
    seconds = np.array([times.seconds(cell) for cell in cells])
    are_in_order = len(seconds) > 1 and _never_falls(seconds)
    are_short = np.median(seconds) < 3600  # A date gives NaN, and so is not short.
    return (are_in_order or not are_short) and any(times.moment(cell) for cell in cells[:9])


def _are_http_statuses(numbers: Floats, cells: list[str]) -> bool:
    distinct = set(numbers)
    if 200 not in distinct or not distinct <= set(HTTPStatus):
        return False
    # Delays such as 100, 200 and 300 are all status codes by chance.
    return cells.count("200") > 1 or bool((numbers % 100).any())


def _is_counter(column: Column, numbers: Floats) -> bool:
    """Whether a column of whole numbers is titled as an id, counts by 1, or is first and rises."""
    if column.says(_ID_WORDS):
        return True
    steps = np.diff(numbers)
    if len(steps) <= 1:
        return False
    return bool((steps == 1).all() or (column.place == 0 and (steps > 0).all()))


def _evidence_for_pair(start: Column, end: Column, rivals: list[Column]) -> float:
    """The evidence that two columns say when each request left and when its answer came.

    `rivals` are the other columns that could hold the delays.
    """
    starts = start.numbers[:_SAMPLE_ROWS]
    spells_times = _spells_times(start)
    if spells_times:
        spans = times.between(start.head[:_SAMPLE_ROWS], end.head[:_SAMPLE_ROWS])
    else:
        spans = end.numbers[:_SAMPLE_ROWS] - starts
    known_spans = spans[~np.isnan(spans)]
    if not known_spans.any() or (known_spans >= 0).mean() < 0.9:
        return _RULED_OUT
    if any(_holds_spans(rival, spans) for rival in rivals):
        return _RULED_OUT

    typical_span = np.median(known_spans)
    if spells_times or starts.min() > max(_LEAST_TIMESTAMP, 100 * typical_span):
        # These are surely moments. Whole numbers to their left are probably ids, but any other
        # rival leaves the pair too small a lead, and the user is asked.
        are_rivals_ids = all(
            rival.place < start.place and not (rival.numbers % 1).any() for rival in rivals
        )
        return LIKELY if are_rivals_ids else 1

    # Small numbers may still be the readings of a clock that began with the recording.
    could_be_clock = len(starts) > 2 and _never_falls(starts) and not start.is_index
    if could_be_clock and typical_span < max(np.ptp(starts), starts.min()):
        return 0
    return _RULED_OUT


def _holds_spans(column: Column, spans: Floats) -> bool:
    """Whether a column holds these very spans, in any unit."""
    both = np.nan_to_num([spans, column.numbers[:_SAMPLE_ROWS]])
    do_both_vary = len(spans) > 2 and np.ptp(both, axis=1).all()
    return bool(do_both_vary and np.corrcoef(both)[0, 1] > 0.999)


def read_delays(trial: Trial, body: Grid) -> Floats:
    """The delays in a grid of the chosen column or two, with NaN where no feedback came."""
    formatted_cells = body.cells[~body.holds(HOLES + PLAIN)].tolist()
    if len(body.columns) == 2:
        if not any(times.moment(cell) for cell in formatted_cells[:9]):
            timestamps = read_values(trial, body)[..., 0]
            return np.diff(timestamps).ravel().round(6)
        seconds = times.between(body.down(0), body.down(1))
    else:
        numbers = _read_in_one_unit(trial, body, set(formatted_cells))
        if numbers is not None:
            return numbers
        cells = body.down(0)
        seconds = np.array([0 if cell == "0" else times.seconds(cell) for cell in cells], float)

    unreadable = np.flatnonzero(~body.any_in_row(HOLES) & np.isnan(seconds))
    if len(unreadable):
        row = unreadable[0]
        content = quoted(", ".join(body.cells[row]))
        raise GamesimError(f"{body.place(body.lines[row])} holds {content}, unlike the rest.")
    trial.notices.append("The delays were read in seconds, so unit= is in seconds too.")
    return seconds


def _read_in_one_unit(trial: Trial, body: Grid, formatted_cells: set[str]) -> Floats | None:
    """Read a column of numbers that are bare or share one unit. None if it has other durations."""
    number_of_cell = {}
    units = set()
    for cell in formatted_cells:
        if not re.search("[a-z:A-Z]", cell):
            continue
        number_and_unit = times.split_unit(cell)
        if number_and_unit:
            number_of_cell[cell], unit = number_and_unit
            units.add(unit)
        elif times.is_duration(cell):
            return None
    if len(units) > 1:
        return None

    if units:
        (unit,) = units
        trial.notices.append(f"The delays were read in {unit}, so unit= is in {unit} too.")
        bare = [number_of_cell.get(cell, cell) for cell in body.down(0)]
        body = replace(body, cells=np.array(bare, object).reshape(-1, 1))
    return read_values(trial, body).ravel()
