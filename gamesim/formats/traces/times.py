"""Cells that spell a duration, such as `1m30s`, or a moment, such as `2024-05-01 09:00`."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from gamesim.formats.tables.cells import TEXT, kind_of, rough_numbers
from gamesim.support.arrays import Floats

_DAY = 86400
_SECONDS_BY_UNIT = {
    "ns": 1e-9,
    "[uµμ]s": 1e-6,
    "ms(?:ecs?)?": 1e-3,
    "s(?:ec(?:ond)?s?)?": 1,
    "m(?:in(?:ute)?s?)?": 60,
    "h(?:rs?|ours?)?": 3600,
    "d(?:ays?)?": _DAY,
}
"""A pattern for the spellings of each unit, and the seconds in that unit."""

# One term of a duration. Group 1 is its number, and then there is a group for each unit.
_UNIT_GROUPS = "|".join(f"({unit})" for unit in _SECONDS_BY_UNIT)
_DURATION_TERM = re.compile(rf"(\d[\d.,]*+) ?(?:{_UNIT_GROUPS})(?![a-z])[, T]*", re.IGNORECASE)
_SECONDS_BY_GROUP: dict[int | None, float] = dict(enumerate(_SECONDS_BY_UNIT.values(), start=2))

_NUMBER_AND_UNIT = re.compile(rf"(.*\d)\s*({'|'.join(_SECONDS_BY_UNIT)})")
# Optional hours, then minutes and seconds.
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
# Three numbers of a date, then an optional time, then an optional "am" or "pm".
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ ,T]*(\d\d?:[\d:.,]+)? ?([ap]m)?", re.IGNORECASE
)
# As in "01/May/2024:" or "1 May 2024".
_DATE_WITH_MONTH_NAME = re.compile(r"(\d\d?)[-/ ]([A-Za-z]{3})[a-z]*[-/ ](\d{4})[ :]?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_ANY_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)
"""A time of day with no date is placed on this day."""


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `12 ms`, or None for any other cell."""
    match = _NUMBER_AND_UNIT.fullmatch(cell)
    if not match or kind_of(match[1]) == TEXT:
        return None
    return match[1], match[2]


def is_duration(cell: str) -> bool:
    """Whether a cell spells a duration that is not negative."""
    return seconds(cell) >= 0


def seconds(cell: str) -> float:
    """The seconds in `1m30s`, `PT90S`, `0 days 00:01:30` or `01:30.5`; NaN for anything else."""
    sign = -1 if cell.startswith("-") else 1
    rest = cell.removeprefix("-").removeprefix("P").removeprefix("T")
    total = 0.0
    while term := _DURATION_TERM.match(rest):
        number = float(rough_numbers([term[1]])[0])
        total += number * _SECONDS_BY_GROUP[term.lastindex]
        rest = rest[term.end() :]
        if not rest:
            return sign * round(total, 9)

    clock = _CLOCK.fullmatch(rest)
    if not clock:
        return np.nan
    hours = int(clock[1] or 0)
    minutes = int(clock[2])
    total += hours * 3600 + minutes * 60 + float(clock[3].replace(",", "."))
    return sign * total


def moment(cell: str, day_first: bool = True) -> datetime | None:
    """A date with its time, or a time of day; None for anything else. The default zone is UTC."""
    try:
        return _parse_moment(cell, day_first)
    except (ValueError, OverflowError):
        return None


def _parse_moment(cell: str, day_first: bool) -> datetime | None:
    if _CLOCK.fullmatch(cell):
        return _ANY_MIDNIGHT + _time_of_day(cell)

    named = _DATE_WITH_MONTH_NAME.match(cell)
    if named:
        month = _MONTHS.index(named[2].lower()) + 1
        cell = f"{named[3]}-{month}-{named[1]} {cell[named.end() :]}"

    numeric = _NUMERIC_DATE.fullmatch(cell)
    if numeric:
        return _from_numeric_date(numeric, day_first)
    if ":" not in cell:
        return None
    parsed = datetime.fromisoformat(cell.removesuffix(" UTC"))
    return parsed.replace(tzinfo=parsed.tzinfo or UTC)


def _from_numeric_date(match: re.Match[str], day_first: bool) -> datetime:
    numbers = [int(number) for number in match.group(1, 2, 3)]
    if numbers[0] > 31:
        year, month, day = numbers
    elif day_first:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if year < 100:
        year += 2000

    time = _time_of_day(match[4] or "0:00")
    am_or_pm = match[5]
    if am_or_pm:
        time %= timedelta(hours=12)
        if am_or_pm.lower() == "pm":
            time += timedelta(hours=12)
    return datetime(year, month, day, tzinfo=UTC) + time


def _time_of_day(text: str) -> timedelta:
    """In a time of day, unlike in a duration, `09:30` is hours and minutes."""
    if text.count(":") <= 1:
        text += ":00"
    return timedelta(seconds=seconds(text))


def between(starts: list[str], ends: list[str]) -> Floats:
    """The seconds from each start to its end, or NaN where one of them is not a moment."""
    spans = _spans(starts, ends, day_first=True)
    sample = starts[:9]
    if any(re.match(r"\d\d?[-/.]", cell) for cell in sample):
        # The month may come first. Take the order that reads more cells, or has the shorter spans.
        month_first_spans = _spans(starts, ends, day_first=False)
        spans = min(spans, month_first_spans, key=_implausibility)

    if any(_CLOCK.fullmatch(cell) for cell in sample):
        # With no dates, an end that seems half a day before its start came after midnight.
        spans = np.where(spans < -_DAY / 2, spans + _DAY, spans)
    return spans


def _spans(starts: list[str], ends: list[str], day_first: bool) -> Floats:
    spans = []
    for start_cell, end_cell in zip(starts, ends, strict=True):
        start = moment(start_cell, day_first)
        end = moment(end_cell, day_first)
        spans.append((end - start).total_seconds() if start and end else np.nan)
    return np.array(spans)


def _implausibility(spans: Floats) -> tuple[int, float]:
    return int(np.isnan(spans).sum()), float(np.nansum(np.abs(spans)))
