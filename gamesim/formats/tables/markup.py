"""Tables pasted from LaTeX, Markdown or Python, as plain lines of cells."""

import re

_LATEX = re.compile(r"&.*\\\\|\\begin\{(?:tabular|array|[a-zA-Z]?matrix)")
_GROUP = r"\{((?:[^{}]|\{[^{}]*+\})*+)\}"
_LATEX_STEPS = [
    (r"(?<![\\\d])(?<!\d )%.*", ""),
    (rf"\\(?:begin|end|caption|label|cline|cmidrule(?:\(\w*\))?)(?:\[\w*!?\]|{_GROUP})*+", ""),
    (r"\\(?:hline|(?:top|mid|bottom)rule|centering|left|right|small|bf|[,;!\[\]()])(?![a-z])", ""),
    (rf"\\(?:multirow{_GROUP}|(?:cell|row|text)color(?:\[\w+\])?){_GROUP}", ""),
    (rf"\\multirow{_GROUP}\*", ""),
    (rf"\\[dt]?frac{_GROUP}{_GROUP}", r"\1/\2"),
    (r"(?<=\$)(-?\d+),(?=-?\d+\$)", r"\1, "),  # In a formula, a decimal comma is {,}.
    (r"\\pm(?![a-z])", "±"),
    (r"\\(?:text)?backslash", "/"),
    (rf"\\(?:diagbox|backslashbox){_GROUP}{_GROUP}", r"\1 / \2"),
    (r"\\[a-zA-Z]++(?=\{)|(?<!\\)[$]|\^\{?(?:\*+|\\ast|\\star|\\dagger)|[{}]", ""),
    (r"& *\n", "&"),
    (r"\\\\(?:\[\w+\])? *\n?", "\n"),
    (r"(?<!\\)&", "\t"),
    (r"\\([%$&#_])", r"\1"),
]
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,3}})\}}{_GROUP}{_GROUP}")
_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,2}|`|\$)(?=[^\s*])([^|\n]{1,99}?)(?<=\S)\1(?!\w)")


def without_markup(text: str) -> str:
    start = text[:5000]
    if "\\" in start and _LATEX.search(start[:2000]):
        text = _SPAN.sub(lambda span: span[3] + "&" * (int(span[1]) - 1), text.replace("\t", " "))
        for pattern, replacement in _LATEX_STEPS:
            text = re.sub(pattern, replacement, text)
    elif nested := re.fullmatch(r"\s*(?:array\()?(\[\s*\[[^\[]*\[[^()]*\]\s*\])\)?\s*", text):
        is_flat = not re.search(r"\[\s*\[", nested[1][1:])  # Else its cells are lists too.
        text = re.sub(r"\], *\[", "],\n[", nested[1]) if is_flat else text
    elif re.search(r"\| ?:?--|-:? ?\||(?m:^ *\|)", start):
        text = re.sub(r"(?m)^ *(?:\| *:?-+:? *)++\|? *$", "---", _EMPHASIS.sub(r"\2", text))
    return text
