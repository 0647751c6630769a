"""Compiled functions that load numba on first use and are cached on disk.

`@jit` marks a function called from Python. `@kernel(signature)` marks one that compiled code
calls by address, which keeps the caller cacheable whatever it is given. `@helper` marks a plain
function that either kind may call.

A signature has one letter an argument: `i` integer, `d` float, and the pointers `D` (floats),
`I` (integers) and `R` (a random stream). Every kernel returns an integer. Pointers index like
arrays, without bounds checks; `view` makes a real array of a stretch of one.
"""

import ctypes
import logging
import pkgutil
import threading
from collections.abc import Callable
from functools import cache, cached_property
from inspect import get_annotations
from typing import Any, ClassVar, TypeVar

import numpy as np

from gamesim.native.cache_names import reached_from, rebound, versioned
from gamesim.support.arrays import Floats

Pointer = Any
"""Indexes like a flat array, without bounds checks."""
Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.RLock()
_registered: set[Callable[..., Any]] = set()


def helper(function: Function) -> Function:
    """Let compiled code call a function. It stays callable from Python.

    Args:
        function: A function that numba can compile.

    Returns:
        The same function.

    Examples:
        >>> from gamesim.learners import kit
        >>> @kit.helper
        ... def halved(cost):
        ...     return cost / 2
        >>> halved(3)
        1.5
    """
    # A mark on the function itself survives the trip to another process.
    function.is_helper = True  # type: ignore[attr-defined]
    return function


def view(pointer: Pointer, start: int, length: int) -> Any:
    """Make an array of a stretch of a pointer.

    Args:
        pointer: A pointer, or in Python a flat array.
        start: The first item.
        length: The number of items.

    Returns:
        An array that shares their memory.

    Examples:
        >>> from gamesim.learners import kit
        >>> kit.view(np.arange(5), 1, 2).tolist()
        [1, 2]
    """
    return pointer[start : start + length]


def shift(pointer: Pointer, start: int) -> Pointer:
    """Move a pointer on.

    Args:
        pointer: A pointer or a flat array.
        start: By how many items.

    Returns:
        A pointer whose item 0 is `pointer[start]`.

    Examples:
        >>> from gamesim.learners import kit
        >>> int(kit.shift(np.arange(5), 3)[0])
        3
    """
    return pointer[start:]


def row_of(table: Pointer, row: int) -> Pointer:
    """A pointer to one row of a contiguous table."""
    return table[row]


def floats_at(address: int) -> Pointer:
    """A pointer from one of `addresses`."""
    raise NotImplementedError("only compiled code reads by address")


def stream_at(address: int) -> Pointer:
    """The same for a random stream."""
    raise NotImplementedError("only compiled code reads by address")


def addresses(array: Any, places: Any) -> Any:
    """Those of some items of a contiguous array, which the caller must keep alive."""
    return array.ctypes.data + array.itemsize * places


def on_stack(count: int) -> Pointer:
    """A pointer to `count` floats, a constant, that last as long as the calling function."""
    return np.zeros(count)


def stream_on_stack() -> Pointer:
    """The same for a random stream."""
    return np.zeros(4, np.uint64)


def rarely(condition: bool) -> bool:
    """The condition, with a hint that keeps the code under it out of the usual path."""
    return condition


def count_in_block(pointer: Pointer, length: int, bound: float) -> int:
    """`count_at_most` for up to 16 floats, in one comparison of 16."""
    return int(np.count_nonzero(pointer[:length] <= bound))


@helper
def count_at_most(pointer: Pointer, length: int, bound: float) -> int:
    """How many of `length` floats are at most `bound`. The 16 that follow must be readable."""
    found = 0
    while length > 16:
        found += count_in_block(pointer, 16, bound)
        pointer, length = shift(pointer, 16), length - 16
    return found + count_in_block(pointer, length, bound)


