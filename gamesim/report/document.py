"""A summary before it is laid out, so that the terminal and the page share every word.

All its strings are plain text. Whoever lays them out escapes them.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    align: str
    """For each column, `<` for words and `>` for numbers."""
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    context: list[str]
    """The game as it was read, and what was done with it."""
    answer: list[str]
    warnings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    """What was assumed in reading the game."""
