"""Which column of a table holds the delays, or which two the moments that they lie between."""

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
"""The code of a notice about a file that is plainly a trace, and no game."""
_SAMPLE_ROWS = 200
_UNLIKELY = -2 * CLEAR
_DELAY = titles.words("""latenc latenz duratio duraci duré dauer verzöger délai retard задерж 遅延
    延迟 지연 delays?. rtt. lag. elapsed.""")
_LABELLING = titles.words("status seq id. no. nr. code. port. pid. ttl. index. bytes. size. count.")
_LIMIT = titles.words("max limit timeout deadline")
_EPOCH = 1e9


def choose_columns(trial: Trial, block: Block) -> Sequence[Column]:
    """One column of delays, or the columns of the starts and the ends."""
    wanted, used = trial.options["column"], block.columns()
    numeric = [column for column in used if column.values or _is_timed(column)]
    listed = ", ".join(column.name for column in numeric[:20])
    if wanted is not None:
        is_title = label_key(str(wanted)) in map(label_key, block.top.cells)
        names = [wanted] if is_title or not isinstance(wanted, str) else wanted.split(",", 1)
        chosen = [*map(block.named, names)]
        for column in chosen:
            if not column.values and not _is_timed(column):
                raise GamesimError(
                    f"column {column.name} holds no numbers. Those that do are {listed}."
                )
        if block.top.cells and not is_title and len(chosen) == 1:
            trial.notices.append(f"Column {wanted!r} is {chosen[0].name}.")
        return chosen
    if len(block.body) == 1 and len(numeric) > 1 and not block.top.cells:
        raise GamesimError("the file is one row, but a trace runs down a column.")
    if len(used) == 1 == len(block.top.cells or block.usual.cells) and not _is_clock(used[0]):
        trial.notices.append(Notice("Read the only column.", IS_TRACE))
        return used
    titled = block.columns(range(len(block.top.cells)))
    named = [column for column in titled if column.says(_DELAY) and not _is_limit(column)]
    measured = [column for column in numeric if not _is_limit(column)]
    evidence = _proposals(named or measured or numeric)
    if not evidence:
        raise GamesimError(f"no column holds delays, only ids, codes or moments: {listed}.")
    doubt = "several columns could hold the delays"
    found = trial.choose("column", doubt, evidence, lambda x: {"column": block.option_for(x)})
    said = f"Read the column {' to '.join(c.name for c in found)}; column=NAME takes another."
    trial.notices.append(Notice(said, IS_TRACE * (evidence[found] > 0)))
    return found


def _is_clock(column: Column) -> bool:
    """Seconds since 1970, or a finer unit of them."""
    numbers = column.numbers
    is_epoch = len(numbers) > 2 and numbers.min() > max(_EPOCH, 100 * np.ptp(numbers))
    return bool(is_epoch and (np.diff(numbers) >= 0).all() and np.ptp(numbers))


def _is_limit(column: Column) -> bool:
    return column.says(_LIMIT) and len(set(column.head)) == 1


def _is_timed(column: Column) -> bool:
    return any(times.seconds(cell) >= 0 or times.moment(cell) for cell in column.head[:20])


def _proposals(columns: list[Column]) -> dict[tuple[Column, ...], float]:
    evidence: dict[tuple[Column, ...], float] = {(column,): _evidence(column) for column in columns}
    likely = [column for column in columns if evidence[column,] >= 0]
    for start, end in (
        permutations(columns[:12], 2) if max(evidence.values(), default=0) < SURE else ()
    ):
        weight = _pair_evidence(start, end, [c for c in likely if c not in (start, end)])
        evidence[start, end] = weight
        if weight > 0:
            evidence[start,] = evidence[end,] = -SURE
    return {chosen: weight for chosen, weight in evidence.items() if weight > -SURE}