def views(pointer: Pointer, starts: tuple[int, ...], ends: tuple[int, ...]) -> tuple[Any, ...]:
    """A tuple of arrays, one for each stretch of a pointer."""
    return tuple(pointer[start:end] for start, end in zip(starts, ends, strict=True))


class Record:
    """Names for the numbers at a pointer: a subclass annotates each field as a float or an int.

    In compiled code `Fields(pointer).name` reads and writes that number in place, at no cost.
    In Python it does the same to an array, or with several rows to each row's field.

    Args:
        pointer: Where the first field is.

    Attributes:
        size: The number of fields.
        dtype: The fields as a NumPy structure.

    Examples:
        >>> from gamesim.learners import kit
        >>> class State(kit.Record):
        ...     total: float
        ...     count: int
        >>> numbers = State.packed(total=0.5)
        >>> State(numbers).count += 2
        >>> float(State(numbers).total), int(State(numbers).count)
        (0.5, 2)
    """

    dtype: ClassVar[np.dtype[np.void]]
    size: ClassVar[int]
    is_helper: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        fields = get_annotations(cls, eval_str=True).items()
        cls.dtype = np.dtype([(n, "i8" if kind is int else "f8") for n, kind in fields], align=True)
        cls.size = len(fields)
        for place, (name, _) in enumerate(fields):
            setattr(cls, name, _field(place, cls.dtype[name]))

    def __init__(self, pointer: Pointer) -> None:
        self._numbers = pointer

    @classmethod
    def columns(cls, rows: Pointer) -> Any:
        """View a table with one record a row.

        Args:
            rows: An array whose last axis holds the fields.

        Returns:
            An object whose fields are the columns, to read or write.
        """
        return cls(rows)

    @classmethod
    def packed(cls, **values: float) -> Floats:
        """Lay one record out as numbers.

        Args:
            **values: Fields by name; those left out are 0.

        Returns:
            An array of `size` numbers, to be read through this class.
        """
        record = np.zeros(1, cls.dtype)
        for name, value in values.items():
            record[name] = value
        return record.view(np.float64)


def _field(place: int, kind: np.dtype[Any]) -> property:
    return property(
        lambda record: record._numbers.view(kind)[..., place][()],
        lambda record, value: record._numbers.view(kind).__setitem__((..., place), value),
    )


def after(record: Record) -> Pointer:
    """Find the floats that follow a record.

    Args:
        record: A record at the head of a pointer.

    Returns:
        A pointer to the first number past its fields.

    Examples:
        >>> from gamesim.learners import kit
        >>> class Head(kit.Record):
        ...     total: float
        >>> float(kit.after(Head(np.array([1.0, 7.0])))[0])
        7.0
    """
    return record._numbers.view(np.float64)[..., record.size :]


def add_to(record: Record, first: str, values: tuple[float, ...]) -> None:
    """Add to a run of float fields, from the one named. Compiled, it is one load and one store."""
    names = record.dtype.names or ()
    for name, value in zip(names[names.index(first) :], values, strict=False):
        setattr(record, name, getattr(record, name) + value)


def call(address: int, *arguments: Any) -> int:
    """Call a kernel by its `address` or `entry`. Argument types must match its signature."""
    raise NotImplementedError("only compiled code calls by address")


