"""The numbers in a table's cells. What a comma means is settled once, for the whole table."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.tables import cells as cell_types
from gamesim.formats.tables.cells import HOLES, PAIR, PLAIN, SPELT_WITH, VALUES, Stored
from gamesim.formats.tables.grid import Grid, Row
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

Namer = Callable[[int, int], str]
"""From a row and a column of the values to words that let a person find the cell."""

_GROUPED_OR_WHOLE = re.compile(r"[^.]*(\.\d{3})?")
_TWO_WHOLE_NUMBERS = re.compile(r"([+\u2212-]?\d+),(\d+)")


def read_values(
    grid: Grid,
    rows: Sequence[Row],
    columns: Sequence[int],
    name: Namer | None = None,
    holding: str | None = "numbers",
) -> Floats:
    """An array of (rows, columns, numbers in a cell), with NaN where a cell is empty.

    `holding` is "numbers", "pairs", or None to tell from the cells.
    """
    if len(rows) * len(columns) > limits.TEXT_CELLS:
        raise GamesimError(f"{len(rows):,} rows of up to {len(columns):,} cells are too many.")
    texts, kinds = _gathered(rows, columns)

    def where(index: int) -> str:
        r, c = divmod(index, len(columns))
        return grid.place(rows[r], columns[c]) + (f" ({name(r, c)})" if name else "")

    if wrong := re.search(f"[{cell_types.TEXT}{cell_types.INVALID}]", kinds):
        raise _not_a_number(where(wrong.start()), texts[wrong.start()])
    places = np.flatnonzero(
        ~np.isin(np.frombuffer(kinds.encode(), "S1"), [*map(str.encode, HOLES)])
    )
    count = len(texts)
    if len(places) < count:
        texts = [texts[place] for place in places.tolist()]
        kinds = re.sub(f"[^{VALUES}]", "", kinds)

    def where_value(index: int) -> str:
        return where(int(places[index]))

    if holding == "pairs" or (holding is None and _holds_pairs(grid, texts, kinds)):
        numbers = _pairs(grid, texts, where_value, slash=holding == "pairs")
    else:
        numbers = _numbers(grid, texts, kinds, where_value)[:, None]
    values = np.full((count, numbers.shape[1]), np.nan)
    values[places] = numbers
    return values.reshape(len(rows), len(columns), -1)


def _gathered(rows: Sequence[Row], columns: Sequence[int]) -> tuple[list[str], str]:
    first, end = columns[0], columns[-1] + 1
    is_a_run = list(columns) == list(range(first, end))
    texts, kinds = [], []
    for row in rows:
        if is_a_run and len(row.cells) >= end:
            texts += row.cells[first:end]
            kinds.append(row.kinds[first:end])
        else:
            texts += map(row.cell, columns)
            kinds += map(row.kind, columns)
    return texts, "".join(kinds)


def _not_a_number(place: str, text: str) -> GamesimError:
    return GamesimError(f"{place} holds {quoted(text)}, which is not a finite number.")


def _holds_pairs(grid: Grid, texts: list[str], kinds: str) -> bool:
    if PAIR in kinds:
        return 2 * kinds.count(PLAIN) <= len(kinds)
    if PLAIN in kinds or not texts:
        return False
    if all("/" in text for text in texts):
        if grid.decimal is None and not all(abs(cell_types.to_number(t, ".")) <= 1 for t in texts):
            raise GamesimError(
                f"{quoted(texts[0])} could be a fraction or two players' payoffs. Give "
                "cells=numbers or cells=pairs."
            )
        grid.notices.append("Cells such as 1/2 were read as fractions; cells=pairs reads two.")
        return False
    if grid.decimal == ",":
        return False
    halves = [_TWO_WHOLE_NUMBERS.fullmatch(text) for text in texts]
    if not all(halves):
        return False
    before, after = zip(*(found.groups() for found in halves if found), strict=True)
    if any(re.match(r"0\d", digits) for digits in after) or {"-0", "\u22120"} & set(before):
        return False
    if grid.decimal == ".":
        return not all(SPELT_WITH["."].fullmatch(text) for text in texts)
    if _look_like_decimals(before, after, grid.separator):
        grid.notices.append(
            f"Cells such as {quoted(texts[0])} were read as one number; cells=pairs reads two."
        )
        return False
    if grid.separator == ",":
        grid.notices.append(
            f"Cells such as {quoted(texts[0])} were read as two players' payoffs; if they are "
            "decimals, give decimal=comma."
        )
        return True
    raise GamesimError(
        f"{quoted(texts[0])} could be one number with a decimal comma, or two players' payoffs. "
        "Give decimal=comma or cells=pairs."
    )


def _look_like_decimals(before: Sequence[str], after: Sequence[str], separator: str | None) -> bool:
    """Whether cells such as `3,2` would make an odd game if they were pairs."""
    if set(before) == {"0"} or len(set(after)) == 1:
        return True
    if any(digits.endswith("0") for digits in after):  # Spreadsheets drop such zeros.
        return False
    if max(map(len, after)) > max(len(whole.lstrip("+-\u2212")) for whole in before):
        return True
    totals = {
        float(a.replace("\u2212", "-")) + float(b) for a, b in zip(before, after, strict=True)
    }
    is_symmetric = sorted(before) == sorted(after)
    return separator != "," and not is_symmetric and len(totals) > 1


def _pairs(grid: Grid, texts: list[str], where: Callable[[int], str], slash: bool) -> Floats:
    if not texts:
        return np.empty((0, 2))
    split = [cell_types.split_pair(text, slash) for text in texts]
    sizes = np.array([len(parts) for parts in split], dtype=np.int64)
    size = int(np.bincount(sizes[sizes > 1], minlength=3)[2:].argmax()) + 2
    for index in np.flatnonzero(sizes != size)[:1].tolist():
        raise GamesimError(
            f"{where(index)} holds {quoted(texts[index])}, which is "
            f"{counted(sizes[index], 'number')}, but the table's cells hold {size} each."
        )
    parts = [part for cell in split for part in cell]
    kinds = cell_types.kinds_of(parts)
    return _numbers(grid, parts, kinds, lambda index: where(index // size)).reshape(-1, size)


def _numbers(grid: Grid, texts: list[str], kinds: str, where: Callable[[int], str]) -> Floats:
    if PAIR in kinds:
        index = kinds.index(PAIR)
        raise GamesimError(
            f"{where(index)} holds {quoted(texts[index])}, but one number is expected there."
        )
    could_group = grid.separator == ";" and all(map(_GROUPED_OR_WHOLE.fullmatch, texts))
    if kinds.count(PLAIN) == len(kinds) and grid.decimal != "," and not could_group:
        numbers = np.fromiter(map(float, texts), np.float64, len(texts))
        if np.isfinite(numbers).all():
            return numbers
    mark = grid.decimal or _decimal_mark(grid, texts, where)
    numbers = np.array(
        [
            float(text) if kind == PLAIN and mark == "." else cell_types.to_number(text, mark)
            for text, kind in zip(texts, kinds, strict=True)
        ]
    )
    for index in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        if grid.decimal and math.isfinite(cell_types.to_number(texts[index], ".,"[mark == "."])):
            raise GamesimError(
                f"{where(index)} holds {quoted(texts[index])}, but the decimal mark was given as "
                f"{mark!r}."
            )
        raise _not_a_number(where(index), texts[index])
    _note_spellings(grid, texts, numbers)
    return numbers


def _decimal_mark(grid: Grid, texts: list[str], where: Callable[[int], str]) -> str:
    """From the cells that can be read only one way: `0,5` or `1,234.5`, but not `1,234`."""
    proofs: dict[str, int] = {}
    doubts: dict[str, int] = {}
    for index, text in enumerate(texts):
        if not isinstance(text, Stored):
            bare, _ = cell_types.bare_number(text)
            if "," in bare or "." in bare:
                fits = [mark for mark, pattern in SPELT_WITH.items() if pattern.fullmatch(bare)]
                if len(fits) == 1:
                    proofs.setdefault(fits[0], index)
                elif fits:
                    doubts.setdefault("," if "," in bare else ".", index)
    if len(proofs) == 2:
        point, comma = (
            f"{where(proofs[mark])} holds {quoted(texts[proofs[mark]])}" for mark in ".,"
        )
        raise GamesimError(f"{point}, but {comma}. Use one decimal mark throughout.")
    if "," in proofs:
        if "." in doubts:
            example = quoted(texts[doubts["."]])
            grid.notices.append(f"The point in {example} was read as a thousands separator.")
        grid.notices.append(
            f"The comma in {quoted(texts[proofs[',']])} was read as a decimal mark."
        )
        return ","
    if "," in doubts:
        example = quoted(texts[doubts[","]])
        if not proofs and grid.separator != ",":
            raise GamesimError(
                f"{where(doubts[','])} holds {example}, whose comma could mark decimals or "
                "thousands. Give decimal=comma or decimal=point."
            )
        grid.notices.append(
            f"The comma in {example} was read as marking thousands; decimal=comma says otherwise."
        )
    elif doubts and not proofs and grid.separator == ";":
        grid.notices.append(
            f"The point in {quoted(texts[doubts['.']])} was read as a decimal mark; if it marks "
            "thousands, give decimal=comma."
        )
    return "."


def _note_spellings(grid: Grid, texts: list[str], numbers: Floats) -> None:
    is_percent = np.array(["%" in text for text in texts], dtype=bool)
    if is_percent.any() and (np.abs(numbers[~is_percent]) > 1).any():
        grid.notices.append("Only some cells have a percent sign; only those were divided by 100.")
    if loss := next((text for text in texts if text[0] == "(" or text[-1] == "-"), None):
        grid.notices.append(f"{quoted(loss)} was read as a negative number.")
