"""One cell of a table: what kind of thing it holds, and the number that it spells.

A kind is a letter, so that a row's kinds are a string and layouts can be found by counting. PLAIN
is a number as Python writes it, and FORMATTED one as people do: `1,5`, `55%`, `2/3`, `$1,200`. PAIR
is several numbers. INVALID stands where a number should, but is none: `inf`, `#DIV/0!`.
"""

import re
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gamesim.formats.tables.titles import folded
from gamesim.support.arrays import Floats

PLAIN, FORMATTED, PAIR, INVALID, MISSING, EMPTY, TEXT = "n", "f", "p", "x", "m", "_", "t"
VALUES, HOLES = PLAIN + FORMATTED + PAIR + INVALID, MISSING + EMPTY

_MISSING_WORDS = {"-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none"}
_INVALID = re.compile(r"[+-]?(inf|infinity|∞)|#[a-z/\d]+[!?]|#{3,}")
_MONEY = r"(?:[€£¥₹₽₩₺₪]|(?:r|us|c|a)?\$|zł)"
_FRACTION = re.compile(r"([+-]?\d{1,300}) ?/ ?(\d{1,300})(%?)")
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?%?")
ANNOTATED = re.compile(
    rf"^(.{{0,50}}?\d\.?(?: ?(?:%|{_MONEY}))?)(?: ?(?:(?:±|\+/?-) ?[\d.,]++(?:e-?\d+)? ?%?|\\?\*++"
    r"|\([^()\d]*+\d[^()]*+\)|\[[^\[\]]*\d%?\]|[,;]? ?n ?= ?\d++|(?<=% )\d++ [^\W\d]++))++$"
)
"""A number with an error, a count, an interval or a star beside it."""
_STEPS = [
    (ANNOTATED, r"\1"),
    (re.compile(f"^({_MONEY} ?-|- ?{_MONEY})$"), "0"),  # As accountants write zero,
    (re.compile(rf"^{_MONEY}? ?\( ?(.*?) ?\)$|^(.*)-$"), r"-\1\2"),  # and a loss.
    (re.compile(rf"^([+-]?) ?(?:{_MONEY} ?)?| ?{_MONEY}$| (?=%$)"), r"\1"),
]
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d*)?%?")
_NUMBER = r"[+-]?(?=[{0}]?\d)([1-9]\d{{0,2}}([{1}]\d{{3}})++|\d*+)([{0}]\d*+)?(e[+-]?\d++|%)?"
SPELT_WITH = {".": re.compile(_NUMBER.format(".", ",")), ",": re.compile(_NUMBER.format(",", "."))}
"""For each decimal mark, the numbers that use it; the other mark groups thousands."""
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_BEGINS_WORD = np.isin(np.arange(256) | 32, list(b"abcdefghjklmopqrstuvwxyz"))
"""By byte, in either case. The letters i and n may begin inf and nan."""


class Stored(str):
    """A number that a spreadsheet held as a number, so no decimal mark is in question."""


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> str:
    with suppress(ValueError):
        if np.isfinite(float(cell)):
            return TEXT if "_" in cell else PLAIN
    text = folded(cell)
    if not cell or text in _MISSING_WORDS:
        return MISSING if cell else EMPTY
    if _INVALID.fullmatch(text):
        return INVALID
    if (text[:1].isalpha() and "$" not in text) or ":" in text:
        return TEXT
    is_pair = len(parts := split_pair(cell)) > 1 and all(map(_is_number, parts))
    if _is_number(cell) and not (is_pair and text[0] == "("):
        return FORMATTED
    return PAIR if is_pair else TEXT


def kinds_of(cells: list[str]) -> str:
    """Kinds hardly depend on which digits there are, so answers can be reused."""
    outlines = "\0".join(cells).encode(errors="replace").translate(_ALL_ONES).decode()
    return "".join(map(kind_of, outlines.split("\0"))) if cells else ""


def kinds_in_bulk(cells: list[str]) -> NDArray[np.uint8]:
    """The same as an array. Plain decimals, words and times of day are told from their bytes."""
    raw = ("\0" + "\0".join(cells) + "\0").encode(errors="replace")
    text, marks = (np.frombuffer(x, np.uint8) for x in (raw, raw.translate(None, b"0123456789")))
    ends, mark_ends = np.flatnonzero(text == 0), np.flatnonzero(marks == 0)
    first, last, count = text[ends[:-1] + 1], marks[mark_ends[1:] - 1], np.diff(mark_ends) - 1
    signs = (first == ord("-")).view(np.int8) + (last == ord("."))
    kinds = _BEGINS_WORD[first] * np.uint8(ord(TEXT))
    kinds[(count == signs) & (np.diff(ends) - 1 > count)] = ord(PLAIN)
    kinds[(last == ord(":")) | (marks[mark_ends[1:] - 2] == ord(":")) & (count > 1)] = ord(TEXT)
    rest = np.flatnonzero((kinds == 0) | (b"$" in raw))
    kinds[rest] = np.frombuffer(kinds_of([cells[i] for i in rest.tolist()]).encode(), np.uint8)
    return kinds


def count_values(kinds: str) -> int:
    return sum(map(kinds.count, VALUES))


def split_pair(cell: str, slash: bool = False) -> list[str]:
    """The parts of `(3, 2)`, `3,2` or `(1,5; 2,5)`; with `slash`, of `3/2` too."""
    text = folded(cell)
    if text[:1] + text[-1:] in ("()", "[]", "{}"):
        text = text[1:-1].strip()
    for mark in (";", "|", ", ", " ,", *"/" * slash, " ", ","):
        if mark in text and not (mark == "," and re.search(r"(^|,)0\d", text)):
            return [part.strip() for part in text.split(mark)]
    return [cell]


def bare_number(cell: str) -> str:
    """The sign, digits and marks of a number, and its percent sign."""
    if _SIMPLE.fullmatch(cell):
        return cell
    text = folded(cell)
    for pattern, replacement in _STEPS:
        text = pattern.sub(replacement, text)
    return re.sub("[ ']", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def to_number(cell: str, mark: str | None = None) -> float:
    """The number that a cell spells, or NaN. With no decimal mark given, it is the cell's last."""
    if isinstance(cell, Stored):
        return float(cell)
    text = bare_number(cell)
    if (fraction := _FRACTION.fullmatch(text)) and int(fraction[2]):
        return int(fraction[1]) / (int(fraction[2]) * (100 if fraction[3] else 1))
    mark = mark or ".,"[text.rfind(",") > text.rfind(".")]
    if not SPELT_WITH[mark].fullmatch(text):
        return np.nan
    # Shifting the exponent rounds once, where dividing by 100 would round twice.
    return float(text.replace(",."[mark == ","], "").replace(",", ".").replace("%", "e-2"))


def rough_numbers(cells: list[str]) -> Floats:
    """For evidence, before the table's decimal mark is settled."""
    with suppress(ValueError):
        return np.array([*map(float, cells)])
    return np.array([*map(to_number, cells)])


def _is_number(cell: str) -> bool:
    text = bare_number(cell)
    return any(pattern.fullmatch(text) for pattern in (*SPELT_WITH.values(), _FRACTION))
