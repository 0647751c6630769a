"""Totals, means, minima and counts beside a table, known by their arithmetic and their place.

Evidence is counted in bits: how unlikely it is that payoffs would look so by chance. Columns are
judged as the rows of the transposed table.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from gamesim.errors import unknown_name
from gamesim.formats.options import as_list
from gamesim.formats.tables import titles
from gamesim.formats.tables.readings import CLEAR, Trial
from gamesim.formats.tables.titles import label_key, match_labels, says, series_evidence
from gamesim.support.arrays import Floats
from gamesim.support.text import quoted

_NEVER, _ASK, _DROP = -np.inf, 5, 22
"""Bits at which the user is asked about a line, and at which it is left out."""
_LABEL = 21
"""Bits that a telling label adds to a line whose numbers fit."""
_MOST_LINES, _PLACES = 5, 10.0 ** np.arange(10)
_Lines = tuple[int, ...]
_Side = tuple[Floats, Sequence[str]]
"""The rows, or the columns, and their labels, which are empty where there are none."""


def resolution(values: Floats) -> float:
    """The last decimal place to which the numbers were written."""
    scaled = values.flat[:200][:, None] * _PLACES
    fits = ~(np.abs(scaled - scaled.round()) > 1e-6).any(axis=0)
    return float(1 / _PLACES[fits.argmax() if fits.any() else -1])


def constant_sum(values: Floats, opposites: Floats) -> float | None:
    """The constant that these sum to, allowing for numbers rounded to two digits or more."""
    if not len(sums := (values + opposites)[~np.isnan(values + opposites)]):
        return None
    least, most, span = sums.min(), sums.max(), np.nanmax(values) - np.nanmin(values)
    if most - least <= 1e-6 * span:
        return float(f"{np.median(sums):.15g}")
    slack = 1.001 * resolution(values)
    totals = [0.0, *(float(f"{(least + most) / 2:.{digits}g}") for digits in range(1, 16))]
    fitting = (total for total in totals if most - slack <= total <= least + slack)
    return next(fitting, None) if 30 * slack <= max(span, abs(most)) else None


def opposite_sum(values: Floats) -> float | None:
    """The constant that the opposite cells of a square table's first payoffs sum to, if any."""
    square, apart = values[..., 0], ~np.eye(len(values), dtype=bool)
    return constant_sum(square[apart], square.T[apart])


def without_margins(
    trial: Trial, values: Floats, down: Sequence[str], across: Sequence[str]
) -> list[list[int]]:
    """The rows, and the columns, that are kept."""
    sides, labels = ((values, down), (values.swapaxes(0, 1), across)), [*down, *across]

    def place(n: int) -> str:
        return f"row{n + 1}" if n < len(down) else f"column{n + 1 - len(down)}"

    evidence = {}
    for rows, columns in product(_suspects(*sides[0], across), _suspects(*sides[1], down)):
        lines = [(labels[n], place(n)) for n in (*rows, *(c + len(down) for c in columns))]
        names = [x if x.isalpha() and labels.count(x) == 1 else name for x, name in lines]
        evidence[",".join(names) or "none"] = _evidence(sides, (rows, columns)) if names else 0
    drop = trial.choose("drop", "a row or column could sum up the others", evidence)
    wanted, is_kept = {label_key(str(x)) for x in as_list(drop)} - {"none"}, np.ones(len(labels))
    keys = [{label_key(label), place(n)} for n, label in enumerate(labels)] if wanted else []
    for name in wanted.difference(*keys):
        raise unknown_name("label to drop", name, filter(None, labels))
    for n in (n for n, key in enumerate(keys) if key & wanted):
        is_kept[n], name = 0, quoted(labels[n]) if labels[n] else "what has no label"
        trial.notices.append(f"Skipped {name} in {place(n)}, as a summary; drop=none keeps it.")
    return [np.flatnonzero(side).tolist() for side in np.split(is_kept, [len(down)])]


