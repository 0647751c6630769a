"""A table with a row for each action of one player and a column for each of the other's.

Labels are optional and may be numbers, so a first row or column can be labels or data.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import titles
from gamesim.formats.tables.cells import (
    EMPTY,
    HOLES,
    INVALID,
    MISSING,
    PAIR,
    PLAIN,
    TEXT,
    VALUES,
    as_label,
    label_key,
    match_labels,
    rough_numbers,
)
from gamesim.formats.tables.delimited import SPACE
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.margins import find_margins
from gamesim.formats.tables.readings import LIKELY, SURE, Trial
from gamesim.formats.tables.values import read_values
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_NOTE_COLUMNS = 20
_LETTER = re.compile(r"[^\W\d_]")


@dataclass
class Matrix:
    values: Floats
    """(rows, columns, numbers in a cell), with NaN for a hole."""
    down: list[str]
    across: list[str]
    """The labels, which are empty where there are none."""
    grid: Grid
    """The cells that the values came from."""
    corner: str

    def name(self, r: int, c: int) -> str:
        row, column = (
            quoted(side[n]) if side[n] else n + 1 for side, n in ((self.down, r), (self.across, c))
        )
        return f"row {row}, column {column}"

    def explain_hole(self, r: int, c: int) -> str:
        grid, hint = self.grid, ""
        if text := grid.cells[r, c]:
            hint = f" It holds {'NaN' if label_key(text) == 'nan' else quoted(text)}."
        elif grid.separator is None:
            hint = " Of merged cells, only the first has a value."
        elif not any(grid.cells[r, c:]):
            hint = f" The row ends after {counted(grid.columns[c], 'cell')}."
        place = grid.place(grid.lines[r], grid.columns[c])
        return f"{place} ({self.name(r, c)}) has no payoff.{hint}"

    def keep(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        self.values = self.values[rows][:, columns]
        self.down, self.across = [self.down[r] for r in rows], [self.across[c] for c in columns]
        self.grid = self.grid[rows].only(columns)


def read_matrix(trial: Trial, block: Block, pairs: bool | None = None) -> Matrix:
    block = _without_words(trial, _with_labels_first(_with_numbered_header(replace(block))))
    columns = _used_columns(trial, block)
    first, has_corner = columns[0], False
    _include_unfilled_rows(block, first)
    if trial.options.get("header") is not False:
        block.take_header(set(map(label_key, block.body[:200].down(first))))
    if block.top is None:
        doubt = _doubt("row", block.body.row(0).cells[first:])
        if trial.choose_flag("header", doubt, _header_evidence(block.body, columns)):
            block.take_first_row()
            has_corner = trial.options.get("header") is None
    body = block.body
    if not body:
        raise GamesimError("the table has a header but no rows of numbers.")
    for r in np.flatnonzero(~body.any_in_row(VALUES + MISSING)[:-1])[:1]:
        shown = quoted(" ".join(body.row(r).cells).strip())
        raise GamesimError(
            f"{body.place(body.lines[r])} ({shown}) has no numbers, but stands inside the table."
        )
    down, evidence = body.down(first), _labels_evidence(block, columns, has_corner)
    is_labelled = trial.choose_flag("row_labels", _doubt("column", down), evidence)
    labels = [*map(as_label, down)] if is_labelled else None
    columns, across, is_doubled = _under_header(trial, block, columns, labels)
    if not columns:
        raise GamesimError("the table has labels but no columns of numbers.")
    down, corner = labels or [""] * len(down), block.title(first) * is_labelled
    matrix = Matrix(np.empty(0), down, across, body.only(columns), corner)
    values = read_values(trial, matrix.grid, matrix.name, False if is_doubled else pairs)
    matrix.values = values
    if is_doubled:
        matrix.keep(range(len(down)), range(0, len(columns), 2))
        matrix.values = values.reshape(len(down), -1, 2)
    if any(margins := find_margins(trial, matrix.values, down, matrix.across)):
        sides = zip(matrix.values.shape, margins, strict=False)
        matrix.keep(*([n for n in range(size) if n not in lines] for size, lines in sides))
    block.note_surroundings(trial)
    return matrix


def _with_numbered_header(block: Block) -> Block:
    """A tournament's table numbers its columns, between titles such as Name and Points."""
    top, count = block.grid.row(block.start), block.end - block.start - 1
    found = re.fullmatch(f"[{TEXT}{EMPTY}]+({PLAIN}{{{count}}}){TEXT}+", top.kinds)
    numbers = top.cells[slice(*found.span(1))] if found and count > 2 else None
    if numbers != [*map(str, range(1, count + 1))]:
        return block
    is_number = block.grid.holds(PLAIN) & (block.grid.lines == top.line)[:, None]
    return find_block(block.grid.recast(is_number, TEXT))


