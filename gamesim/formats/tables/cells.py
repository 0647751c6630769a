"""One cell of a table: what kind of thing it holds, and the number that it spells.

A row's kinds are a string with one letter a cell, so that layouts can be found by counting.
"""

import math
import re
import string
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gamesim.support.arrays import Floats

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
_MONEY = r"(?:[€£¥₹₽₩₺₪]|(?:r|us|c|a)?\$|zł)"
_CURRENCY = re.compile(rf"^([+-]?){_MONEY} ?| ?{_MONEY}$")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d*)?")
_FRACTION = re.compile(r"([+-]?\d{1,300}) ?/ ?(\d{1,300})")
_SIMPLE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
ANNOTATED = re.compile(
    rf"(.*?\d\.?(?: ?(?:%|{_MONEY}))?)(?: ?(?:(?:±|\+/-|\+-) ?[\d.,]++(?:e-?\d+)? ?%?|\\?\*++"
    r"|\([^()\d]*+\d[^()]*+\)|\[[^\[\]]*\d%?\]|[,;]? ?n ?= ?\d++|(?<=% )\d++ [^\W\d]++))++"
)
"""A number with an error, a count, an interval or a star beside it."""
_LETTERS = set(string.ascii_letters.encode()) - set(b"iInN")  # These may begin inf and nan.
_BY_FIRST_BYTE = EMPTY.encode() + bytes(ord(TEXT) * (byte in _LETTERS) for byte in range(1, 256))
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
    if (
        (text[:1].isalpha() and "$" not in text)
        or ":" in text
        or not any(map(str.isdigit, bare_number(cell)[0]))
    ):
        return TEXT
    parts = split_pair(cell)
    is_pair = len(parts) > 1 and all(map(_is_number, parts))
    if _is_number(cell) and not (is_pair and text[0] == "("):
        return FORMATTED
    return PAIR if is_pair else TEXT


def kinds_of(cells: list[str]) -> str:
    """Kinds hardly depend on which digits there are, so answers can be reused."""
    outlines = "\0".join(cells).encode(errors="replace").translate(_ALL_ONES).split(b"\0")
    return "".join(map(_outline_kind, outlines)) if cells else ""


def kinds_in_bulk(cells: list[str]) -> NDArray[np.uint8]:
    """The same as an array. Plain decimals, words and times of day are told from their bytes."""
    if len(cells) < 1000:
        return np.frombuffer(kinds_of(cells).encode(), np.uint8)
    raw = ("\0" + "\0".join(cells) + "\0").encode(errors="replace")
    text, marks = (np.frombuffer(x, np.uint8) for x in (raw, raw.translate(None, b"0123456789")))
    ends, mark_ends = np.flatnonzero(text == 0), np.flatnonzero(marks == 0)
    first, count = text[ends[:-1] + 1], np.diff(mark_ends) - 1
    signs = (first == ord("-")).view(np.int8) + (marks[mark_ends[1:] - 1] == ord("."))
    kinds = np.frombuffer(first.tobytes().translate(_BY_FIRST_BYTE), np.uint8).copy()
    kinds[(count == signs) & (np.diff(ends) - 1 > count)] = ord(PLAIN)
    kinds[
        (marks[mark_ends[1:] - 1] == ord(":"))
        | (marks[mark_ends[1:] - 2] == ord(":")) & (count > 1)
    ] = ord(TEXT)
    rest = np.flatnonzero((kinds == 0) | (b"$" in raw))
    kinds[rest] = np.frombuffer(kinds_of([cells[i] for i in rest.tolist()]).encode(), np.uint8)
    return kinds


@lru_cache(maxsize=2**14)
def _outline_kind(outline: bytes) -> str:
    return kind_of(outline.decode())


@lru_cache(maxsize=256)
def count_values(kinds: str) -> int:
    return sum(map(kinds.count, VALUES))


def split_pair(cell: str, slash: bool = False) -> list[str]:
    """The parts of `(3, 2)`, `3,2` or `(1,5; 2,5)`; with `slash`, of `3/2` too."""
    text = _normal(cell)
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    for mark in (";", "|", ", ", " ,", *"/" * slash, " ", ","):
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
    if annotated := ANNOTATED.fullmatch(text[:100]):
        text = annotated[1]
    if re.fullmatch(f"{_MONEY} ?-|- ?{_MONEY}", text):  # As accountants write zero.
        return "0", False
    if loss := re.fullmatch(rf"{_MONEY}? ?\((.*)\)", text):  # As accountants write a loss.
        text = "-" + loss[1].strip()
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


def rough_numbers(cells: list[str]) -> Floats:
    """For evidence, before the decimal mark is settled. NaN for what is no number."""
    try:
        return np.array([*map(float, cells)])
    except ValueError:
        return np.array(
            [to_number(cell, ".,"[cell.rfind(",") > cell.rfind(".")]) for cell in cells]
        )


def as_label(cell: str) -> str:
    """One spelling for labels that look the same."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


@lru_cache(maxsize=2**12)
def label_key(cell: str) -> str:
    """What is left of a label when case, width and the spelling of a number are ignored."""
    text = _normal(cell)
    return repr(float(text)) if kinds_of([text]) == PLAIN else text


def match_labels(found: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Where each wanted label stands among those found, if they are the same labels."""
    for key in (as_label, label_key) if len(found) == len(wanted) else ():
        places = {key(label): place for place, label in enumerate(found)}
        if len(places) == len(found) and places.keys() == set(map(key, wanted)):
            return [places[key(label)] for label in wanted]
    return None


def _normal(cell: str) -> str:
    if not cell.isascii():
        if re.search("[²³¹⁰-⁹]|\\d[¼-¾⅐-⅞]", cell):  # Folding would turn 10² into 102.
            return as_label(cell).casefold()
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLING)
    return as_label(cell).casefold()


def _is_number(cell: str) -> bool:
    text, _ = bare_number(cell)
    return any(pattern.fullmatch(text) for pattern in (*SPELT_WITH.values(), _FRACTION))
