"""Text for people to read, in which users' own words stay text."""

import unicodedata


def printable(text: object) -> str:
    """With control characters spelt out, so that none can move a cursor or break a line."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or c in _BIDI else c
        for c in str(text)
    )


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(str(text) if len(text) <= 40 else text[:37] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spreadsheet_text(text: str) -> str:
    """With a leading apostrophe where a spreadsheet would take the cell for a formula."""
    return (
        f"'{text}" if text.lstrip().startswith(tuple("=+-@")) or text[:1] in ("\t", "\r") else text
    )


_BIDI = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))
