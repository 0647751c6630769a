"""Cells that spell a duration or a moment."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from gamesim.formats.tables.cells import TEXT, kind_of, rough_numbers
from gamesim.support.arrays import Floats

_UNITS = {
    "ns": 1e-9,
    "[uµμ]s": 1e-6,
    "ms(?:ecs?)?": 1e-3,
    "s(?:ec(?:ond)?s?)?": 1,
    "m(?:in(?:ute)?s?)?": 60,
    "h(?:rs?|ours?)?": 3600,
    "d(?:ays?)?": 86400,
}
_PART = re.compile(
    rf"(\d[\d.,]*+) ?(?:{'|'.join(f'({unit})' for unit in _UNITS)})(?![a-z])[, T]*", re.IGNORECASE
)
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(rf"(.*\d)\s*({'|'.join(_UNITS)})")
_DATED = re.compile(
    r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ ,T]*(\d\d?:[\d:.,]+)? ?([ap]m)?", re.IGNORECASE
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED_MONTH = re.compile(r"(\d\d?)[-/ ]([A-Za-z]{3})[a-z]*[-/ ](\d{4})[ :]?")
_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)


def split_unit(cell: str) -> tuple[str, str] | None:
    """`12 ms` as its number and its unit."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and kind_of(found[1]) != TEXT else None


def seconds(cell: str) -> float:
    """Of `1m30s`, `PT90S`, `0 days 00:01:30` or `01:30.5`. NaN for anything else."""
    total, text = 0.0, cell.removeprefix("-").removeprefix("P").removeprefix("T")
    while part := _PART.match(text):
        unit = [*_UNITS.values()][(part.lastindex or 2) - 2]
        total, text = total + float(rough_numbers([part[1]])[0]) * unit, text[part.end() :]
        if not text:
            return round(total, 9) * (-1 if cell[0] == "-" else 1)
    if not (clock := _CLOCK.fullmatch(text)):
        return np.nan
    total += int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return -total if cell[0] == "-" else total


def moment(cell: str, day_first: bool = True) -> datetime | None:
    """A date with its time, or a time of day."""
    with suppress(ValueError, OverflowError):
        if _CLOCK.fullmatch(cell):
            return _MIDNIGHT + _time_of_day(cell)
        if named := _NAMED_MONTH.match(cell):
            month = _MONTHS.index(named[2].lower()) + 1
            cell = f"{named[3]}-{month}-{named[1]} {cell[named.end() :]}"
        if (found := _DATED.fullmatch(cell)) is None:
            known = datetime.fromisoformat(cell.removesuffix(" UTC")) if ":" in cell else None
            return known and known.replace(tzinfo=known.tzinfo or UTC)
        a, b, c = map(int, found.groups()[:3])
        year, month, day = (a, b, c) if a > 31 else (c, b, a) if day_first else (c, a, b)
        time, half = _time_of_day(found[4] or "0:00"), timedelta(hours=12)
        if found[5]:
            time = time % half + half * (found[5].lower() == "pm")
        return datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC) + time
    return None


def _time_of_day(text: str) -> timedelta:
    return timedelta(seconds=seconds(text if text.count(":") > 1 else f"{text}:00"))


def between(starts: list[str], ends: list[str]) -> Floats:
    """Seconds from each start to its end, or NaN. Dates are read in the order that fits best."""
    readings = []
    for day_first in (True, False)[: 1 + any(re.match(r"\d\d?[-/.]", cell) for cell in starts[:9])]:
        pairs = (
            (moment(a, day_first), moment(b, day_first)) for a, b in zip(starts, ends, strict=True)
        )
        readings.append(
            np.array([(b - a).total_seconds() if a and b else np.nan for a, b in pairs])
        )
    spans = min(readings, key=lambda found: (np.isnan(found).sum(), np.nansum(abs(found))))
    has_no_date = any(map(_CLOCK.fullmatch, starts[:9]))
    return np.where(has_no_date & (spans < -43200), spans + 86400, spans)
