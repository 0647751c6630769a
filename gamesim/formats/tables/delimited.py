"""Cutting text into rows of cells, with the separator found from the text itself."""

import csv
import re
from collections import Counter
from itertools import chain, islice, repeat

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.formats.tables.cells import EMPTY, PAIR, TEXT, count_values, kinds_of
from gamesim.formats.tables.markup import without_markup
from gamesim.formats.text import failing_as

SPACE = " "
NO_SEPARATOR = "\x1f"
"""For a file of one column."""
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
"""In order of trust: a line that has both semicolons and commas is cut at the semicolons."""

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400
_EXCEL_HINT = re.compile(r'"?sep=(.)"? *', re.IGNORECASE)
_WORD = re.compile(
    r""""((?:[^"]|"")*+)"(?!\S)|'([^']*+)'(?!\S)|"""
    r"""(\([^()]{0,999}+\)(?!\S)|\S++(?:(?<=,) \S++| (?:±|\+/-) \S++)?)"""
)
_GROUPS_WORDS = re.compile("[\"'(,±/]").search
_PRINTED_LIST = re.compile(r"\s*+(?:\[++([^\[\]]*+)\]++|\[?\(([^()]*+)\)\]?),?\s*+")
_MARKED = re.compile(r'\n[ "]*+(?:#|[-=|+:][-=|+:\s])').search
_STARTS_MARKED = re.compile(r'[ "]*+[-#=|+:]').match
_BESIDE = re.compile(r"[\d%] (?:±|\+/?-|[(\[])").search
_SPACED_PAIRS = re.compile(r"[^ ,]+ [^ ,]+(?:, ?[^ ,]+ [^ ,]+)+")
_RULE = re.compile(r"[\s|:+]*+[-=]{3}[\s|:+=-]*+")
_NUMBERS_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\s,;|])[\d\s.,;|%eE+\u2212-]++")


def as_separator(given: object) -> str:
    found = (SEPARATORS | {"\\t": "\t"}).get(str(given).lower(), str(given))
    if len(found) != 1 or found in '"\r\n':
        raise GamesimError(
            f"separator must be one character or one of {', '.join(SEPARATORS)}; got {given!r}."
        )
    return found


def text_lines(text: str, skip: int) -> tuple[list[str], dict[int, str], str | None]:
    """The lines, with those that hold no cells blanked; these by number; and a stated separator."""
    lines = without_markup(text).split("\n")
    aside, stated = dict.fromkeys(range(1, min(skip, len(lines)) + 1), ""), None
    if skip < len(lines) and (hint := _EXCEL_HINT.fullmatch(lines[skip])):
        aside[skip + 1], stated = "", hint[1]
    if _STARTS_MARKED(text) or _MARKED(text):
        aside = {
            n: x for n, x in enumerate(lines, 1) if _STARTS_MARKED(x) and _is_decoration(x)
        } | aside
    for number in aside:
        lines[number - 1] = ""
    sample = list(islice(filter(re.compile(r"\d").search, lines), _SAMPLE_LINES))
    if sample and all(map(_is_printed_list, sample)):
        lines = list(map(_unwrapped, lines))
    while lines and not lines[-1].strip():
        lines.pop()
    return lines, aside, stated


def join_quoted(lines: list[str], separator: str) -> list[int]:
    """Move the rest of each quoted cell up to its first line, and give the lines so emptied."""
    mark, emptied = re.escape(separator), []
    cell = rf' *+(?:"(?:[^"]|"")*+"|(?!"))[^{mark}]*+'
    is_complete = re.compile(rf"{cell}(?:{mark}{cell})*+").fullmatch
    for first in np.flatnonzero(np.fromiter(map(str.count, lines, repeat('"')), int) % 2).tolist():
        later = iter(range(first + 1, min(first + 50, len(lines))))
        while not is_complete(lines[first]):
            if not (n := next(later, 0)):
                raise GamesimError(f"line {first + 1} opens a quote that is never closed.")
            lines[first], lines[n] = f"{lines[first]} {lines[n]}", ""
            emptied.append(n + 1)
    return emptied


def split_lines(lines: list[str], separator: str) -> tuple[list[str], ArrayLike]:
    """All the cells end to end, and each line's count. Usual lines are cut in bulk."""
    text = "\n".join(["", *lines, ""])
    ends = text.encode().translate(None, bytes(set(range(256)) - {10, 34, ord(separator)}))
    flat = text.replace("\n", separator)
    if '"' in text and text.count('"') == 2 * flat.count(f'{separator}"') == 2 * ends.count(b'""'):
        flat, ends = flat.replace('"', ""), ends.replace(b'"', b"")  # No quote guards anything.
    is_uneven = separator == SPACE and (
        "  " in flat or '"' in text or not flat.isprintable() or _GROUPS_WORDS(flat)
    )
    if is_uneven or separator == "|" or not separator.isascii() or any(c in flat for c in "([\"'"):
        rows = [split_line(line, separator) for line in lines]
        return list(chain.from_iterable(rows)), [*map(len, rows)]
    cells = flat[1:-1].split(separator)
    is_padded = " " in flat and (f" {separator}" in flat or f"{separator} " in flat)
    if is_padded or not flat.isascii() or (separator != "\t" and "\t" in flat):
        cells = list(map(str.strip, cells))
    return cells, np.diff(np.flatnonzero(np.frombuffer(ends, np.uint8) == 10))


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        if not _GROUPS_WORDS(line):
            return line.split()
        return ["".join(found).replace('""', '"').strip() for found in _WORD.findall(line)]
    if separator == "|" and line.lstrip().startswith("|") and line.rstrip().endswith("|"):
        line = line.strip()[1:-1]
    cells = line.split(separator)
    if '"' in line:
        with failing_as("a line cannot be cut into cells"):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    if "(" in line or "[" in line:
        cells = _rejoined(cells, separator)
    cells = list(map(str.strip, cells))
    if "'" in line:
        cells = [c[1:-1] if len(c) > 1 and c[0] == c[-1] == "'" else c for c in cells]
    return cells