def _suspects(values: Floats, labels: Sequence[str], opposite: Sequence[str]) -> list[_Lines]:
    """Lines that could be margins: the last few, the first, or those with no opposite line."""
    count, found = len(labels), list[_Lines]([()])
    probe = values[:, min(1, values.shape[1] - 1), None]  # No margin of the other side is second.
    for n in [*range(max(2, count - _MOST_LINES), count), 0] if count > 2 else ():
        label, core, line = labels[n], probe[:n] if n else probe[1:], probe[n]
        if not label or series_evidence(label, labels[max(0, n - 20) : n] or labels[1:20]) >= 0:
            is_odd = says(label, titles.COUNT) or _is_far(core, line)
            if is_odd or _arithmetic(core, line, label, 0) > _NEVER:
                found.append(tuple(range(n, count)) if n else (0,))
    if len(opposite) > 1 and any(labels) and any(opposite):
        known = set(map(label_key, opposite))
        strays = tuple(n for n, label in enumerate(labels) if label_key(label) not in known)
        found += [strays] * (len(strays) <= min(count - 2, 2 * _MOST_LINES))
    return found


def _evidence(sides: tuple[_Side, _Side], margins: Sequence[_Lines]) -> float:
    kept = [np.delete(np.arange(len(s[1])), x) for s, x in zip(sides, margins, strict=True)]
    labels = [[s[1][n] for n in part[-2000:]] for s, part in zip(sides, kept, strict=True)]
    order, bits = match_labels(labels[1], labels[0]), dict[object, list[float]]()
    square = sides[0][0][kept[0]][:, kept[1][order], 0] if order else np.empty(0)
    has_constant_sum = constant_sum(square, square.T) is not None
    for i, (values, names) in enumerate(sides):
        table, found = values[:, kept[1 - i]], _NEVER
        for n in margins[i]:
            label, core, line = names[n], table[kept[i]], table[n]
            series = series_evidence(label, labels[i]) if any(labels[i]) else 0
            if titles.in_common([label], labels[1 - i]) or (series < 0 and not _is_far(core, line)):
                return _NEVER
            # The last team of a cross-table has a line on both sides, and is often near the mean.
            could_be_team = label in sides[1 - i][1] and not says(label, titles.MEAN)
            wholeness = bool(order) + (has_constant_sum and not could_be_team)
            is_apart = (series > 0 and n > 0) or (wholeness > 1 and np.isnan(core).any())
            # What follows a margin is one too, unless it is like the rest and that margin is weak.
            is_unlike = series > 0 or resolution(line) < resolution(core)
            is_empty = margins[1 - i] and np.isnan(line).all()  # It only sums up a margin.
            # Margins seldom come first, and cells of pairs are seldom summed.
            rarity = 4 * (n == 0) + 8 * (line.shape[-1] > 1 and says(label, titles.SUM))
            found = max(
                _DROP if is_empty or found >= _DROP + _LABEL * (not is_unlike) else _NEVER,
                _arithmetic(core, line, label, wholeness) + _LABEL * is_apart - rarity,
                _foreignness(core, line, label, series > 0, wholeness),
            )
            if not any(names):  # Bare numbers are seldom saved with their totals.
                found = min(found - 3 * _ASK, 2 * _ASK)
            bits.setdefault(label or (i, n), []).append(found)
    # A row and a column of one label stand or fall together, and their sums are not independent.
    return sum(max(x) + sum(x) - _DROP - _ASK for x in bits.values()) * CLEAR / (_DROP - _ASK)