def _evidence(column: Column) -> float:
    if column.says(_DELAY) and not _is_clock(column):
        return CLEAR if column.says(_LABELLING) else SURE
    cells = [*filter(None, column.head[:_SAMPLE_ROWS])]
    if _is_timed(column):
        spans = np.array([*map(times.seconds, cells)])
        is_late = (len(spans) > 1 and (np.diff(spans) >= 0).all()) or not np.median(spans) < 3600
        return -SURE if is_late and any(map(times.moment, cells[:9])) else CLEAR
    numbers = column.numbers[~np.isnan(column.numbers)]
    steps, is_whole, distinct = np.diff(numbers), (numbers % 1 == 0).all(), set(numbers)
    is_status = 200 in distinct and distinct <= set(HTTPStatus)
    is_status &= cells.count("200") > 1 or bool((numbers % 100).any())
    is_count = (len(steps) > 1 and (steps == 1).all()) or column.says(_LABELLING)
    is_count |= column.place == 0 and len(steps) > 1 and (steps > 0).all()
    is_epoch = len(numbers) and numbers.min() > max(_EPOCH, 2 * np.ptp(numbers))
    if is_status or is_epoch or (is_whole and is_count):
        return -SURE
    is_serial = (len(steps) > 5 and (steps >= 0).all()) or (len(steps) and not steps.any())
    is_key = is_whole and len(set(map(len, cells))) == 1 and len(cells[0]) > 4
    return _UNLIKELY if is_serial or is_key or distinct <= {0, 1} else 0


def _pair_evidence(start: Column, end: Column, others: list[Column]) -> float:
    """That two columns say when each request left and when its answer came."""
    starts, is_numeric = start.numbers[:_SAMPLE_ROWS], not _is_timed(start)
    spans = end.numbers[:_SAMPLE_ROWS] - starts
    if not is_numeric:
        spans = times.between(*(column.head[:_SAMPLE_ROWS] for column in (start, end)))
    known = spans[~np.isnan(spans)]
    if not known.any() or (known >= 0).mean() < 0.9:
        return -SURE
    for column in others:  # It may hold these very spans, in its own unit.
        pair = np.nan_to_num([spans, column.numbers[:_SAMPLE_ROWS]])
        if len(spans) > 2 and np.ptp(pair, axis=1).all() and np.corrcoef(pair)[0, 1] > 0.999:
            return -SURE
    if not is_numeric or starts.min() > max(_EPOCH, 100 * np.median(known)):
        are_ids = all(not (c.numbers % 1).any() and c.place < start.place for c in others)
        return LIKELY if are_ids else 1
    is_clock = len(starts) > 2 and (np.diff(starts) >= 0).all() and not start.is_index
    return 0 if is_clock and np.median(known) < max(np.ptp(starts), starts.min()) else -SURE


def read_delays(trial: Trial, body: Grid) -> Floats:
    """From a grid of the chosen columns, with NaN where no feedback came."""
    odd = body.cells[~body.holds(HOLES + PLAIN)].tolist()
    if len(body.columns) == 2 and not any(map(times.moment, odd[:9])):
        return np.diff(read_values(trial, body)[..., 0]).ravel().round(6)
    if len(body.columns) == 2:
        spans = times.between(body.down(0), body.down(1))
    else:
        split = {cell: times.split_unit(cell) for cell in set(odd) if re.search("[a-z:A-Z]", cell)}
        units = {
            found and found[1] for cell, found in split.items() if found or times.seconds(cell) >= 0
        }
        if None not in units and len(units) < 2:
            trial.notices += [
                f"The delays were read in {unit}, so unit= is in {unit} too." for unit in units
            ]
            bare = (
                [(split.get(cell) or [cell])[0] for cell in body.down(0)] if units else body.cells
            )
            return read_values(
                trial, replace(body, cells=np.array(bare, object).reshape(-1, 1))
            ).ravel()
        spans = np.array(
            [0 if cell == "0" else times.seconds(cell) for cell in body.down(0)], float
        )
    for r in np.flatnonzero(~body.any_in_row(HOLES) & np.isnan(spans))[:1]:
        raise GamesimError(
            f"{body.place(body.lines[r])} holds {quoted(', '.join(body.cells[r]))}, unlike "
            "the rest."
        )
    trial.notices.append("The delays were read in seconds, so unit= is in seconds too.")
    return spans
