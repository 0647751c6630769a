"""Array types, and the checks that turn users' values into arrays and counts."""

import math
import numbers
import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gamesim import limits
from gamesim.errors import GamesimError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]

_MOST_AXES = 64  # NumPy's limit. A list may contain itself.


def require_floats(values: object, what: str) -> None:
    """Refuse to copy a range, or a view that repeats its numbers, if the copy would not fit."""
    count = 1
    for _ in range(_MOST_AXES):
        if not isinstance(values, list | tuple | range) or not values:
            break
        count *= len(values)
        values = values[0]
    if isinstance(values, np.ndarray):
        count *= values.size
    limits.require_memory(what, 9 * count)  # each float, and whether it is finite


def as_floats(values: object, what: str) -> Floats:
    """A fresh array of finite floats, or an error that names `what` and the place."""
    require_floats(values, what)
    try:
        given = np.asarray(values)
    except ValueError:
        raise GamesimError(f"{what}: the array is ragged; its rows differ in length.") from None
    try:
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
    number: Any = value
    if isinstance(value, str):
        try:
            number = int(value) if value.replace("_", "").strip().isdigit() else float(value)
        except ValueError:
            number = None
    whole = isinstance(number, numbers.Integral) or (
        isinstance(number, numbers.Real) and math.isfinite(number) and number == math.floor(number)
    )
    if not whole or isinstance(number, bool) or number < least:
        raise GamesimError(f"{what} must be a whole number of at least {least}, got {value!r}.")
    return int(number)


def as_seed(seed: object) -> int:
    """None draws a fresh seed, which the result then records."""
    return secrets.randbits(32) if seed is None else as_count(seed, "seed", 0)


def isolated(array: Any) -> Any:
    """A copy on cache lines of its own, so that threads that write to theirs never collide."""
    margin = 128 // array.itemsize
    copy = np.zeros(array.size + 2 * margin, array.dtype)[margin:-margin].reshape(array.shape)
    copy[...] = array
    return copy


def offsets(sizes: Any) -> Ints:
    """Where each of several parts starts when they are laid end to end, then the total."""
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))).astype(np.int64)


def split(flat: Floats, starts: Ints) -> list[Floats]:
    """The parts of `flat`, cut at the `offsets` given."""
    return [flat[a:b] for a, b in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)]
