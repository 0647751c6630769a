"""Totals, means, minima and counts beside a table, known by their arithmetic and their place.

Evidence is counted in bits: how unlikely it is that payoffs would look so by chance.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gamesim.errors import unknown_name
from gamesim.formats.options import as_list
from gamesim.formats.tables import titles
from gamesim.formats.tables.cells import label_key, match_labels
from gamesim.formats.tables.readings import CLEAR, Options, Trial
from gamesim.support.arrays import Floats
from gamesim.support.text import quoted

_ASK, _DROP = 5, 22
"""Bits at which the user is asked about a line, and at which it is left out."""
_LABEL = 20
"""Bits that a telling label adds to a line whose numbers fit."""
_MOST_LINES = 5
_PLACES = 10.0 ** np.arange(10)
_NEVER = -math.inf

Lines = tuple[int, ...]
Margins = tuple[Lines, ...]
"""The rows, and the columns."""


def resolution(values: Floats) -> float:
    """The last decimal place to which the numbers were written."""
    scaled = values.ravel()[:200, None] * _PLACES
    fits = ~(np.abs(scaled - scaled.round()) > 1e-6).any(axis=0)
    return float(1 / _PLACES[fits.argmax() if fits.any() else -1])


def constant_sum(values: Floats, opposites: Floats) -> float | None:
    """The constant that these sum to, allowing for numbers rounded to two digits or more."""
    sums = (values + opposites)[~np.isnan(values + opposites)]
    if not len(sums):
        return None
    least, most, span = sums.min(), sums.max(), np.nanmax(values) - np.nanmin(values)
    if most - least <= 1e-6 * span:
        return float(f"{np.median(sums):.15g}")
    slack = 1.001 * resolution(values)
    if most - least > 2 * slack or 30 * slack > max(span, abs(most)):
        return None
    totals = [0.0, *(float(f"{(least + most) / 2:.{digits}g}") for digits in range(1, 16))]
    return next((total for total in totals if most - slack <= total <= least + slack), None)


def opposite_sum(square: Floats) -> float | None:
    """The constant that the opposite cells of a square table sum to, if there is one."""
    apart = ~np.eye(len(square), dtype=bool)
    return constant_sum(square[apart], square.T[apart])


class _Side(NamedTuple):
    """The rows, or the columns. Labels are empty where there are none."""

    noun: str
    values: Floats
    labels: Sequence[str]

    def place(self, line: int) -> str:
        return f"{self.noun}{line + 1}"


def find_margins(
    trial: Trial, values: Floats, down: Sequence[str], across: Sequence[str]
) -> Margins:
    """The rows and the columns to leave out."""
    sides = _Side("row", values, down), _Side("column", values.swapaxes(0, 1), across)

    def spelt(margins: Margins) -> Options:
        pairs = [
            (side.labels[n], side.place(n))
            for side, part in zip(sides, margins, strict=True)
            for n in part
        ]
        names = (
            x if x.isalpha() and [*down, *across].count(x) == 1 else place for x, place in pairs
        )
        return {"drop": ",".join(names) or "none"}

    if (given := trial.options.get("drop")) is None:
        suspects = product(_suspects(sides[0], across), _suspects(sides[1], down))
        evidence: dict[Margins, float] = {
            margins: _evidence(sides, margins) for margins in suspects
        }
        found = trial.choose("drop", "a row or column could sum up the others", evidence, spelt)
    else:
        wanted = {label_key(str(label)) for label in as_list(given)} - {"none"}
        keys = [
            [{label_key(x), side.place(n)} for n, x in enumerate(side.labels)] for side in sides
        ]
        for missing in wanted.difference(*keys[0], *keys[1]):
            raise unknown_name("label to drop", missing, filter(None, {*down, *across}))
        found = tuple(tuple(n for n, key in enumerate(side) if key & wanted) for side in keys)
    for side, lines in zip(sides, found, strict=True):
        for name in (
            quoted(side.labels[n]) if side.labels[n] else f"{n + 1}, with no label" for n in lines
        ):
            trial.notices.append(
                f"Skipped the {side.noun} {name}, as a summary; drop=none keeps it."
            )
    return found


def _suspects(side: _Side, opposite: Sequence[str]) -> list[Lines]:
    """Lines that could be margins: the last few, the first, or those with no opposite line."""
    _, values, labels = side
    count, found = len(labels), list[Lines]([()])
    probe = values[:, min(1, values.shape[1] - 1), None]  # No margin of the other side is second.
    for n in [*range(max(2, count - _MOST_LINES), count), 0] if count > 2 else ():
        others = slice(n) if n else slice(1, None)
        if (
            labels[n]
            and titles.series_evidence(labels[n], labels[max(0, n - 20) : n] or labels[1:20]) < 0
        ):
            continue
        if (
            titles.says(labels[n], titles.COUNT)
            or _is_far(probe[others], probe[n])
            or _arithmetic(probe[others], probe[n], labels[n]) > _NEVER
        ):
            found.append(tuple(range(n, count)) if n else (0,))
    if len(opposite) > 1 and any(labels) and any(opposite):
        known = set(map(label_key, opposite))
        strays = tuple(n for n, label in enumerate(labels) if label_key(label) not in known)
        found += [strays] * (len(strays) <= min(count - 2, 2 * _MOST_LINES))
    return found


def _evidence(sides: tuple[_Side, _Side], margins: Margins) -> float:
    if not any(margins):
        return 0.0
    kept = [np.delete(np.arange(len(s.labels)), x) for s, x in zip(sides, margins, strict=True)]
    labels = [
        [side.labels[n] for n in part[-2000:]] for side, part in zip(sides, kept, strict=True)
    ]
    order, values = match_labels(labels[1], labels[0]), sides[0].values
    square = values[kept[0]][:, kept[1][order], 0] if order else np.empty(0)
    is_cross_table = constant_sum(square, square.T) is not None
    bits: dict[str, list[float]] = {}
    for i, side in enumerate(sides):
        table, found = side.values[:, kept[1 - i]], _NEVER
        for n in margins[i]:
            label, core, line = side.labels[n], table[kept[i]], table[n]
            series = titles.series_evidence(label, labels[i]) if any(labels[i]) else 0
            is_opposite = label and label_key(label) in map(label_key, labels[1 - i])
            if is_opposite or (series < 0 and not _is_far(core, line)):
                return _NEVER
            # The last team of a cross-table has a line on both sides, and is often near the mean.
            could_be_team = label in sides[1 - i].labels and not titles.says(label, titles.MEAN)
            completeness = bool(order) + (is_cross_table and not could_be_team)
            is_apart = (series > 0 and n > 0) or (completeness > 1 and np.isnan(core).any())
            found = max(
                # What follows a margin is one too, and so is what only sums up a margin.
                _DROP if found >= _DROP or (margins[1 - i] and np.isnan(line).all()) else _NEVER,
                _arithmetic(core, line, label) + _LABEL * is_apart - 2 * (n == 0),
                _foreignness(core, line, label, series > 0, completeness),
            )
            if not any(side.labels):  # Bare numbers are seldom saved with their totals.
                found = min(found - 3 * _ASK, 2 * _ASK)
            bits.setdefault(label or side.place(n), []).append(found)
    # A row and a column of one label stand or fall together, and their sums are not independent.
    leads = ((max(pair) + sum(pair) - _DROP - _ASK) / 2 for pair in bits.values())
    return sum(leads) * 2 * CLEAR / (_DROP - _ASK)


def _arithmetic(core: Floats, line: Floats, label: str) -> float:
    """The evidence that a line is a statistic of the lines of `core`."""
    known = ~np.isnan(line)
    core, line = core[:, known], line[known]
    counts, sums = (core == core).sum(axis=0), np.add.reduce(core, where=core == core)
    if known.mean() < 0.5 or not counts.all():
        return _NEVER
    least, most = np.fmin.reduce(core), np.fmax.reduce(core)
    span, unit, rounding = most.max() - least.min(), resolution(line), resolution(core) % 1
    near = 0.02 * max(most.max(), -least.min()) * titles.says(label, titles.MEAN)
    statistics = [
        (titles.SUM, sums, (unit * (0 < rounding < unit) + rounding * min(len(core), 4)) / 2),
        (titles.MEAN, sums / counts, max((unit + rounding) / 2, near)),
        (titles.LEAST, least, 0),
        (titles.GREATEST, most, 0),
        *[(titles.COUNT, counts, 0)] * titles.says(label, titles.COUNT),
    ]
    if titles.says(label, titles.SPREAD) and counts.min() > 1:
        statistics += [(titles.SPREAD, np.nanstd(core, 0, ddof=n), unit) for n in (0, 1)]
    if titles.says(label, titles.MEDIAN):
        statistics.append((titles.MEDIAN, np.nanmedian(core, 0), unit))
    best, noise = _NEVER, 1e-9 * np.abs(line) + 1e-12 * span
    for words, expected, slack in statistics:
        if (np.abs(expected - line) <= slack + noise).all():
            # Payoffs have patterns too: copies, constant lines, and lines that grow in even steps.
            is_flat = not np.ptp(line) and (not line[0] or words is not titles.SUM)
            chances = 1 if is_flat or (core == line).all(axis=1).any() else len(line)
            chances *= not _is_next_step(core, line)
            bits = min(chances * math.log2(1 + span / max(unit, 2 * slack)), (_DROP - 1) * chances)
            best = max(best, bits + _LABEL * titles.says(label, words))
    return best


def _is_next_step(core: Floats, line: Floats) -> bool:
    return len(line) > 1 and np.allclose(line, 2 * core[-1] - core[-2])


def _is_far(core: Floats, line: Floats) -> bool:
    least, most = np.fmin.reduce(core, None), np.fmax.reduce(core, None)
    return bool((line > max(1, 3 * most - 2 * least)).all())


def _foreignness(core: Floats, line: Floats, label: str, series: bool, completeness: int) -> float:
    """The evidence that a line is of another kind than the rest.

    `completeness` is 1 if the rest has the same labels on both sides, and 2 if its opposite cells
    also have a constant sum.
    """
    if _is_next_step(core, line):
        return _NEVER
    is_counted = titles.says(label, titles.COUNT) and resolution(line) == 1
    told = _LABEL * (series or is_counted)
    is_rank = line.size > 2 and sorted(line.flat) == list(range(1, line.size + 1))
    if completeness < 2:
        is_count = resolution(line) == 1 and (completeness or resolution(core) < 1)
        is_id = is_counted and (is_rank or list(line.flat) == list(range(line.size)))
        return 2 * _ASK + told if is_id or (is_count and _is_far(core, line)) else _NEVER
    is_large = line.min() > 0 and (is_counted or _is_far(core, line.max(keepdims=True)))
    if is_rank or is_large or (line > np.nanmax(core)).sum() > max(2, line.size / 2):
        return told + (_DROP if _is_far(core, line) else 2 * _ASK)
    if line.size > 2 and abs(np.nanmean(core, 0) - line).max() < np.nanstd(core):
        return 2 * _ASK + _LABEL * bool(series or titles.says(label, titles.MEAN))
    return _ASK - 1
