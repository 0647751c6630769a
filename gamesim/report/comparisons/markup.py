"""A comparison's tables as LaTeX and as Markdown, in which users' labels stay text."""

import re
import unicodedata

from gamesim.errors import GamesimError
from gamesim.report.comparisons import tables
from gamesim.report.document import Table
from gamesim.report.words import label
from gamesim.results.comparison import Comparison

_DELAYS_ACROSS = 3  # what fits the text of a plain article
_ROWS_A_TABLE = 44

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " - pi rho varsigma sigma tau upsilon phi chi psi omega"
_LETTERS = zip("ßæÆøØłŁœŒ", ["ss", "ae", "AE", "o", "O", "l", "L", "oe", "OE"], strict=True)
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"${c}$" for c in "<>|"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after \\ they would be read as its argument
    **{chr(0x3B1 + i): f"$\\{word}$" for i, word in enumerate(_GREEK.split()) if word != "-"},
    **{letter: f"\\{word}{{}}" for letter, word in _LETTERS},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "{`}",
    "†": r"$\dagger$",
    "±": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))


def as_latex(comparison: Comparison, standalone: bool) -> str:
    grid, caption = _grid(comparison)
    floats: list[list[str]] = []
    lines: list[str] = []
    for block in grid.blocks(_DELAYS_ACROSS):
        table = grid.table(block, r"{{\boldmath {}}}", r"$^\dagger${}", _score)
        if lines and len(lines) + len(table.rows) > _ROWS_A_TABLE:
            floats.append(lines)
            lines = []
        body = [[_latex(first), *scores] for first, *scores in table.rows]
        lines += _ruled([*map(_latex, table.header)], body, len(grid.blocks(_DELAYS_ACROSS)[0]) + 1)
    align = "<" + ">" * len(grid.blocks(_DELAYS_ACROSS)[0])
    parts = [
        _float(f"{grid.title}, continued." if place else caption, align, each)
        for place, each in enumerate([*floats, lines])
    ]
    for table in (*tables.standings(comparison), *tables.choices(comparison)):
        header, *body = [[*map(_latex, row)] for row in (table.header, *table.rows)]
        parts.append(_float(f"{table.title}. {table.note}", table.align, _ruled(header, body, 0)))
    if standalone:
        parts = ["\\documentclass{article}\n\\begin{document}\n", *parts, "\\end{document}\n"]
    return "\n".join(parts)


def as_markdown(comparison: Comparison) -> str:
    grid, caption = _grid(comparison)
    scores = grid.table(range(len(grid.delays)), "**{}**", "†{}")
    body = [[_markdown(first), *rest] for first, *rest in scores.rows]
    parts = [_piped(caption, scores, body)]
    for table in (*tables.standings(comparison), *tables.choices(comparison)):
        body = [[*map(_markdown, row)] for row in table.rows]
        parts.append(_piped(f"{table.title}. {table.note}", table, body))
    return "\n".join(parts)


def _grid(comparison: Comparison) -> tuple[tables.Grid, str]:
    if not comparison.means:
        raise GamesimError("Too little was played to score, so there is no table.")
    grid, note = tables.grid(comparison), tables.own_rule_note(comparison)
    caption = f"{label(comparison.about.name, 200)}. {grid.title}. {grid.note} "
    caption += f"Bold marks the best {grid.ranked}, and † {tables.UNCLEAR} from it."
    return grid, caption + f" {note}." * bool(note)


def _latex(text: str) -> str:
    """Plain ASCII that any engine sets. A character that it has no name for shows its number."""
    written = []
    for character in unicodedata.normalize("NFC", text):
        letter, *marks = list(unicodedata.normalize("NFD", character))
        if character in _LATEX or character.isascii():
            written.append(_LATEX.get(character, character))
        elif letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            written.append(f"\\{_ACCENTS[marks[0]]}{{{letter}}}")
        else:
            written.append(f"{{[}}U+{ord(character):04X}{{]}}")
    plain = re.sub(r"-(?=-)", "-{}", "".join(written))
    return re.sub(r"\bt\\textasciicircum\{\}(\d+\.?\d*)", r"$t^{\1}$", plain)


def _score(text: str) -> str:
    maths = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", text.replace(",", "{,}"))
    return "$" + maths.replace("±", r"\pm") + "$"


def _ruled(header: list[str], body: list[list[str]], columns: int) -> list[str]:
    head, *rows = [
        " & ".join(row + [""] * (columns - len(row))) + r" \\" for row in (header, *body)
    ]
    return [r"\hline", head, r"\hline", *rows]


def _float(caption: str, align: str, lines: list[str]) -> str:
    columns = align.replace("<", "l").replace(">", "r")
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            rf"\caption{{{_latex(caption.strip())}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}",
            rf"\noindent\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}",
            *lines,
            r"\hline",
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )


def _markdown(text: str) -> str:
    """Entities stand for what some dialects would not let a backslash escape."""
    text = re.sub(r"[&<>|$~]", lambda found: f"&#{ord(found[0])};", text)
    return re.sub(r"([\\`*_\[\]]|^[#+-])", r"\\\1", text)


def _piped(caption: str, table: Table, body: list[list[str]]) -> str:
    rule = [":--" if side == "<" else "--:" for side in table.align]
    rows = [f"| {' | '.join(row)} |" for row in ([*map(_markdown, table.header)], rule, *body)]
    return "\n".join([_markdown(caption.strip()), "", *rows, ""])
