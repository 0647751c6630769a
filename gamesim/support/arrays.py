"""Array types, and the checks that turn users' values into arrays and counts."""

from __future__ import annotations

import math
import numbers
import secrets
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gamesim import limits
from gamesim.errors import GamesimError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]

_MOST_AXES = 64  # NumPy's limit
_ISOLATION_BYTES = 128  # at least one cache line on common processors


def require_floats(values: object, what: str) -> None:
    """Refuse to copy a range, or a view that repeats its numbers, if the copy would not fit."""
    # Nested lists are sized by their first items. The loop is bounded, as one may contain itself.
    count = 1
    for _ in range(_MOST_AXES):
        if not isinstance(values, list | tuple | range) or not values:
            break
        count *= len(values)
        values = values[0]
    if isinstance(values, np.ndarray):
        count *= values.size
    limits.require_memory(what, 9 * count)  # 8 bytes a float, and 1 for whether it is finite


def as_floats(values: object, what: str) -> Floats:
    """A fresh array of finite floats, or an error that names `what` and the place."""
    require_floats(values, what)
    try:
        given = np.asarray(values)
    except ValueError:
        raise GamesimError(f"{what}: the array is ragged; its rows differ in length.") from None

    try:
        # Booleans, integers and floats convert, and Python objects such as fractions may.
        if given.dtype.kind not in "biufO" or np.ma.is_masked(values):
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise GamesimError(
            f"{what}: expected real numbers in rows of equal length, got {values!r:.80}."
        ) from None

    finite = np.isfinite(array)
    if not finite.all():
        place = tuple(int(i) for i in np.argwhere(~finite)[0])
        value = "NaN" if np.isnan(array[place]) else "infinite"
        entry = f"the entry at {list(place)}" if place else "the value"
        raise GamesimError(f"{what}: {entry} is {value}; it must be a finite number.")
    return array


def as_count(value: object, what: str, least: int = 1) -> int:
    """A whole number of at least `least`. Takes `1e6` and `"1_000_000"` too."""
    number: Any = _parse_number(value) if isinstance(value, str) else value
    if not _is_whole(number) or number < least:
        raise GamesimError(f"{what} must be a whole number of at least {least}, got {value!r}.")
    return int(number)


def _parse_number(text: str) -> int | float | None:
    """Plain digits are read as an int, because a float would round a large seed."""
    is_digits = text.replace("_", "").strip().isdigit()
    try:
        return int(text) if is_digits else float(text)
    except ValueError:
        return None


def _is_whole(number: Any) -> bool:
    if isinstance(number, bool):
        return False
    if isinstance(number, numbers.Integral):
        return True
    if isinstance(number, numbers.Real):
        return math.isfinite(number) and number == math.floor(number)
    return False


def as_seed(seed: object) -> int:
    """None draws a fresh seed, which the result then records."""
    return secrets.randbits(32) if seed is None else as_count(seed, "seed", 0)


def isolated(array: Any) -> Any:
    """A copy with padding on both sides, which avoids false sharing of cache lines by threads."""
    margin = _ISOLATION_BYTES // array.itemsize
    padded = np.zeros(array.size + 2 * margin, array.dtype)
    copy = padded[margin:-margin].reshape(array.shape)
    copy[...] = array
    return copy


def offsets(sizes: Any) -> Ints:
    """Where each of several parts starts when they are laid end to end, then the total."""
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))).astype(np.int64)


def split(flat: Floats, starts: Ints) -> list[Floats]:
    """The parts of `flat`, cut at the `offsets` given."""
    return [flat[start:end] for start, end in pairwise(starts.tolist())]
