"""A comparison's tables as LaTeX and as Markdown. Users' labels are escaped, so they stay text."""

import re

from gamesim.errors import GamesimError
from gamesim.report.comparisons import latex, tables, wording
from gamesim.report.comparisons.grid import ScoreGrid, score_grid
from gamesim.report.document import Table
from gamesim.report.words import label
from gamesim.results.comparison import Comparison

# What fits on a page of LaTeX's plain `article`.
_DELAYS_ACROSS = 3
_LINES_IN_A_FLOAT = 44


def as_latex(comparison: Comparison, standalone: bool) -> str:
    """The tables as floats, and with `standalone`, as a whole document."""
    grid, caption = _grid_and_caption(comparison)
    parts = _latex_grid(grid, caption)
    for table in _further_tables(comparison):
        header = [latex.escape(text) for text in table.header]
        body = [[latex.escape(text) for text in row] for row in table.rows]
        lines = _latex_lines(header, body, len(header))
        parts.append(_latex_float(f"{table.title}. {table.note}", table.align, lines))

    if standalone:
        parts = ["\\documentclass{article}\n\\begin{document}\n", *parts, "\\end{document}\n"]
    return "\n".join(parts)


def as_markdown(comparison: Comparison) -> str:
    """The tables with pipes, each under its caption."""
    grid, caption = _grid_and_caption(comparison)
    scores = grid.table(range(len(grid.delays)), best="**{}**", unclear="†{}")
    body = [[_escape_markdown(learner), *cells] for learner, *cells in scores.rows]
    parts = [_markdown_table(caption, scores, body)]

    for table in _further_tables(comparison):
        body = [[_escape_markdown(text) for text in row] for row in table.rows]
        parts.append(_markdown_table(f"{table.title}. {table.note}", table, body))
    return "\n".join(parts)


def _grid_and_caption(comparison: Comparison) -> tuple[ScoreGrid, str]:
    if not comparison.means:
        raise GamesimError("Too little was played to score, so there is no table.")
    grid = score_grid(comparison)
    caption = (
        f"{label(comparison.about.name, 200)}. {grid.title}. {grid.note} "
        f"Bold marks the best {grid.marked}, and † {wording.UNCLEAR} from it."
    )
    if note := wording.own_rule_note(comparison):
        caption += f" {note}."
    return grid, caption


def _further_tables(comparison: Comparison) -> list[Table]:
    return tables.standings(comparison) + tables.chosen_options(comparison)


def _latex_grid(grid: ScoreGrid, caption: str) -> list[str]:
    """The grid as floats. Its blocks of columns are stacked, and a full float is continued."""
    blocks = grid.column_blocks(_DELAYS_ACROSS)
    delays_across = len(blocks[0])

    lines_by_float: list[list[str]] = [[]]
    for columns in blocks:
        table = grid.table(
            columns, best=r"{{\boldmath {}}}", unclear=r"$^\dagger${}", typeset=latex.as_maths
        )
        lines_used = len(lines_by_float[-1])
        if lines_used > 0 and lines_used + len(table.rows) > _LINES_IN_A_FLOAT:
            lines_by_float.append([])
        header = [latex.escape(text) for text in table.header]
        body = [[latex.escape(learner), *scores] for learner, *scores in table.rows]
        lines_by_float[-1] += _latex_lines(header, body, 1 + delays_across)

    align = "<" + ">" * delays_across
    first, *rest = lines_by_float
    continued = [_latex_float(f"{grid.title}, continued.", align, lines) for lines in rest]
    return [_latex_float(caption, align, first), *continued]


def _latex_lines(header: list[str], body: list[list[str]], n_columns: int) -> list[str]:
    """A header between rules and the rows below it, each padded to `n_columns` cells."""

    def line(cells: list[str]) -> str:
        padding = [""] * (n_columns - len(cells))
        return " & ".join(cells + padding) + r" \\"

    return [r"\hline", line(header), r"\hline", *map(line, body)]


def _latex_float(caption: str, align: str, lines: list[str]) -> str:
    columns = align.replace("<", "l").replace(">", "r")
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            rf"\caption{{{latex.escape(caption.strip())}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}",
            # The box centres a table even if it is wider than the text.
            rf"\noindent\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}",
            *lines,
            r"\hline",
            r"\end{tabular}}",
            "\\end{table}\n",
        ]
    )


def _escape_markdown(text: str) -> str:
    # Some dialects do not let a backslash escape these characters, so they become entities.
    text = re.sub(r"[&<>|$~]", lambda match: f"&#{ord(match.group())};", text)
    return re.sub(r"([\\`*_\[\]]|^[#+-])", r"\\\1", text)


def _markdown_table(caption: str, table: Table, body: list[list[str]]) -> str:
    """The table's header over `body`, which is escaped already."""
    header = [_escape_markdown(text) for text in table.header]
    rule = [":--" if side == "<" else "--:" for side in table.align]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *body)]
    return "\n".join([_escape_markdown(caption.strip()), "", *lines, ""])