class Compiled:
    """A function compiled on first use."""

    def __init__(self, function: Any, signature: str | None) -> None:
        self.function = function
        self.signature = signature
        self._built: Any = None
        self.__doc__ = function.__doc__

    def __reduce__(self) -> tuple[Any, ...]:
        """The package's own go by name, so that a worker builds each once."""
        if self.is_ours:
            name = f"{self.function.__module__}:{self.function.__qualname__}"
            return pkgutil.resolve_name, (name,)
        return Compiled, (self.function, self.signature)

    @property
    def is_ours(self) -> bool:
        """Whether it is a plain function of this package, with no user's code in it."""
        module, name = self.function.__module__, self.function.__qualname__
        return module.startswith("gamesim.") and "<locals>" not in name

    def __call__(self, *arguments: Any) -> Any:
        return (self._built or self._build())(*arguments)

    @property
    def address(self) -> int:
        return int((self._built or self._build()).address)

    @cached_property
    def entry(self) -> int:
        """What `call` is quickest with. It skips the C wrapper, and is negative to say so."""
        from gamesim.native import numba_internals

        direct = numba_internals.direct_address(self._built or self._build())
        return -direct if direct else self.address

    def specialised(self, **names: Any) -> "Compiled":
        """The same function with some of its globals replaced; it is cached apart."""
        function = rebound(self.function, {**self.function.__globals__, **names})
        return Compiled(function, self.signature)

    @cached_property
    def inlined(self) -> Callable[..., int]:
        """A stand-in for `call` that ignores the address, and is this kernel's own code."""
        function = helper(self.function)
        return helper(lambda address, *arguments: function(*arguments))

    def _build(self) -> Any:
        from gamesim.native import lowering

        with _lock:
            if self._built is None:
                reached = reached_from(self.function)
                helpers = {each for each in reached if getattr(each, "is_helper", False) is True}
                lowering.register(helpers - _registered)
                _registered.update(helpers)
                self._built = lowering.build(versioned(self.function, reached), self.signature)
        return self._built


def is_jitted(function: Any) -> bool:
    """Whether the user has compiled this function with numba."""
    return hasattr(function, "py_func") and hasattr(function, "nopython_signatures")


def jit(function: Callable[..., Any]) -> Compiled:
    """Compile a function that Python calls. It runs with the GIL released."""
    return Compiled(function, None)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Compiled]:
    """Compile, on first use, a function that compiled code calls by address.

    Args:
        signature: One letter an argument, as in `kit.ACT`, `kit.UPDATE` and `kit.STRATEGY`.

    Returns:
        A decorator. The function must return an integer, negative for a failure.

    Examples:
        >>> from gamesim.learners import kit
        >>> @kit.kernel(kit.STRATEGY)
        ... def strategy(constants, state, out):
        ...     out[0] = 1.0
        ...     return 0
    """
    return lambda function: Compiled(function, signature)


@cache
def prototype(signature: str) -> Callable[[int], Callable[..., int]]:
    """From a kernel's or a `Callback`'s address to a function that takes pointers as addresses."""
    scalars: dict[str, Any] = {"i": ctypes.c_int64, "d": ctypes.c_double}
    native = ctypes.CFUNCTYPE(ctypes.c_int64, *(scalars.get(c, ctypes.c_void_p) for c in signature))
    return lambda at: ctypes.cast(at - 1, ctypes.py_object).value[0] if at % 2 else native(at)


class Callback:
    """A Python function standing in for a kernel. Pointers reach it as `ctypes` pointers.

    An exception cannot cross compiled code, so it is kept in `failures` and -1 is returned.

    Only `call` and `prototype` can use the address: it is that of a Python object, made odd to
    say so. A ctypes callback would not do. A signal that comes as one is entered raises before
    any `try` is up, and ctypes then drops the error and returns whatever is on the stack.
    """

    def __init__(
        self, signature: str, function: Callable[..., int], failures: list[BaseException]
    ) -> None:
        kinds: dict[str, Any] = {"D": ctypes.c_double, "I": ctypes.c_int64}
        pointers = [
            (place, ctypes.POINTER(kinds[letter]).from_buffer_copy)
            for place, letter in enumerate(signature)
            if letter in kinds
        ]

        def guarded(*given: Any) -> int:
            try:
                arguments = list(given)
                for place, typed in pointers:
                    arguments[place] = typed(ctypes.c_void_p(given[place]))
                return int(function(*arguments))
            except BaseException as error:
                failures.append(error)
                return -1

        self._handle = guarded, failures
        self.address = self.entry = id(self._handle) + 1


@cache
def announce_compiling() -> None:
    logging.getLogger("gamesim").warning("Compiling for this machine; later runs start at once.")
