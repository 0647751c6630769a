"""What ping prints, on any system and in any language."""

import re
import textwrap

import numpy as np

from gamesim import limits
from gamesim.support.arrays import Floats

_SIGN = re.compile(r"(?i)(?:seq|ttl|hlim)=\d|^\W*ping", re.MULTILINE)
_TIME = re.compile(r"\w ?[=<](\d+(?:[.,]\d+)?) ?(?:ms|\u043c\u0441)")
_NUMBER = re.compile(r"(?:seq|req)[= ](\d{1,9})")
_SENT = re.compile(r"(?m)^--- .*\n(\d{1,9}) ")
_ASIDE = re.compile(r"^(?:\s|$|\w:\\|PS |\w+-C$|\^C|(?i:ping ))|[:\uff1a]$")
_WRAP = 2**16


def is_ping_log(text: str) -> bool:
    return bool(_SIGN.search(text[:5000]) and _TIME.search(text[:50_000]))


def read_ping(text: str) -> Floats:
    """Milliseconds in the order of sending, with NaN for a packet that had no reply."""
    runs = re.split(r"(?m)^(?=PING)", text) if _NUMBER.search(text) else []
    return np.concatenate([*map(_numbered, runs)]) if runs else _in_order(text)


def _time(line: str) -> float:
    found = _TIME.search(line)
    return float(found[1].replace(",", ".")) if found else np.nan


def _numbered(run: str) -> Floats:
    """Packets count from 1 on Linux, and from 0 where the heading has a colon."""
    times: dict[int, float] = {}
    last = restart = 0
    for line in run.split("\n"):
        if found := _NUMBER.search(line):
            number = int(found[1])
            last = number + _WRAP * round((last - number) / _WRAP) if times else number
            is_again = times.get(last + restart, np.nan) + _time(line) >= 0
            if is_again and "DUP" not in line.upper():  # Another run, whose heading was cut.
                restart = max(times) + 1 - last
            if np.isnan(times.get(last + restart, np.nan)):
                times[last + restart] = _time(line)
    has_heading = run.startswith("PING")
    first = (
        min(int("): " not in run.partition("\n")[0]), *times, 1)
        if has_heading
        else min(times, default=0)
    )
    sent = _SENT.search(run)
    count = max(
        max(times, default=first - 1) + 1 - first, int(sent[1]) if sent and has_heading else 0
    )
    limits.require("the number of packets", count, "TEXT_CELLS")
    return np.array([times.get(first + n, np.nan) for n in range(count)])


def _in_order(text: str) -> Floats:
    """Windows prints a line a packet. Headings end in a colon, and the summary is indented."""
    lines = textwrap.dedent(text).split("\n")
    return np.array([_time(line) for line in lines if not _ASIDE.search(line.rstrip())])
