"""The numba side of `compiled`, kept apart so that numba loads only when something runs."""

from collections.abc import Callable, Iterable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, event
from numba.core.errors import NumbaError
from numba.extending import overload, register_jitable

from gamesim.errors import GamesimError
from gamesim.support import compiled

intrinsic: Any = extending.intrinsic  # its annotation ignores that callers omit `typing`

_TYPES = {
    "i": types.int64,
    "d": types.float64,
    "D": types.CPointer(types.float64),
    "I": types.CPointer(types.int64),
    "R": types.CPointer(types.uint64),
}


def register(helpers: Iterable[Callable[..., Any]]) -> None:
    for function in helpers:
        if isinstance(function, type):
            _register_record(function)
        else:
            register_jitable(error_model="numpy", forceinline=True)(function)


def _register_record(fields: Any) -> None:
    """numba holds a record as its address, so a pointer only needs another type."""
    record = numba.from_dtype(fields.dtype)
    extending.type_callable(fields)(lambda context: lambda pointer: record)
    extending.lower_builtin(fields, types.CPointer)(
        lambda context, builder, _, given: builder.bitcast(given[0], context.get_value_type(record))
    )


@extending.type_callable(compiled.after)
def _type_after(context: Any) -> Any:
    return lambda record: _TYPES["D"]


@extending.lower_builtin(compiled.after, types.Record)
def _after(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.bitcast(builder.gep(given[0], [ir.IntType(64)(1)]), ir.DoubleType().as_pointer())


def build(function: Callable[..., Any], signature: str | None) -> Any:
    def attempt(cache: bool) -> Any:
        if signature is None:
            return numba.njit(cache=cache, nogil=True, error_model="numpy")(function)
        typed = types.int64(*(_TYPES[letter] for letter in signature))
        return numba.cfunc(typed, cache=cache, error_model="numpy")(function)

    # Loading a cache entry imports its module, and a closure holds a user's code.
    if function.__module__.startswith("gamesim.") and function.__closure__ is None:
        try:
            return attempt(cache=True)
        except (RuntimeError, OSError):  # nowhere to write
            pass
    try:
        return attempt(cache=False)
    except NumbaError as error:
        said = [
            line for line in str(error).splitlines() if line.strip() and "Failed in" not in line
        ]
        place = next((line for line in said if line.startswith("File ")), "")
        raise GamesimError(
            f"numba cannot compile {function.__name__}: {said[0]} {place}".strip(" :")
        ) from error


class _Announcer(event.Listener):
    """Speaks only when a compiler pass really runs, never on a load from the cache."""

    def on_start(self, started: Any) -> None:
        is_cached = "<locals>" not in started.data["qualname"]
        if is_cached and started.data["module"].startswith("gamesim."):
            compiled.announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:run_pass", _Announcer())


@intrinsic
def _shift(typing: Any, base: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = arguments[0]
        if isinstance(base, types.Array):
            data = context.make_array(base)(context, builder, data).data
        return builder.gep(data, [arguments[1]])

    return types.CPointer(base.dtype)(base, types.int64), generate


def direct_address(built: Any) -> int | None:
    """That of the function inside a kernel's C wrapper, if this numba lets it be found."""
    try:
        return int(built._library.get_pointer_to_function(built.native_name.removeprefix("cfunc.")))
    except (AttributeError, RuntimeError):
        return None


@intrinsic
def _call(typing: Any, address: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry, word = arguments[0], ir.IntType(64)
        unpacked = [builder.extract_value(arguments[1], i) for i in range(len(values))]
        result = cgutils.alloca_once(builder, word)
        with builder.if_else(builder.icmp_signed("<", entry, word(0)), likely=True) as branches:
            with branches[0]:
                native = context.call_conv.get_function_type(types.int64, tuple(values))
                function = builder.inttoptr(builder.neg(entry), native.as_pointer())
                status, returned = context.call_conv.call_function(
                    builder, function, types.int64, tuple(values), unpacked
                )
                builder.store(builder.select(status.is_error, word(-1), returned), result)
            with branches[1]:
                plain = ir.FunctionType(word, [value.type for value in unpacked])
                function = builder.inttoptr(entry, plain.as_pointer())
                builder.store(builder.call(function, unpacked), result)
        return builder.load(result)

    return types.int64(types.int64, values), generate


@intrinsic
def _views(typing: Any, pointer: Any, starts: Any, ends: Any) -> Any:
    array = types.Array(pointer.dtype, 1, "C")

    def one(pointer: Any, start: int, end: int) -> Any:
        return numba.carray(_shift(pointer, start), end - start)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [
            context.compile_internal(
                builder,
                one,
                array(pointer, types.int64, types.int64),
                [arguments[0], *(builder.extract_value(bound, i) for bound in arguments[1:])],
            )
            for i in range(len(starts))
        ]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(array, len(starts))(pointer, starts, ends), generate


@overload(compiled.views, strict=False)
def _compile_views(pointer: Any, starts: Any, ends: Any) -> Any:
    return lambda pointer, starts, ends: _views(pointer, starts, ends)


@overload(compiled.shift, strict=False, jit_options={"forceinline": True})
def _compile_shift(pointer: Any, start: Any) -> Any:
    return lambda pointer, start: _shift(pointer, start)


@overload(compiled.row_of, strict=False, inline="always")
def _compile_row_of(table: Any, row: Any) -> Any:
    return lambda table, row: _shift(table, row * table.shape[1])


@overload(compiled.view, strict=False, jit_options={"forceinline": True})
def _compile_view(pointer: Any, start: Any, length: Any) -> Any:
    return lambda pointer, start, length: numba.carray(_shift(pointer, start), length)


@overload(compiled.call, strict=False, jit_options={"forceinline": True})
def _compile_call(address: Any, *arguments: Any) -> Any:
    return lambda address, *arguments: _call(address, arguments)
