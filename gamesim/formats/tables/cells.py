"""One cell of a table: what kind of thing it holds, and the number that it spells.

A row's kinds are a string with one letter a cell, so that layouts can be found by counting.
"""

import math
import re
import unicodedata
from functools import lru_cache

PLAIN = "n"
"""A number as Python writes it."""
FORMATTED = "f"
"""A number as people write it: `1,5`, `55%`, `2/3`, `$1,200`."""
PAIR = "p"
"""Several numbers: `(3, 2)`."""
INVALID = "x"
"""Stands where a number should, but is none: `inf`, `#DIV/0!`."""
MISSING = "m"
EMPTY = "_"
TEXT = "t"
VALUES = PLAIN + FORMATTED + PAIR + INVALID
HOLES = MISSING + EMPTY

_MISSING_WORDS = {"-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "null", "none"}
_INVALID = re.compile(r"[+-]?(inf|infinity|∞)|#[a-z/\d]+[!?]|#{3,}")
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_SPELLING = _DASHES | {0x2019: "'", 0x2044: "/"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d*)?")
_FRACTION = re.compile(r"([+-]?\d{1,300}) ?/ ?(\d{1,300})")
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_ALL_ONES = str.maketrans("0123456789", "1" * 10)
_BRACKETS = ("()", "[]", "{}")
_NUMBER = r"[+-]?(?=[{0}]?\d)(?:[1-9]\d{{0,2}}(?:[{1}]\d{{3}})++|\d*+)(?:[{0}]\d*+)?(?:e[+-]?\d++)?"
SPELT_WITH = {".": re.compile(_NUMBER.format(".", ",")), ",": re.compile(_NUMBER.format(",", "."))}
"""For each decimal mark, the numbers that use it; the other mark groups thousands."""


class Stored(str):
    """A number that a spreadsheet held as a number, so no decimal mark is in question."""


def kind_of(cell: str) -> str:
    if not cell:
        return EMPTY
    try:
        if math.isfinite(float(cell)):
            return TEXT if "_" in cell else PLAIN
    except ValueError:
        pass
    if _SIMPLE.fullmatch(cell):
        return FORMATTED
    text = _normal(cell)
    if text in _MISSING_WORDS:
        return MISSING
    if _INVALID.fullmatch(text):
        return INVALID
    if not any(map(str.isdigit, text)):
        return TEXT
    parts = split_pair(cell)
    is_pair = len(parts) > 1 and all(map(_is_number, parts))
    if _is_number(cell) and not (is_pair and text[0] == "("):
        return FORMATTED
    return PAIR if is_pair else TEXT


def kinds_of(cells: list[str]) -> str:
    """A row's kinds. They hardly depend on which digits there are, so answers can be reused."""
    outline = "\0".join(cells).translate(_ALL_ONES)
    return _short_row_kinds(outline) if len(outline) < 200 else _row_kinds(outline)


def _row_kinds(outline: str) -> str:
    return "".join(map(_outline_kind, outline.split("\0")))


_outline_kind = lru_cache(maxsize=4096)(kind_of)
_short_row_kinds = lru_cache(maxsize=4096)(_row_kinds)


def count_values(kinds: str) -> int:
    return sum(map(kinds.count, VALUES))


def split_pair(cell: str, slash: bool = False) -> list[str]:
    """The parts of `(3, 2)`, `3,2` or `(1,5; 2,5)`; with `slash`, of `3/2` too."""
    text = _normal(cell)
    is_bracketed = text[:1] + text[-1:] in _BRACKETS
    if is_bracketed:
        text = text[1:-1].strip()
    for mark in (";", "|", ", ", ",", *" " * is_bracketed, *"/" * slash):
        if mark in text:
            parts = [part.strip() for part in text.split(mark)]
            is_grouping = mark == "," and any(re.match(r"0\d", part) for part in parts)
            return [cell] if is_grouping else parts
    return [cell]


def bare_number(cell: str) -> tuple[str, bool]:
    """The sign, digits and marks of a number, and whether it is a percentage."""
    if _SIMPLE.fullmatch(cell):
        return cell, False
    text = _normal(cell)
    if text[:1] + text[-1:] == "()":  # As accountants write a loss.
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    is_percent = text.endswith("%")
    text = _CURRENCY.sub(lambda found: found[1] or "", text.removesuffix("%").rstrip())
    text = re.sub(r"^([+-]) ", r"\1", text)
    if _SPACED_THOUSANDS.fullmatch(text):
        text = text.replace(" ", "").replace("'", "")
    return text, is_percent


def to_number(cell: str, mark: str) -> float:
    """The number that a cell spells with this decimal mark, or NaN if it spells none."""
    if isinstance(cell, Stored):
        return float(cell)
    text, is_percent = bare_number(cell)
    if fraction := _FRACTION.fullmatch(text):
        divisor = int(fraction[2]) * (100 if is_percent else 1)
        return int(fraction[1]) / divisor if divisor else math.nan
    if not SPELT_WITH[mark].fullmatch(text):
        return math.nan
    text = text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", ".")
    if is_percent:  # Shifting the exponent rounds once, where dividing would round twice.
        return float(text) / 100 if "e" in text else float(text + "e-2")
    return float(text)


def as_label(cell: str) -> str:
    """One spelling for labels that look the same."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def label_key(cell: str) -> str:
    """What is left of a label when case, width and the spelling of a number are ignored."""
    text = _normal(cell)
    return repr(float(text)) if kinds_of([text]) == PLAIN else text


def _normal(cell: str) -> str:
    if not cell.isascii():
        if re.search("[²³¹⁰-⁹]|\\d[¼-¾⅐-⅞]", cell):  # Folding would turn 10² into 102.
            return as_label(cell).casefold()
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLING)
    return as_label(cell).casefold()


def _is_number(cell: str) -> bool:
    text, _ = bare_number(cell)
    return any(pattern.fullmatch(text) for pattern in (*SPELT_WITH.values(), _FRACTION))
