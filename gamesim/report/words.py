"""Numbers, labels and lists as a reader sees them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from os.path import commonprefix
from typing import TYPE_CHECKING, Any

import numpy as np

from gamesim.support.text import printable

if TYPE_CHECKING:
    from gamesim.results.about import About

UNKNOWN = "-"
_NUMERAL = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?%?")


def number(value: float | None, span: float = 0.0) -> str:
    """Three significant digits. What is only rounding beside `span` shows as 0."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if abs(value) <= 1e-12 * span or value == 0:
        return "0"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:.3g}"


def amount(value: float | None, span: float) -> str:
    """A payoff, with digits enough to place it within `span` however far that lies from 0."""
    if value is None or not math.isfinite(value) or abs(value) <= 1e-12 * span or value == 0:
        return number(value, span)
    extra = math.floor(math.log10(abs(value))) - math.floor(math.log10(span or abs(value)))
    digits = min(max(4 + extra, 3), 15)
    return f"{value:,.0f}" if 10**digits <= 2 * abs(value) < 1e12 else f"{value:,.{digits}g}"


def percent(share: float) -> str:
    """Never rounded to 0% or 100% unless it is that."""
    if 0 < share < 1e-5:
        return "under 0.001%"
    if 0.999 < share < 1 - 1e-12:
        return "over 99.9%"
    return f"{100 * share:.2g}%" if abs(share) < 0.01 else f"{number(round(100 * share, 1))}%"


def label(text: object, width: int = 28) -> str:
    """A user's label, cut in the middle because labels often differ only at their ends."""
    shown = printable(text).strip() or "(no label)"
    tail = (width - 3) // 3
    return shown if len(shown) <= width else f"{shown[: width - 3 - tail]}...{shown[-tail:]}"


def distinct(texts: Sequence[str], width: int = 28) -> list[str]:
    """Labels cut to `width`, so that those which differ still do."""
    shown = [label(text, width) for text in texts]
    alike = defaultdict(list)
    for place, text in enumerate(shown):
        alike[text].append(place)
    for places in alike.values():
        whole = [printable(texts[place]) for place in places]
        if len(set(whole)) == 1:
            continue
        # Show the stretch in which they differ, after as much of what leads up to it as fits.
        shared, ending = _shared_start(whole), _shared_start([text[::-1] for text in whole])
        ends = [max(len(text) - ending, shared + 1) for text in whole]
        start = min(shared, max(0, max(ends) + 6 - width))
        for place, text, end in zip(places, whole, ends, strict=True):
            part = text[start : min(end, start + width - 6)]
            shown[place] = "..." * bool(start) + part + "..." * (start + len(part) < len(text))
    counts = Counter(text for text, _ in set(zip(shown, texts, strict=True)))
    return [
        text if counts[text] == 1 else f"{label(text, width - len(str(i)) - 2)} #{i}"
        for i, text in enumerate(shown)
    ]


def _shared_start(texts: Sequence[str]) -> int:
    return len(commonprefix(texts))  # noqa: RUF071


def action_names(labels: Sequence[str], width: int = 28) -> list[str]:
    """One player's actions. A bare number would pass for a figure."""
    return [
        f"action {name}" if _NUMERAL.fullmatch(name) else name for name in distinct(labels, width)
    ]


def action(chosen: Any) -> str:
    """An action's label, or a point of a convex set."""
    if chosen is None or isinstance(chosen, str):
        return UNKNOWN if chosen is None else action_names([chosen])[0]
    point = np.ravel(chosen)
    shown = [number(x, np.abs(point).max()) for x in point[:4]] + ["..."] * (len(point) > 4)
    return shown[0] if len(shown) == 1 else f"({', '.join(shown)})"


def listed(items: Iterable[str], most: int = 4, joint: str = "and") -> str:
    """An item with a comma outside brackets is quoted, so that it reads as one."""
    names = [f'"{item}"' if "," in re.sub(r"\(.*\)", "", item) else item for item in items]
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def span_of(about: "About", found: object, player: int | None = None) -> float:
    """The scale of the payoffs, or of one player's, for telling a small figure from rounding.

    A declared range may be any number of times too wide, so the payoffs that were met come first.
    """
    met = getattr(found, "payoffs_met", None)
    if met is not None and player is not None and len(met) == len(about.players):
        return float(np.ptp(met[player])) or span_of(about, found)
    return (0.0 if met is None else float(np.ptp(met, axis=1).max())) or about.payoff_span


def between(values: Sequence[float], span: float = 0.0) -> str:
    low, high = number(min(values), span), number(max(values), span)
    return low if low == high else f"{low} to {high}"
