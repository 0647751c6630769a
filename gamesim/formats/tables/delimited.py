"""Cutting text into rows of cells, with the separator found from the text itself."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from gamesim.errors import GamesimError
from gamesim.formats.tables.cells import TEXT, VALUES, kind_of

SPACE = " "
NO_SEPARATOR = "\x1f"
"""For a file of one column."""
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
"""In order of trust: a line that has both semicolons and commas is cut at the semicolons."""

Line = tuple[int, str]

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400
_EXCEL_HINT = re.compile(r'"?sep=(.)"? *', re.IGNORECASE)
_WORD = re.compile(
    r""""((?:[^"]|"")*+)"(?!\S)|'([^']*+)'(?!\S)|(\([^()]{0,999}+\)(?!\S)|\S++(?:(?<=,) \S++)?)"""
)
_GROUPS_WORDS = re.compile("[\"'(,]").search
_PRINTED_LIST = re.compile(r"\s*+(?:\[++([^\[\]]*+)\]++|\[?\(([^()]*+)\)\]?),?\s*+")
_MARKED = re.compile(r'[ "]*+[-#=|+:]').match
_RULE = re.compile(r"[\s|:+]*+[-=]{3}[\s|:+=-]*+")
_NUMBERS_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\s,;|])[\d\s.,;|%eE+\u2212-]++")


def as_separator(given: object) -> str:
    found = (SEPARATORS | {"\\t": "\t"}).get(str(given).lower(), str(given))
    if len(found) != 1 or found in '"\r\n':
        raise GamesimError(
            f"separator must be one character or one of {', '.join(SEPARATORS)}; got {given!r}."
        )
    return found


def split_text(
    text: str, separator: str | None, decimal: str | None, skip: int
) -> tuple[str, list[Line], list[Line]]:
    """The separator, the numbered lines that may hold cells, and the comments and ruled lines."""
    lines = list(islice(enumerate(text.split("\n"), 1), min(skip, len(text) + 1), None))
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0][1])):
        separator = separator or as_separator(hint[1])
        del lines[0]
    comments = {n: line for n, line in lines if _MARKED(line) and _is_decoration(line)}
    if comments:
        lines = [line for line in lines if line[0] not in comments]
    sample = list(islice((line for _, line in lines if re.search(r"\d", line)), _SAMPLE_LINES))
    if sample and all(map(_is_printed_list, sample)):
        lines = [(number, _unwrapped(line)) for number, line in lines]
    bare_commas_separate = decimal != "," or '"' in text
    separator = separator or _likeliest_separator(lines, bare_commas_separate)
    return separator, lines, list(comments.items())


def split_lines(lines: list[Line], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and its cells."""
    rest = iter(lines)
    for number, line in rest:
        if separator != SPACE and '"' in line:
            line = _with_continuation(number, line, rest, separator)
        try:
            yield number, split_line(line, separator)
        except csv.Error as error:
            raise GamesimError(f"line {number} cannot be cut into cells ({error}).") from None


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        if not _GROUPS_WORDS(line):
            return line.split()
        return ["".join(found).replace('""', '"').strip() for found in _WORD.findall(line)]
    if separator == "|" and line.lstrip().startswith("|") and line.rstrip().endswith("|"):
        line = line.strip()[1:-1]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    if "(" in line or "[" in line:
        cells = _rejoined(cells, separator)
    cells = list(map(str.strip, cells))
    if "'" in line:
        cells = [c[1:-1] if len(c) > 1 and c[0] == c[-1] == "'" else c for c in cells]
    return cells


def _with_continuation(number: int, line: str, rest: Iterator[Line], separator: str) -> str:
    """The line, and those that a quoted cell runs on to."""
    mark = re.escape(separator)
    cell = rf' *+(?:"(?:[^"]|"")*+"|(?!"))[^{mark}]*+'
    is_complete = re.compile(rf"{cell}(?:{mark}{cell})*+").fullmatch
    for _ in range(50):
        if is_complete(line):
            return line
        line += " " + next(rest, (0, ""))[1]
    raise GamesimError(f"line {number} opens a quote that is never closed.")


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


def _likeliest_separator(lines: list[Line], bare_commas_separate: bool) -> str:
    """The one that cuts the most numbers cleanly out of the first lines."""
    candidates = [mark for mark in SEPARATORS.values() if mark != "," or bare_commas_separate]
    sample = list(islice((_head(line) for _, line in lines if line.strip()), _SAMPLE_LINES))
    votes: Counter[str] = Counter()
    for line in sample:
        cuts = {mark: _numbers_cut(line, mark) for mark in candidates if mark in line}
        if any(cuts.get(mark) for mark in "\t;|"):
            cuts[SPACE] = 0  # Such a line has spaces in its labels, or as padding.
        votes.update(
            cuts if any(cuts.values()) else {NO_SEPARATOR: _numbers_cut(line, NO_SEPARATOR)}
        )
    if not votes.total():
        votes.update(mark for line in sample for mark in candidates if mark in line.strip())
    return (
        max([*candidates, NO_SEPARATOR], key=votes.__getitem__) if votes.total() else NO_SEPARATOR
    )


def _head(line: str) -> str:
    """The start of a long line, cut after a digit so that its last cell still reads."""
    if len(line) <= _SAMPLE_CHARACTERS:
        return line
    return re.sub(r'[^\d")]+$', "", line[:_SAMPLE_CHARACTERS])


def _numbers_cut(line: str, mark: str) -> int:
    cells = split_line(line, mark)
    kinds = list(map(kind_of, cells))
    if len(cells) < 2 and mark != NO_SEPARATOR:
        return 0
    for cell, kind in zip(cells, kinds, strict=True):
        # Cutting "1,5 200,5" or "1,5;2,5" at the commas leaves what could pass for a value.
        is_suspect = kind == TEXT or (mark == "," and "(" not in cell) or ";" in cell.strip("()[]")
        is_enclosed = f'"{cell}"' in line or cell.startswith(("(", "["))
        if is_suspect and not is_enclosed and _NUMBERS_RUN_TOGETHER.fullmatch(cell):
            return 0
        if mark == SPACE and is_suspect and not is_enclosed and re.search(r"\S[,;|]\S", cell):
            return 0
    count = sum(kind in VALUES for kind in kinds)
    is_sentence = mark == SPACE and kinds[-1] == TEXT and kinds.count(TEXT) > count
    return 0 if is_sentence else count