def _with_labels_first(block: Block) -> Block:
    """The rows' labels may come last, as in scripts that run from right to left."""
    usual, grid, last = block.usual, block.grid, len(block.usual.cells) - 1
    if not block.start or usual.kind(last) != TEXT or usual.kind(usual.indent) == TEXT:
        return block
    across = set(map(label_key, grid.row(block.start - 1).cells))
    if len(across & set(map(label_key, block.body.down(last)))) < 2:
        return block
    return find_block(
        grid.only([last, *range(usual.indent, last), *range(last + 1, len(grid.columns))])
    )


def _without_words(trial: Trial, block: Block) -> Block:
    """With the marks on a diagonal made holes, and without columns of notes."""
    body, first = block.body, block.used()[0]
    is_word = body.holds(TEXT + INVALID)
    if not is_word[:, first + 1 :].any() or len(body) < 2:
        return block
    mark = Counter(body.cells[:, first + 1 :][is_word[:, first + 1 :]]).most_common(1)[0][0]
    is_mark = block.grid.cells == mark
    is_mark[: block.start] = is_mark[block.start + 1 :, first] = False
    counts = {is_mark.sum(), is_mark.any(axis=0).sum(), is_mark.any(axis=1).sum()}
    if len(counts) == 1 and min(counts) >= max(2, len(body) - 2):
        block = find_block(block.grid.recast(is_mark, MISSING))
    columns = block.columns()
    numeric = [column.place for column in columns if column.values] or [first]
    above = block.grid.row(block.start - 1) if block.start else Row(0, [], "")
    actions = {label_key(cell) for column in columns[:2] for cell in column.cells} - {""}
    notes = [c for c in columns[2:] if c.texts and not c.values and c.place > numeric[0]]
    if len(actions & set(map(label_key, above.cells))) < 2:  # Else the labels show what is what.
        notes = [c for c in notes if c.place > numeric[-1] and any(map(_LETTER.search, c.cells))]
    places = [c.place for c in notes if label_key(above.cell(c.place)) not in actions]
    if not 0 < len(places) <= _NOTE_COLUMNS:
        return block
    trial.notices += [f"Skipped column {c + 1}, which holds text and no numbers." for c in places]
    grid = block.grid.recast(np.isin(range(len(block.grid.columns)), places), EMPTY)
    grid.cells = np.where(grid.holds(EMPTY), "", grid.cells)
    return find_block(grid[grid.any_in_row(VALUES + TEXT + MISSING)])


def _used_columns(trial: Trial, block: Block) -> list[int]:
    """Those that hold anything, less a player's name, a rank or an id before the labels."""
    used, count = block.used(), block.end - block.start
    first, second = block.columns(used[:2]) if len(used) > 2 and count > 1 else (None, None)
    if first and second and second.texts >= count - 1:
        if first.texts == first.filled == 1:
            return used[1:]
        if second.texts > 1 and all(map(str.isdecimal, filter(None, first.cells[1:]))):
            trial.notices.append(f"Skipped column {used.pop(0) + 1}, which numbers the rows.")
    return used


