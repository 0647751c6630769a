"""Cutting text into rows of cells: its markup, its comments, and the separator that it uses."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain

import numpy as np

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.tables.cells import EMPTY, PAIR, TEXT, count_values, kinds_of

SPACE, NO_SEPARATOR = " ", "\x1f"
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": SPACE}
"""In order of trust: a line that has both semicolons and commas is cut at the semicolons."""
Cut = tuple[list[str], list[int] | np.ndarray]
"""The cells of some lines end to end, and each line's count."""

_SAMPLE_LINES, _HEAD = 60, re.compile(r'^(?=.{400})(.{0,399}[\d")]).*')
"""The start of a long line, cut after a digit so that its last cell still reads."""
_QUOTED, _BRACKETED = r'"((?:[^"]|"")*+)"', r"[(\[][^()\[\]]{0,999}+[)\]]"
_CELL = rf"""@ *+(?:{_QUOTED}|'([^'@]*+)'(?= *(?:@|$)))?((?:{_BRACKETED}|[^@])*+)"""
"""With @ for the separator. An unquoted `(3, 2)` is one cell."""
_SPACED = r"\([^()]{0,999}+\)(?!\S)|\S++(?:(?<=,) \S++| (?:±|\+/-) \S++)?"
_WORD = rf"{_QUOTED}(?!\S)|'([^']*+)'(?!\S)|({_SPACED})"
_STATED = r'"?(?i:sep)=(.)"? *'
_COMMENT = r'[ "]*+#(?!.?N/A)(?:#* +[^\s,;].*|#* *|[^,;\t\d]*)'
_ASIDE = re.compile(rf"{_STATED}|{_COMMENT}|[ |:+]*+[-=]{{3}}[\s|:+=-]*+")
"""Excel's hint, a comment or a ruled line. `#1`, `#N/A` and a lone `#` can begin a row."""
_SPACED_PAIRS = re.compile(r"[^ ,]+ [^ ,]+(?:, ?[^ ,]+ [^ ,]+)+")
_NUMBERS_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\s,;|])[\d\s.,;|%eE+\u2212-]++")

