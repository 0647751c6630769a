"""A table with a row for each action of one player and a column for each of the other's.

Labels are optional and may be numbers, so a first row or column can be labels or data.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import cells, margins, titles, values
from gamesim.formats.tables.cells import EMPTY, HOLES, MISSING, PAIR, PLAIN, TEXT, rough_numbers
from gamesim.formats.tables.grid import Grid, Row
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.readings import LIKELY, SURE, Trial
from gamesim.formats.tables.titles import as_label, in_common, label_key, match_labels, says
from gamesim.games.run_statistics import RunStatistics
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted


class Table(NamedTuple):
    values: Floats
    """(actions of the first, ..., actions of the last, payoffs), with NaN where none is given."""
    actions: list[list[str]]
    """Empty where there is no label."""
    is_one_sided: bool
    """Whether it has two players, whose actions may be the same."""
    explain_hole: Callable[..., str]
    players: list[str] | None = None
    runs: RunStatistics | None = None
    """In the shape of `values`, if those are averages."""


def read_matrix(trial: Trial, block: Block, known: Collection[str] = ()) -> Table:
    """`known` has the actions' labels, for a table of probabilities in a given game."""
    block = _tidied(trial, _with_numbered_header(replace(block)))
    used, down = block.used(), _row_labels(trial, block, known)
    body, (columns, across) = block.body, _under_header(trial, block, used, down, known)
    for row in () if known else body[:-1][~body.any_in_row(cells.VALUES + MISSING)[:-1]][:1]:
        raise GamesimError(f"{body.show(row)} has no numbers, but stands inside the table.")
    if not columns or not body:
        raise GamesimError("the table has labels but no numbers.")
    grid, span, down = body.only(columns), len(columns) // len(across), down or [""] * len(body)

    def name(r: int, c: int) -> str:
        row, column = (quoted(x[n]) if x[n] else n + 1 for x, n in ((down, r), (across, c // span)))
        return f"{grid.place(grid.lines[r], c)} (row {row}, column {column})"

    def explain_hole(r: int, c: int) -> str:
        r, c, hint = rows[r], kept[c] * span, ""
        if text := grid.cells[r, c]:
            hint = f" It holds {'NaN' if label_key(text) == 'nan' else quoted(text)}."
        elif grid.separator is None:
            hint = " Of merged cells, only the first has a value."
        elif not any(grid.cells[r, c:]):
            hint = f" The row ends after {counted(grid.columns[c], 'cell')}."
        return f"{name(r, c)} has no payoff.{hint}"

    found = values.read_values(trial, grid, name, False if span > 1 or known else None)
    found = found.reshape(len(down), len(across), -1)
    rows, kept = margins.without_margins(trial, found, down, across)
    block.note_surroundings(trial)
    kept = [kept[c] for c in _order(trial, [down[r] for r in rows], [across[c] for c in kept])]
    actions = [[down[r] for r in rows], [across[c] for c in kept]]
    return Table(found[np.ix_(rows, kept)], actions, len(rows) == len(kept), explain_hole)


def _order(trial: Trial, down: list[str], across: list[str]) -> list[int]:
    """Columns that carry the rows' labels go in the rows' order."""
    order, places = match_labels(across, down), {label_key(x): r for r, x in enumerate(down) if x}
    is_moved = any(places.get(label_key(label), c) != c for c, label in enumerate(across))
    if is_moved and len(down) == len(across):
        stray = quoted(next((label for label in across if label_key(label) not in places), ""))
        said = f"The column {stray} is no row's label, so no columns were moved."
        trial.notices.append("The columns were matched to the rows by label." if order else said)
    return order or list(range(len(across)))


def _with_numbered_header(block: Block) -> Block:
    """Columns may be numbered up to a title such as Total, beside rows that are numbered too."""
    grid, top, usual = block.grid, block.body.row(0), block.body[:2].row(-1)
    found = re.fullmatch(f"[{TEXT}{EMPTY}]+({PLAIN}{{2,}}){TEXT}+", top.kinds)
    numbers, ranks = top.cells[slice(*found.span(1))] if found else [], range(1, len(block.body))
    is_framed = usual.kinds[usual.indent] != TEXT or numbers == [*map(str, ranks)]
    if numbers and is_framed and usual.kinds[-1] != TEXT and _is_ordered(numbers, 1):
        block = find_block(grid.recast(grid.holds(PLAIN) & (grid.lines == top.line)[:, None], TEXT))
    return block


def _tidied(trial: Trial, block: Block) -> Block:
    """With marks on a diagonal made holes, the rows' labels first, and no ranks or notes."""
    places, count = range(block.used()[0], len(block.grid.columns)), len(block.body)
    rest = block.body.only(places[1:])
    if count < 2 or not (is_word := rest.holds(TEXT + cells.INVALID)).any():
        return block
    is_mark = block.grid.cells == mode(rest.cells[is_word])
    is_mark[: block.start] = is_mark[block.start + 1 :, places[0]] = False
    if is_mark.sum() == is_mark.any(0).sum() == is_mark.any(1).sum() >= max(2, count - 2):
        block = find_block(block.grid.recast(is_mark, MISSING))
    columns, above = block.columns(), block.above
    side, second, last = columns[0], columns[:2][-1], columns[-1]
    is_prefix = side.texts == side.filled == 1 or (side.is_whole and second.texts > 1)
    if side.kind != TEXT and last.kind == TEXT and in_common(last.head, above.cells) > 1:
        side = last  # As in scripts that run from right to left.
    elif is_prefix and len(columns) > 2 and second.texts >= count - 1:
        side = second  # A player's name or a rank stands before the labels.
    # Notes stand after the numbers, or anywhere if the labels show which columns are actions.
    numeric = [c.place for c in columns if c.values] or [side.place]
    edge = numeric[0 if in_common(side.head, above.cells) > 1 else -1]
    notes = [c for c in columns[2:] if c.texts and not c.values and edge < c.place != side.place]
    notes = [c for c in notes if not in_common([above.cell(c.place)], side.head)]
    skipped = columns[: side is second] + notes
    trial.notices += [f"Skipped column {c.name}, which holds no payoffs." for c in skipped]
    kept = np.setdiff1d(places, [c.place for c in (side, *skipped)]).tolist()
    return find_block(block.grid.only([side.place, *kept]).without_blanks())


def _row_labels(trial: Trial, block: Block, known: Collection[str]) -> list[str]:
    """Take the header if there is one, and give the rows' labels if there are any."""
    used, header = block.used(), trial.options["header"]

    def choose(option: str, texts: list[str], evidence: float) -> bool:
        shown = ", ".join(quoted(x[:12])[1:-1] for x in texts[:3]) + ", ..." * (len(texts) > 3)
        doubt = f"the first {'row' if option == 'header' else 'column'} ({shown}) could be labels"
        return trial.choose(option, doubt, {False: 0, True: evidence if used[1:] else -SURE})

    block.widen(lambda row, inner: _is_unfilled(block, used[0], row, inner))
    if header is not False:
        block.take_header(known or block.body[:200].down(used[0]))
    top, rest, has_corner = block.body.row(0), block.body[1:], False
    if not block.top.cells and choose("header", top.cells, _header_evidence(top, rest, used)):
        block.take_first_row()
        has_corner = not header and (top.kind(used[0]) in TEXT + HOLES or _lacks_corner(top, rest))
    down = block.body.down(used[0])
    evidence = SURE if has_corner or not down else _labels_evidence(block, used)
    return [*map(as_label, down)] * choose("row_labels", down, evidence)


def _is_unfilled(block: Block, first: int, row: Row, inner: Row) -> bool:
    """Under a header, a label with no numbers is a row whose payoffs are missing, not a note."""
    is_above, usual, label = row.line < inner.line, block.usual, row.cell(first)
    top = replace(block, start=block.start - is_above).above
    is_header = len(top.cells) == len(usual.cells) and top.filled >= usual.filled - 1 > 1
    is_next = inner.line - top.line == 2 if is_above else row.line - inner.line == 1
    # pandas puts the name of the rows under the header, and standings have theirs.
    is_name = (top.cell(first) or not is_above) and in_common(top.cells, block.body.down(first)) > 1
    is_short = 0 < len(label.split()) < 3 and not label.endswith((":", ".")) and not is_name
    is_bare = row.filled == 1 or (not top.cell(first) and len(set(row.cells)) > 2)
    is_action = in_common([label], top.cells[first + 1 :]) or (is_short and is_bare)
    return bool(is_action and is_header and is_next and usual.kind(first) == TEXT)


def _foreign(body: Grid) -> str:
    """The kinds of cell that cannot be this table's payoffs."""
    kinds = "".join(row.kinds[row.indent + 1 :] for row in body[-20:])
    odd = PLAIN if kinds.count(PAIR) > kinds.count(PLAIN) else PAIR * (PLAIN in kinds)
    return TEXT + odd * (len(kinds) > 1)


def _is_ordered(texts: list[str], least: int = 0) -> bool:
    """A few payoffs are often in order by chance, so rising ones must be more than `least`."""
    steps = np.diff(rough_numbers(texts))
    is_falling = (steps < 0).all() and (not least or len(texts) > 3)
    return bool(is_falling or (len(texts) > least and (steps > 0).all()) or _counts_up(texts))


def _counts_up(texts: list[str]) -> bool:
    """Like 0, 1 or 10, 20, 30."""
    steps = np.diff(numbers := rough_numbers(texts[:100]))
    is_even = len(steps) > 1 and np.ptp(steps) < 1e-9 * steps[0]
    return bool(is_even or numbers.tolist() in ([0, 1], [1, 2]))


def _lacks_corner(top: Row, body: Grid) -> bool:
    """Whether the first row is one cell short of all the others, as a header with no corner is."""
    return all(len(row.cells) == len(top.cells) + 1 for row in body[:200])


def _line_evidence(texts: list[str], share: float, rest: Grid, is_framed: bool) -> float:
    """That a row or column holds labels, by the share that cannot be payoffs or by its steps."""
    if share or not _counts_up(texts):
        return LIKELY if share > 0.5 else -LIKELY if share else -SURE
    others = rough_numbers(rest.cells[:20, :20].ravel().tolist())
    stands_out = (rough_numbers(texts) % 1 == 0).all() and (others % 1 == 0).mean() < 0.5
    squares = is_framed and len(rest) == len(rest.columns)
    return 0 if len(texts) > 2 and (squares or stands_out) else -LIKELY


def _header_evidence(top: Row, rest: Grid, used: list[int]) -> float:
    """The evidence that a first row which holds numbers is a header all the same."""
    if not rest or (rest.separator == " " and len(top.cells) > len(rest.row(0).cells)):
        return -SURE  # It may have a label with a space in it.
    corner, across, down = top.kind(used[0]), [*map(top.cell, used[1:])], rest.down(used[0])
    foreign, is_crossed = _foreign(rest), len(down) > 1 and match_labels(across, down)
    share = sum(top.kind(c) in foreign for c in used[1:]) / max(1, len(across))
    is_labelled = bool(rest.only(used[:1]).holds(foreign).any())
    if (share == 1 and corner in foreign + HOLES) or (corner == EMPTY and is_labelled):
        return SURE
    if corner != TEXT and _lacks_corner(top, rest):
        return SURE if _is_ordered(top.cells) and (is_labelled or _counts_up(down)) else -SURE
    if corner in TEXT + HOLES and not is_labelled:
        is_diagonal = len(rest) == len(across) and rest.only(used[1:]).holds(HOLES).diagonal().all()
        least = 2 if corner == MISSING or re.match(r"(?!.*\\).*\d", top.cell(used[0])) else 1
        is_ordered = not is_diagonal and _is_ordered(across, least) and _is_ordered(down, least)
        return LIKELY if is_crossed or is_ordered else -SURE if is_diagonal else -LIKELY
    if corner == TEXT and (is_crossed or share > 0.5):
        return SURE
    texts = across if is_labelled or _counts_up(down) else top.cells[used[0] :]
    return _line_evidence(texts, min(share, 0.5), rest.only(used[1:]), is_labelled)


def _labels_evidence(block: Block, used: list[int]) -> float:
    """The evidence that the first column holds labels."""
    body, top, first = block.body, block.top, used[0]
    down, foreign, column = body.down(first), _foreign(body[1:] or body), body.only([first])
    share, corner, across = column.holds(foreign).mean(), top.cell(first), top.cells[first + 1 :]
    if share and column.holds(foreign + cells.INVALID + HOLES).all():
        return SURE
    if top.cells:
        is_corner = corner in ("", "#") or "\\" in corner or match_labels(across, down)
        is_short = _lacks_corner(top, body) and (share or _is_ordered(down))
        named = [says(x, titles.NAME) or says(x, titles.ACTION) for x in (corner, *across[:20])]
        series = titles.series_evidence(corner, across)
        is_square = len(down) == len(across) > 3 and "".join(down).isdecimal()
        is_named = named[0] and sum(named) == 1 and len(set(down)) == len(down) and series >= 0
        if is_corner or is_short or is_named:
            return SURE
        if (series > 0 or is_square) and len(down) > 2 and _is_ordered(down, 2):
            return 0
    return _line_evidence(down, share, body.only(used[1:]), bool(top.cells))


def _under_header(
    trial: Trial, block: Block, used: list[int], down: list[str], known: Collection[str]
) -> tuple[list[int], list[str]]:
    """The columns of payoffs and their labels, each of which may span two of them."""
    start, body, labels = used[0] + bool(down), block.body, [*map(as_label, block.top.cells)]
    spans, is_counted = labels[start:], known and all(map(str.isdecimal, labels))
    is_whole = is_counted or in_common(labels, known) == len(labels) or match_labels(labels, down)
    is_doubled = spans[1::2] == spans[::2] or (not any(spans[1::2]) and used[-1] == len(labels))
    if len(spans) > 2 and all(spans[::2]) and is_doubled:
        trial.notices.append("Each label spans two columns, which were read as the two payoffs.")
        return list(range(start, start + 2 * len(spans[::2]))), spans[::2]
    if not labels:  # An empty diagonal leaves the last row short.
        rows = [block.usual, *(row for row in body[:1] if row.kind(start) in HOLES)]
        labels = [""] * max(len(row.cells) for row in rows)
    elif down and labels[0] and not match_labels(spans, down):
        is_short = not is_whole and _lacks_corner(block.top, body)
        labels = [""] * bool(is_whole or is_short) + labels
        said = "The header is one cell short, so it was taken to have no corner."
        trial.notices += [said] * (is_short and body.separator != " ")
    block.require_width(len(labels))
    columns = sorted({*used, *(c for c, label in enumerate(labels) if label)})
    columns = [c for c in columns if start <= c < len(body.columns)]
    return columns, [labels[c] for c in columns]