def _include_unfilled_rows(block: Block, first: int) -> None:
    """Under a header, a label with no numbers is a row whose payoffs are missing, not a note."""
    grid, usual = block.grid, block.usual

    def is_unfilled(r: int, neighbour: int, header: int) -> bool:
        if header < 0 or r == len(grid) or abs(grid.lines[r] - grid.lines[neighbour]) > 1:
            return False
        row, top, label = grid.row(r), grid.row(header), grid.cells[r, first]
        if len(top.cells) != len(usual.cells) or not top.filled >= usual.filled - 1 > 1:
            return False
        across = top.cells[first + 1 :]
        if label and label_key(label) in map(label_key, across):
            return True
        if r < neighbour and top.cell(first) and match_labels(across, block.body.down(first)):
            return False  # pandas puts the name of the rows there.
        is_short = 0 < len(label.split()) < 3 and not label.endswith((":", "."))
        return is_short and (row.filled == 1 or (not top.cell(first) and len(set(row.cells)) > 2))

    if usual.kind(first) == TEXT:
        if block.start > 1 and grid.lines[block.start - 2] + 2 == grid.lines[block.start]:
            block.start -= is_unfilled(block.start - 1, block.start, block.start - 2)
        block.end += is_unfilled(block.end, block.end - 1, block.start - 1)


def _foreign(body: Grid) -> str:
    """The kinds of cell that cannot be this table's payoffs."""
    kinds = "".join(row.kinds.lstrip(EMPTY)[1:] for row in body[-20:][1:] or body)
    if len(kinds) > 1 and kinds.count(PAIR) > kinds.count(PLAIN):
        return TEXT + PLAIN
    return TEXT + PAIR if len(kinds) > 1 and PLAIN in kinds else TEXT


def _doubt(side: str, cells: list[str]) -> str:
    shown = ", ".join(quoted(cell[:12])[1:-1] for cell in cells[:3]) + ", ..." * (len(cells) > 3)
    return f"the first {side} ({shown}) could be labels or payoffs"


def _is_ordered(cells: list[str], least: int = 0) -> bool:
    """A few payoffs are often in order by chance, so rising ones must be more than `least`."""
    steps = np.diff(rough_numbers(cells))
    is_falling = (steps < 0).all() and (not least or len(cells) > 3)
    return bool(is_falling or (len(cells) > least and (steps > 0).all()) or _counts_up(cells))


def _counts_up(cells: list[str]) -> bool:
    """Like 0, 1 or 10, 20, 30."""
    numbers = rough_numbers(cells[:100])
    if len(cells) < 3:
        return numbers.tolist() in ([0, 1], [1, 2])
    step = numbers[1] - numbers[0]
    return bool(step > 0 and (np.abs(np.diff(numbers) - step) <= 1e-9 * step).all())


def _lacks_corner(top: Row, body: Grid) -> bool:
    """Whether the first row is one cell short of all the others, as a header with no corner is."""
    return all(len(row.cells) == len(top.cells) + 1 for row in body[:200])


def _series_evidence(cells: list[str], rest: Grid, squares: bool) -> float:
    """For numbers that run as labels do. With a second sign of that, the user is asked."""
    others = rough_numbers(rest.cells[:20, :20].ravel().tolist())
    stands_out = (rough_numbers(cells) % 1 == 0).all() and (others % 1 == 0).mean() < 0.5
    return 0 if len(cells) > 2 and (squares or stands_out) else -LIKELY


