"""One call of a simulator, and the rows in which a log keeps calls and notes."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple


class Call(NamedTuple):
    number: int
    attempt: int | None
    """With the number, it fixes the call's noise. A log of version 1 did not keep it."""
    actions: tuple[float, ...]
    payoffs: list[float]


class CallRow(NamedTuple):
    """A row of the table `calls`, before its checksum."""

    stream: str
    number: int
    actions: bytes
    payoffs: bytes | None
    clipped: int
    error: str | None
    attempt: int | None


def with_checksum(row: Sequence[Any]) -> tuple[Any, ...]:
    return (*row, checksum(*row))


def is_whole(row: Sequence[Any]) -> bool:
    """Whether a stored row ends in the checksum of its other columns."""
    return bool(row[-1] == checksum(*row[:-1]))


def checksum(*columns: Any) -> int:
    """The CRC-32 of the columns as text, with blobs in hexadecimal and a tab between each two."""
    texts = [each.hex() if isinstance(each, bytes) else str(each) for each in columns]
    return zlib.crc32("\t".join(texts).encode(errors="replace"))


def packed(numbers: Sequence[float]) -> bytes:
    return struct.pack(f"<{len(numbers)}d", *numbers)


def unpacked(blob: bytes) -> list[float]:
    return list(struct.unpack(f"<{len(blob) // 8}d", blob))