_GROUP = r"\{((?:[^{}]|\{[^{}]*+\})*+)\}"
_LATEX_STEPS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"(?<![\\\d])(?<!\d )%.*|\t|(?m:^)[^&\n]*=\s*(?=\\begin)|_(?=\{\s*\\pm)", " "),
    (rf"\\multicolumn\{{(\d{{1,3}})\}}{_GROUP}{_GROUP}", lambda x: x[3] + "&" * (int(x[1]) - 1)),
    (rf"\\(?:begin|end|caption|label|cline|cmidrule(?:\(\w*\))?)(?:\[\w*!?\]|{_GROUP})*+", ""),
    (r"\\(?:hline|(?:top|mid|bottom)rule|centering|left|right|small|bf|[,;!\[\]()])(?![a-z])", ""),
    (rf"\\multirow{_GROUP}(?:\*|{_GROUP})|\\(?:cell|row|text)color(?:\[\w+\])?{_GROUP}", ""),
    (rf"\\(?:[dt]?frac|diagbox|backslashbox){_GROUP}{_GROUP}|\\(?:text)?backslash", r"\1/\2"),
    (r"(?<=\$)(-?\d+),(?=-?\d+\$)", r"\1, "),  # In a formula, a decimal comma is {,}.
    (r"\\pm(?![a-z])", "±"),
    (r"\\[a-zA-Z]++(?=\{)|(?<!\\)[$]|\^\{?(?:\*+|\\ast|\\star|\\dagger)|[{}]", ""),
    (r"(?<!\\)&(?: *\n)?", "\t"),
    (r"\\\\(?:\[\w+\])? *\n?", "\n"),
    (r"\\([%$&#_])", r"\1"),
]
_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,2}|`|\$)(?=[^\s*])([^|\n]{1,99}?)(?<=\S)\1(?!\w)")
_TUPLE = r"\[?\((?=.*'|(?:.*?, ){2}|(?:.*?,){4})([^()\n]*+)\)\]?"
_PRINTED_ROW = re.compile(rf"(?m)^[ \t]*+(?:\[++([^\[\]\n]++)\]++|{_TUPLE}),?[ \t]*+$")
"""A list or tuple as Python prints it. A pair in round brackets is a cell, not a row."""


def without_markup(text: str) -> str:
    start = text[:5000]
    if "\\" in start and re.search(r"&.*\\\\|\\begin\{(tabular|array|\w?matrix)", start[:2000]):
        for pattern, replacement in _LATEX_STEPS:
            text = re.sub(pattern, replacement, text)
    elif nested := re.fullmatch(r"\s*(?:array\()?(\[\s*\[[^\[]*\[[^()]*\]\s*\])\)?\s*", text):
        is_flat = not re.search(r"\[\s*\[", nested[1][1:])  # Else its cells are lists too.
        text = re.sub(r"\], *\[", "],\n[", nested[1]) if is_flat else text
    elif re.search(r"\| ?:?--|-:? ?\||(?m:^ *\|)", start):
        text = re.sub(r"(?m)^ *(?:\| *:?-+:? *)++\|? *$", "---", _EMPHASIS.sub(r"\2", text))
    sample = re.findall(r"(?m)^(?!#).*\d.*+", text[: text.find("\n", 5000) % (len(text) + 1)])
    if sample and all(map(_PRINTED_ROW.fullmatch, sample)):
        text = re.sub(r"(?m)^[][ ]+$", "", _PRINTED_ROW.sub(r"\1\2", text))
        text = text if '"' in text else text.replace("'", '"')
    return text


def as_separator(given: object) -> str:
    found = (SEPARATORS | {"\\t": "\t"}).get(str(given).lower(), str(given))
    if len(found) != 1 or found in '"\r\n':
        raise unknown_name("separator", given, [*SEPARATORS, "any one character"])
    return found


def without_asides(text: str, skip: int, separator: str) -> tuple[str, dict[int, str]]:
    """The text with the lines that hold no row blanked, and these lines by number."""
    has_open_quote = '"' in text and b'"' in _only(text, '"').replace(b'""', b"")
    if not (skip or has_open_quote or "#" in text or re.search("--|=", text[:5000] + text[-5000:])):
        return text, {}
    lines, mark = text.split("\n"), re.escape(separator)
    aside = {n: line for n, line in enumerate(lines, 1) if _ASIDE.fullmatch(line)}
    aside |= dict.fromkeys(range(1, min(skip, len(lines)) + 1), "")
    lines = ["" if n in aside else line for n, line in enumerate(lines, 1)]
    is_closed = re.compile(rf'(?:{mark} *+(?:{_QUOTED}|(?!"))[^{mark}]*+)*+').fullmatch
    for first in (n for n, line in enumerate(lines) if line.count('"') % 2 and separator != SPACE):
        later = iter(range(first + 1, min(first + 50, len(lines))))
        while not is_closed(separator + lines[first]):  # The rest of the cell moves up.
            if not (n := next(later, 0)):
                raise GamesimError(f"line {first + 1} opens a quote that is never closed.")
            lines[first], lines[n], aside[n + 1] = f"{lines[first]} {lines[n]}", "", ""
    return "\n".join(lines), aside


def _only(text: str, marks: str) -> bytes:
    return text.encode().translate(None, bytes(set(range(256)) - {10, *marks.encode()}))


def split_lines(text: str, separator: str) -> Cut:
    """A line break stands before each line. Usual lines are cut in bulk."""
    ends, flat = _only(text, f'"{separator}') + b"\n", text.replace("\n", separator) + separator
    if '"' in text and ends.count(b'"') == 2 * flat.count(f'{separator}"') == 2 * ends.count(b'""'):
        flat, ends = flat.replace('"', ""), ends.replace(b'"', b"")  # No quote guards anything.
    is_uneven = separator == SPACE and ("  " in flat or re.search('["\t,±/]|[^\n -~]', text))
    if is_uneven or separator == "|" or not separator.isascii() or any(c in flat for c in "([\"'"):
        rows = [split_line(line, separator) for line in text[1:].split("\n")]
        return list(chain.from_iterable(rows)), [*map(len, rows)]
    cells = flat[1:-1].split(separator)
    is_padded = " " in flat and (f" {separator}" in flat or f"{separator} " in flat)
    if is_padded or not flat.isascii() or (separator != "\t" and "\t" in flat):
        cells = list(map(str.strip, cells))
    return cells, np.diff(np.flatnonzero(np.frombuffer(ends, np.uint8) == 10))


def split_line(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line) if separator == "|" else line
    if not re.search("[\"'(,±/]" if separator == SPACE else "[\"'([]", line):
        return line.split() if separator == SPACE else [*map(str.strip, line.split(separator))]
    cell = _WORD if separator == SPACE else _CELL.replace("@", re.escape(separator))
    found = re.findall(cell, separator + line)
    return [(quoted.replace('""', '"') + single + bare).strip() for quoted, single, bare in found]


def separator_evidence(text: str, skip: int, decimal_comma: bool) -> dict[str, float]:
    """The separator is the one that cuts the most numbers cleanly out of the first lines."""
    text, aside = without_asides(text, skip, SPACE)
    if stated := re.fullmatch(_STATED, aside.get(skip + 1, "")):
        return {stated[1]: 0}
    candidates = [x for x in SEPARATORS.values() if x != "," or not decimal_comma or '"' in text]
    sample = [_HEAD.sub(r"\1", line) for line in re.findall(r"(?m)^.*\S.*", text)[:_SAMPLE_LINES]]
    votes: Counter[str] = Counter()
    for line in sample:
        cuts = +Counter({mark: _numbers_cut(line, mark) for mark in candidates if mark in line})
        if cuts.keys() & set("\t;|"):
            del cuts[SPACE]  # Such a line has spaces in its labels, or as padding.
        # Errors beside numbers leave pieces that pass for numbers, so trust decides.
        trusted = [*cuts.items()][: 1 if re.search(r"[\d%] (±|\+/?-|[(\[])", line) else None]
        votes.update(dict(trusted) or {NO_SEPARATOR: _numbers_cut(line, NO_SEPARATOR)})
    votes = +votes or Counter(x for line in sample for x in candidates if x in line.strip())
    best = max([*candidates, NO_SEPARATOR], key=votes.__getitem__) if votes else NO_SEPARATOR
    if best == SPACE and votes[","] and all(map(_SPACED_PAIRS.fullmatch, sample[1:])):
        return {"comma": 0, "space": 0}  # "3 3,0 5" is two pairs, or three numbers.
    return {best: 0}


def _numbers_cut(line: str, mark: str) -> int:
    cells = split_line(line, mark)
    count = count_values(kinds := kinds_of(cells))
    is_sentence = mark == SPACE and kinds[-1:] == TEXT and kinds.count(TEXT) > count
    if is_sentence or (len(cells) < 2 and mark != NO_SEPARATOR):
        return 0
    if mark == "," and re.fullmatch(f"[{TEXT}{EMPTY}]?{PAIR}{PAIR}+", kinds) and ";" not in line:
        return count
    for cell, kind in zip(cells, kinds, strict=True):
        # Cutting "1,5 200,5" or "1,5;2,5" at the commas leaves what could pass for a value.
        is_suspect = kind == TEXT or (mark == "," and "(" not in cell) or ";" in cell
        is_suspect |= kind == PAIR and count < 2 and "," not in cell
        is_enclosed = f'"{cell}"' in line or (cell[:1] + cell[-1:]) in ("()", "[]")
        is_uncut = mark == SPACE and re.search(r"\S[,;|]\S", cell)
        if is_suspect and not is_enclosed and (is_uncut or _NUMBERS_RUN_TOGETHER.fullmatch(cell)):
            return 0
    return count
