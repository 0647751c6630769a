"""Escaping for LaTeX, so that a user's label is set as text by any engine, with no package."""

import re
import unicodedata

# The small Greek letters in Unicode's order, from U+03B1. TeX has no command for omicron.
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_GREEK = {
    chr(code): f"$\\{name}$"
    for code, name in enumerate(_GREEK_NAMES.split(), start=0x3B1)
    if name != "omicron"
}
_REPLACEMENTS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    # At the start of a row, these would be read as an argument of the \\ before them.
    **{character: f"{{{character}}}" for character in "[]*"},
    **_GREEK,
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "{`}",
    "†": r"$\dagger$",
    "±": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
}
_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}


def escape(text: str) -> str:
    """Write any text in ASCII. A character that TeX cannot set shows its number, as [U+65E5]."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # TeX would join two hyphens into a dash.
    escaped = re.sub(r"-(?=-)", "-{}", escaped)
    # A delay such as t^0.5 is set as mathematics.
    return re.sub(r"\bt\\textasciicircum\{\}(\d+\.?\d*)", r"$t^{\1}$", escaped)


def _escape_character(character: str) -> str:
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    if character.isascii():
        return character

    decomposed = unicodedata.normalize("NFD", character)
    letter = decomposed[0]
    accent = decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENT_COMMANDS:
        return f"{_ACCENT_COMMANDS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def as_maths(score: str) -> str:
    """Set a score such as "1,200 ± 3e-05" as mathematics, with powers of ten."""
    maths = score.replace(",", "{,}")  # A bare comma would be followed by a space.
    maths = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot 10^{\1\2}", maths)
    maths = maths.replace("±", r"\pm")
    return f"${maths}$"
