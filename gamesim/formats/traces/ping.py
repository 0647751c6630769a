"""The output of ping, on any system and in any language."""

import math
import re
import textwrap

import numpy as np

from gamesim import limits
from gamesim.support.arrays import Floats

_SIGN_OF_PING = re.compile(r"(?i)(?:seq|ttl|hlim)=\d|^\W*ping", re.MULTILINE)
# As in "time=12.3 ms" or "Zeit<1ms". The unit may be in Cyrillic letters.
_ROUND_TRIP_TIME = re.compile(r"\w ?[=<](\d+(?:[.,]\d+)?) ?(?:ms|\u043c\u0441)")
_SEQUENCE_NUMBER = re.compile(r"(?:seq|req)[= ](\d{1,9})")
# The line after "--- host ping statistics ---" begins with the number of packets sent.
_PACKETS_SENT = re.compile(r"(?m)^--- .*\n(\d{1,9}) ")
# On Windows: blank lines, the indented summary, prompts, Ctrl-C, and headings that end in a colon.
_NOT_A_PACKET = re.compile(r"^(?:\s|$|\w:\\|PS |\w+-C$|\^C|(?i:ping ))|[:\uff1a]$")

_SEQUENCE_PERIOD = 2**16
"""ICMP's sequence number has 16 bits, so it wraps round in a long log."""


def is_ping_log(text: str) -> bool:
    return bool(_SIGN_OF_PING.search(text[:5000]) and _ROUND_TRIP_TIME.search(text[:50_000]))


def read_ping(text: str) -> Floats:
    """Milliseconds in the order of sending, with NaN for a packet that had no reply."""
    if not _SEQUENCE_NUMBER.search(text):
        return _read_unnumbered(text)
    runs = re.split(r"(?m)^(?=PING)", text)
    return np.concatenate([_read_numbered(run) for run in runs])


def _read_unnumbered(text: str) -> Floats:
    """Windows prints no sequence numbers, but it prints a line for every packet, lost or not."""
    lines = textwrap.dedent(text).split("\n")
    packets = [line for line in lines if not _NOT_A_PACKET.search(line.rstrip())]
    return np.array([_round_trip_time(line) for line in packets])


def _read_numbered(run: str) -> Floats:
    """One run of ping on Linux or macOS, in which a lost packet may have no line at all."""
    times = _times_by_packet(run)
    has_heading = run.startswith("PING")
    if has_heading:
        # Packets count from 0 where the heading has a colon after the address, and else from 1.
        heading = run.partition("\n")[0]
        usual_first = 0 if "): " in heading else 1
        first = min([usual_first, *times])
    else:
        first = min(times, default=0)

    count = max(times) + 1 - first if times else 0
    summary = _PACKETS_SENT.search(run)
    if summary and has_heading:
        count = max(count, int(summary[1]))  # The last packets may have been lost.
    limits.require("the number of packets", count, "TEXT_CELLS")
    return np.array([times.get(packet, np.nan) for packet in range(first, first + count)])


def _times_by_packet(run: str) -> dict[int, float]:
    """The time of each packet's first reply, or NaN if its lines report none."""
    times: dict[int, float] = {}
    sequence = 0  # The latest sequence number, with its wrapping undone.
    offset = 0  # What makes the numbers go on rising after ping was started again.
    for line in run.split("\n"):
        match = _SEQUENCE_NUMBER.search(line)
        if not match:
            continue
        printed = int(match[1])
        wraps = round((sequence - printed) / _SEQUENCE_PERIOD) if times else 0
        sequence = printed + wraps * _SEQUENCE_PERIOD

        time = _round_trip_time(line)
        was_answered = not math.isnan(times.get(sequence + offset, math.nan))
        if not was_answered:
            times[sequence + offset] = time
        elif not math.isnan(time) and "DUP" not in line.upper():
            # A second reply that is not a duplicate begins another run, whose heading was cut.
            offset = max(times) + 1 - sequence
            times[sequence + offset] = time
    return times


def _round_trip_time(line: str) -> float:
    match = _ROUND_TRIP_TIME.search(line)
    return float(match[1].replace(",", ".")) if match else np.nan
