"""Keeping users' text as text wherever it is shown."""

import unicodedata


def printable(text: object) -> str:
    """With control characters spelt out, so that none can move a cursor or break a line."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or c in _BIDI else c
        for c in str(text)
    )


def spreadsheet_text(text: str) -> str:
    """With a leading apostrophe where a spreadsheet would take the cell for a formula."""
    return (
        f"'{text}" if text.lstrip().startswith(tuple("=+-@")) or text[:1] in ("\t", "\r") else text
    )


_BIDI = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))