def _rejoined(pieces: list[str], separator: str) -> list[str]:
    """Mend an unquoted `(3, 2)` that was cut at its comma."""
    cells, start = [], 0
    depths = [p.count("(") + p.count("[") - p.count(")") - p.count("]") for p in pieces]
    while start < len(pieces):
        end = start
        if depths[start] > 0:
            later = range(start + 1, min(start + 32, len(pieces)))
            end = next((i for i in later if depths[i]), start)
            end = end if depths[end] == -depths[start] else start
        cells.append(separator.join(pieces[start : end + 1]))
        start = end + 1
    return cells


def _is_decoration(line: str) -> bool:
    """A comment or a ruled line. `#1`, `#N/A` and a lone `#` can begin a row."""
    start = line.lstrip(' "')
    if start.startswith("#"):
        return bool(re.match(r"#(#* +[^\s,;]|#* *$|[^,;\t\d]*$)", start)) and "N/A" not in start[:4]
    return start.startswith(("-", "=", "|", "+", ":")) and bool(_RULE.fullmatch(line))


def _is_printed_list(line: str) -> bool:
    """A row as Python prints it. A pair in round brackets is a cell, not a row."""
    found = _PRINTED_LIST.fullmatch(line)
    return bool(found and (found[1] or "'" in line or line.count(", ") > 1 or line.count(",") > 3))


def _unwrapped(line: str) -> str:
    found = _PRINTED_LIST.fullmatch(line)
    if not found:
        return line.strip("[] ")
    inner = found[1] or found[2] or ""
    return inner if '"' in inner else inner.replace("'", '"')


def separator_evidence(lines: list[str], bare_commas_separate: bool) -> dict[str, float]:
    """The separator is the one that cuts the most numbers cleanly out of the first lines."""
    candidates = [mark for mark in SEPARATORS.values() if mark != "," or bare_commas_separate]
    sample = list(islice(map(_head, filter(str.strip, lines)), _SAMPLE_LINES))
    votes: Counter[str] = Counter()
    for line in sample:
        cuts = {mark: _numbers_cut(line, mark) for mark in candidates if mark in line}
        if any(cuts.get(mark) for mark in "\t;|"):
            cuts[SPACE] = 0  # Such a line has spaces in its labels, or as padding.
        if _BESIDE(line):  # Errors beside numbers leave pieces that pass for numbers.
            cuts = dict([(mark, count) for mark, count in cuts.items() if count][:1])
        votes.update(
            cuts if any(cuts.values()) else {NO_SEPARATOR: _numbers_cut(line, NO_SEPARATOR)}
        )
    if not votes.total():
        votes.update(mark for line in sample for mark in candidates if mark in line.strip())
    best = (
        max([*candidates, NO_SEPARATOR], key=votes.__getitem__) if votes.total() else NO_SEPARATOR
    )
    if best == SPACE and votes[","] and all(map(_SPACED_PAIRS.fullmatch, sample[1:])):
        return {"comma": 0, "space": 0}  # "3 3,0 5" is two pairs, or three numbers.
    return {best: 0}


def _head(line: str) -> str:
    """The start of a long line, cut after a digit so that its last cell still reads."""
    if len(line) <= _SAMPLE_CHARACTERS:
        return line
    return re.sub(r'[^\d")]+$', "", line[:_SAMPLE_CHARACTERS])


def _numbers_cut(line: str, mark: str) -> int:
    cells = split_line(line, mark)
    if len(cells) < 2 and mark != NO_SEPARATOR:
        return 0
    kinds = kinds_of(cells)
    if mark == "," and re.fullmatch(f"[{TEXT}{EMPTY}]?{PAIR}{PAIR}+", kinds) and ";" not in line:
        return kinds.count(PAIR)
    for cell, kind in zip(cells, kinds, strict=True):
        # Cutting "1,5 200,5" or "1,5;2,5" at the commas leaves what could pass for a value.
        is_suspect = kind == TEXT or (mark == "," and "(" not in cell) or ";" in cell.strip("()[]")
        is_suspect |= kind == PAIR and count_values(kinds) < 2 and "," not in cell
        is_enclosed = f'"{cell}"' in line or (cell[:1] + cell[-1:]) in ("()", "[]")
        if is_suspect and not is_enclosed and _NUMBERS_RUN_TOGETHER.fullmatch(cell):
            return 0
        if mark == SPACE and is_suspect and not is_enclosed and re.search(r"\S[,;|]\S", cell):
            return 0
    count = count_values(kinds)
    is_sentence = mark == SPACE and kinds[-1] == TEXT and kinds.count(TEXT) > count
    return 0 if is_sentence else count