def _header_evidence(body: Grid, columns: list[int]) -> float:
    """That a first row which holds numbers is a header all the same."""
    top, rest, first = body.row(0), body[1:], columns[0]
    has_spaced_label = body.separator == SPACE and rest and len(top.cells) > len(rest.row(0).cells)
    if not rest or len(columns) < 2 or has_spaced_label:
        return -SURE
    corner, across, down = top.kind(first), [*map(top.cell, columns[1:])], rest.down(first)
    foreign = _foreign(body)
    strange = sum(top.kind(c) in foreign for c in columns[1:])
    is_labelled = rest.only([first]).holds(foreign).any()
    same_labels = len(down) > 1 and match_labels(across, down) is not None
    if (strange == len(across) and corner in foreign + HOLES) or (corner == EMPTY and is_labelled):
        return SURE
    if corner != TEXT and _lacks_corner(top, rest):
        is_index = _counts_up(top.cells) and (is_labelled or _counts_up(down))
        return SURE if is_index or (is_labelled and _is_ordered(top.cells)) else -SURE
    if corner in TEXT + HOLES and not is_labelled:
        if same_labels:
            return LIKELY
        if len(body) == len(columns) and body.only(columns).holds(HOLES).diagonal().all():
            return -SURE
        least = 2 if corner == MISSING or any(map(str.isdigit, top.cell(first))) else 1
        return LIKELY if _is_ordered(across, least) and _is_ordered(down, least) else -LIKELY
    if corner == TEXT and (same_labels or 2 * strange > len(across)):
        return SURE
    cells = across if is_labelled else [top.cell(first), *across]
    if _counts_up(cells) or (_counts_up(across) and _counts_up(down)):
        squares = bool(is_labelled) and len(rest) == len(across)
        return _series_evidence(cells, rest.only(columns[1:]), squares)
    return -LIKELY if strange else -SURE


def _labels_evidence(block: Block, columns: list[int], has_corner: bool) -> float:
    """That the first column holds labels. `has_corner` says that numbers head the others."""
    body, top, first = block.body, block.top, columns[0]
    if len(columns) < 2:
        return -SURE
    down, foreign, column = body.down(first), _foreign(body), body.only([first])
    labels = column.holds(foreign).sum()
    if labels and column.holds(foreign + INVALID + HOLES).all():
        return SURE
    if top is not None:
        corner, across = block.title(first), top.cells[first + 1 :]
        is_corner = (
            corner in ("", "#")
            or "\\" in corner
            or (has_corner and top.kind(first) in TEXT + HOLES)
        )
        if is_corner or match_labels(across, down):
            return SURE
        if _lacks_corner(top, body) and (has_corner or labels or _is_ordered(down)):
            return SURE
        is_named = _names_labels(corner) and not any(map(_names_labels, across))
        series = titles.series_evidence(corner, across)
        if series >= 0 and len(set(down)) == len(down) and is_named:
            return LIKELY
        if series > 0 and len(down) > 2 and _is_ordered(down, 2):
            return 0
    if labels:
        return LIKELY if 2 * labels > len(down) else -LIKELY
    is_square_without = top is not None and len(down) == len(columns) - 1
    rises = len(down) > 3 and all(map(str.isdecimal, down)) and _is_ordered(down, 1)
    if _counts_up(down) or (is_square_without and rises):
        return _series_evidence(down, body.only(columns[1:]), is_square_without)
    return -SURE


def _names_labels(title: str) -> bool:
    return titles.says(title, titles.NAME) or titles.says(title, titles.ACTION)


def _under_header(
    trial: Trial, block: Block, used: list[int], down: list[str] | None
) -> tuple[list[int], list[str], bool]:
    """The columns of payoffs, their labels, and whether each label spans two of them."""
    start, top, body = used[0] + (down is not None), block.top, block.body
    if top is None:  # An empty diagonal leaves the last row short.
        rows = [block.usual, *[body.row(0)] * (body.row(0).kind(start) in HOLES)]
        block.require_width(max(len(row.cells) for row in rows))
        return [c for c in used if c >= start], ["" for c in used if c >= start], False
    labels = [as_label(cell) for cell in top.cells]
    spans = labels[start:]
    if len(spans) > 2 and all(spans[::2]) and not any(spans[1::2]) and used[-1] == len(labels):
        trial.notices.append("Each label spans two columns, which were read as the two payoffs.")
        return list(range(start, len(labels) + 1)), [t for t in spans[::2] for _ in "ab"], True
    is_short = down and labels[0] and _lacks_corner(top, body) and not match_labels(spans, down)
    if down and match_labels(labels, down):
        labels = ["", *labels]
    elif is_short:
        labels = ["", *labels]
        if body.separator != SPACE:
            trial.notices.append("The header is one cell short, so it was taken to have no corner.")
    block.require_width(len(labels))
    filled = set(used)
    columns = [c for c in range(start, len(labels)) if labels[c] or c in filled]
    return columns, [labels[c] for c in columns], False
