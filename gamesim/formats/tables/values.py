"""The numbers in a table's cells. What a comma means is settled once, for the whole table."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from statistics import mode

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.tables import cells
from gamesim.formats.tables.cells import HOLES, INVALID, PAIR, PLAIN, SPELT_WITH, TEXT, bare_number
from gamesim.formats.tables.grid import Grid
from gamesim.formats.tables.readings import CLEAR, LIKELY, SURE, Trial
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_Name = Callable[[int, int], str] | None
_Where = Callable[[int], str]
_SAMPLE = 500


def read_values(trial: Trial, grid: Grid, name: _Name = None, pairs: bool | None = False) -> Floats:
    """An array of (rows, columns, numbers in a cell), with NaN where a cell is empty.

    `name` gives words that let a person find a cell. If `pairs` is None, the cells tell whether
    each holds several numbers.
    """
    filled, size = ~grid.holds(HOLES), 1
    texts = grid.cells.reshape(-1) if filled.all() else grid.cells[filled]
    kinds = grid.kinds[filled].tobytes().decode()

    def where(index: int) -> str:
        r, c = np.argwhere(filled)[index // size].tolist()
        place = name(r, c) if name else grid.place(grid.lines[r], c)
        return f"{place} holds {quoted(grid.cells[r, c])}"

    if (odd := kinds.replace(INVALID, TEXT).find(TEXT)) >= 0:
        raise GamesimError(f"{where(odd)}, which is not a finite number.")
    if kinds and (_holds_pairs(trial, grid, texts, kinds) if pairs is None else pairs):
        parts = [cells.split_pair(text, PAIR not in kinds) for text in texts]
        usual = mode([len(cell) for cell in parts if len(cell) > 1] or [2])
        for odd in (n for n, cell in enumerate(parts) if len(cell) != usual):
            count = counted(len(parts[odd]), "number")
            raise GamesimError(f"{where(odd)}, which is {count}, but most cells hold {usual}.")
        texts, size = np.array(parts, object).ravel(), usual
        kinds = cells.kinds_of(texts.tolist())
    if PAIR in kinds:
        raise GamesimError(f"{where(kinds.index(PAIR))}, but one number is expected there.")
    values = np.full(filled.size * size, np.nan)
    values[np.repeat(filled, size)] = _numbers(trial, grid, texts, kinds, where)
    return values.reshape(*filled.shape, size)


def _holds_pairs(trial: Trial, grid: Grid, texts: np.ndarray, kinds: str) -> bool:
    decimal, evidence, rival = trial.options["decimal"], -SURE, {"cells": "numbers"}
    if PAIR in kinds or PLAIN in kinds:
        evidence = SURE if PAIR in kinds and 2 * kinds.count(PLAIN) <= len(kinds) else -SURE
    elif all("/" in text and len(text.split()) in (1, 3) for text in texts):
        sizes = abs(cells.rough_numbers(list(texts)))
        evidence = LIKELY if np.isnan(sizes).any() else -LIKELY * bool(decimal or sizes.max() <= 1)
    elif decimal != "comma" and all(re.fullmatch(r"(?!-0,)[+-]?\d+,(?!0\d)\d+", x) for x in texts):
        evidence, rival = _pairs_evidence(texts, decimal, grid.separator), {"decimal": "comma"}
    doubt = f"{quoted(texts[0])} could be one number or two players' payoffs"
    spelt = {"numbers": rival, "pairs": {"cells": "pairs"}}.__getitem__
    return trial.choose("cells", doubt, {"numbers": 0, "pairs": evidence}, spelt) == "pairs"


def _pairs_evidence(texts: np.ndarray, decimal: str | None, separator: str | None) -> float:
    """For cells such as `3,2`. As pairs they may make an odd game, and as decimals odd numbers."""
    before, after = zip(*(text.split(",") for text in texts), strict=True)
    if decimal:
        return -SURE if all(map(SPELT_WITH["."].fullmatch, texts)) else SURE
    is_longer = max(map(len, after)) > max(len(whole.lstrip("+-")) for whole in before)
    totals = {float(a) + float(b) for a, b in zip(before, after, strict=True)}
    is_lopsided = separator != "," and sorted(before) != sorted(after) and len(totals) > 1
    is_short = not any(digits.endswith("0") for digits in after)  # As spreadsheets write decimals.
    if set(before) == {"0"} or len(set(after)) == 1 or (is_short and (is_longer or is_lopsided)):
        return -LIKELY
    side = int(len(texts) ** 0.5)
    is_symmetric = side > 1 and before == sum((after[n::side] for n in range(side)), ())
    return LIKELY if separator == "," or (is_symmetric and separator != ";") else 0


def _numbers(trial: Trial, grid: Grid, texts: np.ndarray, kinds: str, where: _Where) -> Floats:
    could_group = all(re.fullmatch(r"[^.]*(\.\d{3})?", text) for text in texts[:_SAMPLE])
    decimal = trial.options["decimal"]
    if not decimal and (kinds.strip(PLAIN) or (could_group and grid.separator != ",")):
        decimal = _decimal(trial, grid, texts, where)
    mark, numbers = ",."[decimal != "comma"], None
    if mark == "." or not any("." in text for text in texts):
        respelt = texts if mark == "." else (text.replace(",", ".") for text in texts)
        with suppress(ValueError):
            numbers = np.fromiter(map(float, respelt), np.float64, len(texts))
    if numbers is None:
        numbers = np.array([cells.to_number(text, mark) for text in texts])
        _note_spellings(trial, texts, numbers)
    for odd in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        raise GamesimError(f"{where(odd)}, which is no finite number with the decimal {mark!r}.")
    return numbers


def _decimal(trial: Trial, grid: Grid, texts: np.ndarray, where: _Where) -> str:
    """From the cells that can be read only one way: `0,5` or `1,234.5`, but not `1,234`."""
    seen = dict[str, int]()  # The first cell that proves each mark, and the first in doubt.
    marked = (i for i, x in enumerate(texts) if ("," in x or "." in x) and type(x) is str)
    for index in islice(marked, _SAMPLE):
        bare = bare_number(texts[index])
        fits = "".join(mark for mark, pattern in SPELT_WITH.items() if pattern.fullmatch(bare))
        seen.setdefault(fits if len(fits) < 2 else "?" + "".join({*bare} & {*fits}), index)
    if "." in seen and "," in seen:
        raise GamesimError(f"{where(seen['.'])}, but {where(seen[','])}. Use one decimal mark.")
    if "," in seen:
        said = f"The comma in {quoted(texts[seen[',']])} was read as a decimal mark"
        also = f", so {quoted(texts[seen['?.']])} has thousands" if "?." in seen else ""
        trial.notices.append(f"{said}{also}.")
    if seen.keys() & {".", ","} or (index := seen.get("?,", seen.get("?.", -1))) < 0:
        return "comma" if "," in seen else "point"
    evidence = -LIKELY * (grid.separator == ",") if "?," in seen else _thousands(texts, grid)
    doubt = f"{where(index)}, whose mark could be for decimals or thousands"
    return trial.choose("decimal", doubt, {"point": 0, "comma": evidence})


def _thousands(texts: np.ndarray, grid: Grid) -> float:
    """The evidence that `1.200` is 1200. Beside `450`, a decimal would have been written `1.2`."""
    numbers = [bare_number(text).strip("+-%") for text in texts[:_SAMPLE]]
    longest = max((len(text) for text in numbers if "." not in text and text != "0"), default=0)
    rounds = np.mean([text.endswith("0") for text in numbers if "." in text] or 0)
    if grid.separator != "," and (longest == 3 or (0 < longest < 3 and rounds)):
        return CLEAR * bool(grid.separator == ";" and rounds)
    return -LIKELY * bool(rounds <= 0.5) if grid.separator == ";" and longest < 3 else -SURE


def _note_spellings(trial: Trial, texts: np.ndarray, numbers: Floats) -> None:
    is_percent = np.array(["%" in text for text in texts], dtype=bool)
    if is_percent.any() and (np.abs(numbers[~is_percent]) > 1).any():
        trial.notices.append("Only some cells have a percent sign; only those were divided by 100.")
    losses = (texts[i] for i in np.flatnonzero(numbers < 0) if texts[i][-1] in ")-")
    trial.notices += [f"{quoted(x)} was read as a negative number." for x in islice(losses, 1)]
    if noted := next(filter(cells.ANNOTATED.fullmatch, texts[:_SAMPLE]), None):
        trial.notices.append(f"Of cells such as {quoted(noted)}, the first number was read.")
