"""The numbers in a table's cells. What a comma means is settled once, for the whole table."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import cells as cell_types
from gamesim.formats.tables.cells import HOLES, INVALID, PAIR, PLAIN, SPELT_WITH, TEXT, Stored
from gamesim.formats.tables.grid import Grid
from gamesim.formats.tables.readings import CLEAR, LIKELY, SURE, Trial
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

Namer = Callable[[int, int], str]
"""From a row and a column of the values to words that let a person find the cell."""
_Where = Callable[[int], str]

_SAMPLE = 2000
_GROUPED_OR_WHOLE = re.compile(r"[^.]*(\.\d{3})?")
_TWO_WHOLE_NUMBERS = re.compile(r"([+-]?\d+),(\d+)")


def read_values(
    trial: Trial, grid: Grid, name: Namer | None = None, pairs: bool | None = False
) -> Floats:
    """An array of (rows, columns, numbers in a cell), with NaN where a cell is empty.

    If `pairs` is None, the cells tell whether each holds several numbers.
    """
    filled = ~grid.holds(HOLES)
    texts: list[Any] = list(grid.cells.flat) if filled.all() else grid.cells[filled].tolist()
    kinds = grid.kinds[filled].tobytes().decode()

    def where(index: int) -> str:
        r, c = np.argwhere(filled)[index].tolist()
        place = grid.place(grid.lines[r], grid.columns[c]) + (f" ({name(r, c)})" if name else "")
        return f"{place} holds {quoted(texts[index])}"

    if TEXT in kinds or INVALID in kinds:
        first = kinds.replace(INVALID, TEXT).index(TEXT)
        raise GamesimError(f"{where(first)}, which is not a finite number.")
    if texts and (_holds_pairs(trial, grid, texts, kinds) if pairs is None else pairs):
        parts = [cell_types.split_pair(text, PAIR not in kinds) for text in texts]
        sizes = np.array([*map(len, parts)])
        size = int(np.bincount(sizes, minlength=3)[2:].argmax()) + 2
        for index in np.flatnonzero(sizes != size)[:1].tolist():
            raise GamesimError(
                f"{where(index)}, which is {counted(sizes[index], 'number')}, but the table's "
                f"cells hold {size} each."
            )
        flat = [part for cell in parts for part in cell]
        numbers = _numbers(trial, grid, flat, cell_types.kinds_of(flat), lambda i: where(i // size))
    else:
        numbers, size = _numbers(trial, grid, texts, kinds, where), 1
    if filled.all():
        return numbers.reshape(*filled.shape, size)
    values = np.full((*filled.shape, size), np.nan)
    values.reshape(-1)[np.repeat(filled, size)] = numbers
    return values


def _holds_pairs(trial: Trial, grid: Grid, texts: list[str], kinds: str) -> bool:
    decimal, evidence, as_numbers = trial.options.get("decimal"), -SURE, {"cells": "numbers"}
    if PAIR in kinds or PLAIN in kinds:
        evidence = SURE if PAIR in kinds and 2 * kinds.count(PLAIN) <= len(kinds) else -SURE
    elif all("/" in text and len(text.split()) in (1, 3) for text in texts):
        fractions = cell_types.rough_numbers(texts)
        is_proper = decimal or (abs(fractions) <= 1).all()
        evidence = LIKELY if np.isnan(fractions).any() else -LIKELY if is_proper else 0
    elif decimal != "comma" and all(map(_TWO_WHOLE_NUMBERS.fullmatch, texts)):
        evidence, as_numbers = _pairs_evidence(texts, decimal, grid.separator), {"decimal": "comma"}
    doubt = f"{quoted(texts[0])} could be one number or two players' payoffs"
    spelt = {"numbers": as_numbers, "pairs": {"cells": "pairs"}}
    return (
        trial.choose("cells", doubt, {"numbers": 0, "pairs": evidence}, spelt.__getitem__)
        == "pairs"
    )


def _pairs_evidence(texts: list[str], decimal: str | None, separator: str | None) -> float:
    """For cells such as `3,2`. As pairs they may make an odd game, and as decimals odd numbers."""
    before, after = zip(*(text.split(",") for text in texts), strict=True)
    if any(re.match(r"0\d", digits) for digits in after) or "-0" in before:
        return -SURE
    if decimal:
        return -SURE if all(map(SPELT_WITH["."].fullmatch, texts)) else SURE
    if set(before) == {"0"} or len(set(after)) == 1:
        return -LIKELY
    side = math.isqrt(len(texts))
    if separator != ";" and side > 1 and before == sum((after[n::side] for n in range(side)), ()):
        return LIKELY  # A symmetric game.
    if not any(digits.endswith("0") for digits in after):  # Spreadsheets drop such zeros.
        is_longer = max(map(len, after)) > max(len(whole.lstrip("+-")) for whole in before)
        totals = {float(a) + float(b) for a, b in zip(before, after, strict=True)}
        if is_longer or (separator != "," and sorted(before) != sorted(after) and len(totals) > 1):
            return -LIKELY
    return LIKELY if separator == "," else 0


def _numbers(trial: Trial, grid: Grid, texts: list[str], kinds: str, where: _Where) -> Floats:
    if PAIR in kinds:
        raise GamesimError(f"{where(kinds.index(PAIR))}, but one number is expected there.")
    is_plain = kinds.count(PLAIN) == len(kinds)
    could_group = grid.separator != "," and all(map(_GROUPED_OR_WHOLE.fullmatch, texts[:_SAMPLE]))
    decimal = trial.options.get("decimal")
    if not decimal and (could_group or not is_plain):
        decimal = _decimal(trial, grid, texts, where)
    mark, numbers = ",."[decimal != "comma"], None
    if mark == "." or not any("." in text for text in texts):
        with suppress(ValueError):
            respelt = texts if mark == "." else (text.replace(",", ".") for text in texts)
            numbers = np.fromiter(map(float, respelt), np.float64, len(texts))
    if numbers is None:
        numbers = np.array([cell_types.to_number(text, mark) for text in texts])
        _note_spellings(trial, texts, numbers)
    for index in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        raise GamesimError(
            f"{where(index)}, which is not a finite number with the decimal mark {mark!r}."
        )
    return numbers


def _decimal(trial: Trial, grid: Grid, texts: list[str], where: _Where) -> str:
    """From the cells that can be read only one way: `0,5` or `1,234.5`, but not `1,234`."""
    proofs: dict[str, int] = {}
    doubts: dict[str, int] = {}
    marked = (
        i for i, x in enumerate(texts) if ("," in x or "." in x) and not isinstance(x, Stored)
    )
    for index in islice(marked, _SAMPLE):
        bare, _ = cell_types.bare_number(texts[index])
        fits = [mark for mark, pattern in SPELT_WITH.items() if pattern.fullmatch(bare)]
        if len(fits) == 1:
            proofs.setdefault(fits[0], index)
        elif fits and ("," in bare or "." in bare):
            doubts.setdefault(",."["." in bare], index)
    if len(proofs) == 2:
        raise GamesimError(
            f"{where(proofs['.'])}, but {where(proofs[','])}. Use one decimal mark throughout."
        )
    if "," in proofs:
        also = f", so {quoted(texts[doubts['.']])} has thousands" if "." in doubts else ""
        trial.notices.append(
            f"The comma in {quoted(texts[proofs[',']])} was read as a decimal mark{also}."
        )
    if proofs or not doubts:
        return "comma" if "," in proofs else "point"
    if "," in doubts:
        evidence = -LIKELY if grid.separator == "," else 0
    else:
        evidence = _thousands_evidence(texts[:_SAMPLE], grid.separator)
    doubt = f"{where(doubts[min(doubts)])}, whose mark could be for decimals or thousands"
    return trial.choose("decimal", doubt, {"point": 0, "comma": evidence})


def _thousands_evidence(texts: list[str], separator: str | None) -> float:
    """For points as in `1.200`. Beside `450`, a decimal would have been written `1.2`."""
    numbers = [cell_types.bare_number(text)[0].lstrip("+-") for text in texts]
    longest = max((len(text) for text in numbers if "." not in text and text != "0"), default=0)
    rounds = [text.endswith("0") for text in numbers if "." in text]
    if separator == "," or longest > 3:
        return -SURE
    if longest and any(rounds):
        return CLEAR if separator == ";" else 0
    if separator != ";":
        return 0 if longest == 3 else -SURE
    return 0 if longest == 3 or 2 * sum(rounds) > len(rounds) else -LIKELY


def _note_spellings(trial: Trial, texts: list[str], numbers: Floats) -> None:
    is_percent = np.array(["%" in text for text in texts], dtype=bool)
    if is_percent.any() and (np.abs(numbers[~is_percent]) > 1).any():
        trial.notices.append("Only some cells have a percent sign; only those were divided by 100.")
    if loss := next(
        (x for x, n in zip(texts, numbers, strict=True) if n < 0 and x[-1] in ")-"), None
    ):
        trial.notices.append(f"{quoted(loss)} was read as a negative number.")
    if noted := next(filter(cell_types.ANNOTATED.fullmatch, texts[:_SAMPLE]), None):
        trial.notices.append(f"Of cells such as {quoted(noted)}, the first number was read.")
