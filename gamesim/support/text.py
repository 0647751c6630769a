"""Text for people to read, in which users' own words stay text."""

import unicodedata

_UNPRINTABLE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
"""Unicode's control characters, surrogates, and separators of lines and paragraphs."""
_DIRECTION_CONTROLS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))
"""The characters that reorder the text around them, for right-to-left scripts."""


def printable(text: object) -> str:
    """The text with control characters spelt out, so that none moves a cursor or breaks a line."""
    characters = []
    for character in str(text):
        category = unicodedata.category(character)
        if category in _UNPRINTABLE_CATEGORIES or character in _DIRECTION_CONTROLS:
            character = repr(character)[1:-1]
        characters.append(character)
    return "".join(characters)


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(str(text) if len(text) <= 40 else text[:37] + "...")


def counted(count: int, noun: str) -> str:
    """Such as "1 round" or "1,000 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spreadsheet_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would otherwise take it for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
