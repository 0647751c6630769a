"""Summaries as plain text, with no colour or markup that a label could take over."""

import textwrap
from typing import Any

from rich.cells import cell_len, set_cell_size

from gamesim.report.document import Document, Table
from gamesim.support.text import printable

WIDTH = 100
ROWS = 5
_WARNINGS = 4


def as_text(outcome: Any) -> str:
    """The summary of a result or a comparison, in about one screen."""
    from gamesim.report.summaries import summarise

    return lay_out(summarise(outcome, ROWS))


def lay_out(document: Document, width: int = WIDTH) -> str:
    warnings = document.warnings[:_WARNINGS]
    if more := len(document.warnings) - len(warnings):
        warnings.append(f"The report and the result's `warnings` hold {more:,} more.")
    indent = max(map(len, document.facts), default=0) + 2
    blocks = [
        [_wrap(text, width) for text in (document.title, *document.context)]
        + [_wrap(text, width, "Note: ") for text in document.notices],
        [_wrap(text, width) for text in document.answer],
        [_wrap(text, width, "Warning: ") for text in warnings],
        *(table_lines(table, width) for table in document.tables),
        [_wrap(text, width, name.ljust(indent)) for name, text in document.facts.items()],
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def table_lines(table: Table, width: int) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    words = [i for i, side in enumerate(table.align) if side == "<"]
    while sum(widths) + 2 * len(widths) > width:
        widest = max(words, key=widths.__getitem__)
        if widths[widest] <= 20:
            break
        widths[widest] -= 1
    lines = [
        "".join(f"  {_fit(*cell)}" for cell in zip(row, widths, table.align, strict=True)).rstrip()
        for row in rows
    ]
    return [_wrap(f"{table.title}. {table.note}" if table.note else table.title, width), *lines]


def _fit(text: str, width: int, side: str) -> str:
    if cell_len(text) > width:
        # A list is cut between its items, so that no number loses its last digits.
        start = set_cell_size(text, width - 3)
        text = (start[: start.rindex(", ") + 2] if ", " in start else start) + "..."
    padding = " " * (width - cell_len(text))
    return text + padding if side == "<" else padding + text


def _wrap(text: str, width: int, lead: str = "") -> str:
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