def _arithmetic(core: Floats, line: Floats, label: str, wholeness: int) -> float:
    """The evidence that a line is a statistic of the lines of `core`.

    `wholeness` is 1 if these have the same labels on both sides, and 2 if their opposite cells also
    have a constant sum.
    """
    core, line = core[:, known := ~np.isnan(line)], line[known]
    counts, sums = (core == core).sum(axis=0), np.add.reduce(core, where=core == core)
    if known.mean() < 0.5 or not counts.all():
        return _NEVER
    least, most = np.fmin.reduce(core), np.fmax.reduce(core)
    unit, rounding = resolution(line), resolution(core) % 1
    span = max(most.max() - least.min(), unit < 1)
    near = 0.02 * max(most.max(), -least.min()) * says(label, titles.MEAN)
    statistics = [
        (titles.SUM, sums, (unit * (0 < rounding < unit) + rounding * min(len(core), 4)) / 2),
        (titles.MEAN, sums / counts, max((unit + rounding) / 2 * bool(unit < 1 or near), near)),
        (titles.LEAST, least, 0),
        (titles.GREATEST, most, 0),
    ]
    if says(label, titles.OTHER_STATISTIC) and counts.min() > 1:
        others = counts, np.nanmedian(core, 0), np.nanstd(core, 0), np.nanstd(core, 0, ddof=1)
        statistics += [(titles.OTHER_STATISTIC, expected, unit / 2) for expected in others]
    best, noise = _NEVER, 1e-9 * np.abs(line) + 1e-12 * span
    if near and unit < 1 and ((least <= line) & (line <= most)).all():  # A mean may be weighted.
        best = 2 * _ASK + _LABEL * (20 * unit < resolution(core))
    for words, expected, slack in statistics:
        if (np.abs(expected - line) <= slack + noise).all():
            # Payoffs have patterns too: copies, zeros, and lines that grow in even steps.
            is_even = len(line) > 2 and not np.diff(line, 2).any() and words is not titles.SUM
            choices = span / max(unit, 2 * slack) + (words is titles.SUM)
            is_pattern = is_even or (core == line).all(axis=1).any()
            chances = min(len(line), 1 + (choices > 12)) if is_pattern else len(line)
            bits = chances * np.log2(np.clip(choices, 1, 2**_LABEL))
            bits += _ASK * (wholeness > 1 and np.ptp(line) > 0) + 2 * (" " in label)
            bits *= line.any() and len(line) > is_pattern and not _is_next_step(core, line)
            best = max(best, max(bits, 1) + _LABEL * says(label, words))
    return best


def _is_next_step(core: Floats, line: Floats) -> bool:
    return len(line) > 1 and bool((abs(2 * core[-1] - core[-2] - line) < 1e-9).all())


def _is_far(core: Floats, line: Floats) -> bool:
    least, most = np.fmin.reduce(core, None), np.fmax.reduce(core, None)
    return bool((line > max(1, 3 * most - 2 * least)).all())


def _foreignness(core: Floats, line: Floats, label: str, is_apart: bool, wholeness: int) -> float:
    """The evidence that a line is of another kind than the rest: counts, ranks or ratings."""
    is_whole, is_far = resolution(line) == 1, _is_far(core, line)
    is_counted = is_whole and says(label, titles.COUNT)
    is_rank = line.size > 2 and sorted(line.flat) == list(range(1, line.size + 1))
    is_id = is_counted and (is_rank or list(line.flat) == list(range(line.size)))
    is_foreign = is_id or (is_whole and is_far and (wholeness or resolution(core) < 1))
    if _is_next_step(core, line) or (wholeness < 2 and not is_foreign):
        return _NEVER
    is_large = line.min() > 0 and (is_counted or _is_far(core, line.max(keepdims=True)))
    if is_foreign or is_rank or is_large or (line > np.nanmax(core)).sum() > max(2, line.size / 2):
        return _LABEL * (is_apart or is_counted) + (_DROP if is_far and wholeness > 1 else 2 * _ASK)
    # A mean that is weighted, as by the games played, lies near the plain one.
    is_near = np.ptp(line) and abs(np.ma.fix_invalid(core).mean(0) - line).max() < np.nanstd(core)
    told = _LABEL * (is_apart or says(label, titles.MEAN))
    return 2 * _ASK + told if is_near and line.size > 2 else _ASK - 1
