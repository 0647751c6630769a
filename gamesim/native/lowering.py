"""The numba side of `compiled`, kept apart so that numba loads only when something runs."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, event
from numba.core.errors import NumbaError
from numba.extending import overload, register_jitable

from gamesim.errors import GamesimError
from gamesim.native import compiled, numba_internals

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


@extending.type_callable(compiled.add_to)
def _type_add_to(context: Any) -> Any:
    return lambda record, first, values: types.none if isinstance(first, types.Literal) else None


@extending.lower_builtin(compiled.add_to, types.Record, types.StringLiteral, types.BaseTuple)
def _add_to(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    (record, first, values), word = signature.args, ir.IntType(64)
    vector = ir.VectorType(ir.DoubleType(), len(values))
    start = builder.bitcast(given[0], ir.IntType(8).as_pointer())
    start = builder.gep(start, [word(record.offset(first.literal_value))])
    place, lanes = builder.bitcast(start, vector.as_pointer()), vector(ir.Undefined)
    for lane, kind in enumerate(values):
        value = context.cast(builder, builder.extract_value(given[2], lane), kind, types.float64)
        lanes = builder.insert_element(lanes, value, word(lane))
    builder.store(builder.fadd(builder.load(place, align=8), lanes), place, align=8)
    return context.get_dummy_value()


def build(function: Callable[..., Any], signature: str | None) -> Any:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise GamesimError(
            "gamesim's learners and games are compiled, and NUMBA_DISABLE_JIT forbids that. "
            "Unset it; a learner or a simulator written in Python can be debugged without it."
        )
    built: Any
    if signature is None:
        built = numba.njit(nogil=True, error_model="numpy")(function)
    else:
        argument_types = tuple(_TYPES[letter] for letter in signature)
        built = numba_internals.uncompiled_cfunc(function, argument_types)
    # Loading a cache entry imports its module, and a closure holds a user's code.
    if function.__module__.startswith("gamesim.") and function.__closure__ is None:
        numba_internals.enable_cache(built, function)
    try:
        if signature is not None:
            built.compile()
        return built
    except NumbaError as error:
        lines = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()  # numba's colours
        said = [line for line in lines if line.strip() and "Failed in" not in line]
        place = next((line for line in said if line.startswith("File ")), "")
        raise GamesimError(
            f"numba cannot compile {function.__name__}: {said[0]} {place}".strip(" :")
        ) from error


class _Announcer(event.Listener):
    """Speaks only when a compiler pass really runs, never on a load from the cache."""

    def on_start(self, started: Any) -> None:
        # Only a function that is built by itself has a digest; a helper may be a user's kernel's.
        is_cached = re.fullmatch(r"\w+_[0-9a-f]{12}", started.data["qualname"])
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


@intrinsic
def _call(typing: Any, address: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry, word = arguments[0], ir.IntType(64)
        unpacked = [builder.extract_value(arguments[1], i) for i in range(len(values))]
        result = cgutils.alloca_once(builder, word)
        with builder.if_else(builder.icmp_signed("<", entry, word(0)), likely=True) as branches:
            with branches[0]:
                direct = builder.neg(entry)
                returned = numba_internals.call_direct(
                    context, builder, direct, tuple(values), unpacked
                )
                builder.store(returned, result)
            with branches[1], builder.if_else(builder.trunc(entry, ir.IntType(1))) as (odd, even):
                with odd:
                    _call_python(context, builder, builder.sub(entry, word(1)), unpacked, result)
                with even:
                    plain = ir.FunctionType(word, [value.type for value in unpacked])
                    function = builder.inttoptr(entry, plain.as_pointer())
                    builder.store(builder.call(function, unpacked), result)
        return builder.load(result)

    return types.int64(types.int64, values), generate


def _call_python(context: Any, builder: Any, handle: Any, values: list[Any], result: Any) -> None:
    """Call a `Callback`, and keep an exception that got past its guard among its failures."""
    python, word = context.get_python_api(builder), ir.IntType(64)
    state, handle = python.gil_ensure(), builder.inttoptr(handle, python.pyobj)
    boxed = [
        python.float_from_double(value)
        if value.type == python.double
        else python.long_from_longlong(builder.ptrtoint(value, word) if is_pointer else value)
        for value in values
        for is_pointer in [isinstance(value.type, ir.PointerType)]
    ]
    returned = python.call_function_objargs(python.tuple_getitem(handle, 0), boxed)
    with builder.if_else(cgutils.is_null(builder, returned)) as (raised, answered):
        with raised:
            error = [cgutils.alloca_once(builder, python.pyobj) for _ in range(3)]
            python.err_fetch(*error)
            takes_three = ir.FunctionType(ir.VoidType(), [python.pyobjptr] * 3)
            name = "PyErr_NormalizeException"
            builder.call(cgutils.get_or_insert_function(builder.module, takes_three, name), error)
            python.list_append(python.tuple_getitem(handle, 1), builder.load(error[1]))
            for part in error:
                python.decref(builder.load(part))
            builder.store(word(-1), result)
        with answered:
            builder.store(python.long_as_longlong(returned), result)
    for each in (*boxed, returned):
        python.decref(each)
    python.gil_release(state)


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


@extending.type_callable(compiled.row_of)
def _type_row_of(context: Any) -> Any:
    return lambda table, row: types.CPointer(table.dtype)


@extending.lower_builtin(compiled.row_of, types.Array, types.Integer)
def _row_of(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, given[0])
    return builder.gep(table.data, [builder.mul(given[1], builder.extract_value(table.shape, 1))])


def _register_cast(function: Any, pointer: Any) -> None:
    extending.type_callable(function)(lambda context: lambda address: pointer)
    extending.lower_builtin(function, types.int64)(
        lambda context, builder, _, given: builder.inttoptr(
            given[0], context.get_value_type(pointer)
        )
    )


_register_cast(compiled.floats_at, _TYPES["D"])
_register_cast(compiled.stream_at, _TYPES["R"])


@extending.type_callable(compiled.on_stack)
def _type_on_stack(context: Any) -> Any:
    return lambda count: _TYPES["D"] if isinstance(count, types.IntegerLiteral) else None


@extending.lower_builtin(compiled.on_stack, types.IntegerLiteral)
def _on_stack(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return cgutils.alloca_once(builder, ir.DoubleType(), signature.args[0].literal_value)


@extending.type_callable(compiled.stream_on_stack)
def _type_stream_on_stack(context: Any) -> Any:
    return lambda: _TYPES["R"]


@extending.lower_builtin(compiled.stream_on_stack)
def _stream_on_stack(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return cgutils.alloca_once(builder, ir.IntType(64), 4)


@extending.type_callable(compiled.rarely)
def _type_rarely(context: Any) -> Any:
    return lambda condition: types.boolean


@extending.lower_builtin(compiled.rarely, types.Boolean)
def _rarely(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    bit = ir.IntType(1)
    expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit] * 2))
    return builder.call(expect, [given[0], bit(0)])


@extending.type_callable(compiled.count_in_block)
def _type_count_in_block(context: Any) -> Any:
    return lambda pointer, length, bound: types.int64


@extending.lower_builtin(compiled.count_in_block, types.CPointer, types.Integer, types.float64)
def _count_in_block(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    """Left to itself, LLVM adds up the lanes one halving at a time, which takes twice as long."""
    (pointer, length, bound), word = given, ir.IntType(64)
    vector = ir.VectorType(ir.DoubleType(), 16)
    values = builder.load(builder.bitcast(pointer, vector.as_pointer()), align=8)
    bounds = vector(ir.Undefined)
    for lane in range(16):
        bounds = builder.insert_element(bounds, bound, word(lane))
    bits = builder.bitcast(builder.fcmp_ordered("<=", values, bounds), ir.IntType(16))
    wanted = builder.sub(builder.shl(word(1), length), word(1))
    return builder.ctpop(builder.and_(builder.zext(bits, word), wanted))


@overload(compiled.view, strict=False, jit_options={"forceinline": True})
def _compile_view(pointer: Any, start: Any, length: Any) -> Any:
    return lambda pointer, start, length: numba.carray(_shift(pointer, start), length)


numba_internals.allow_as_module_attribute(compiled.view)


@overload(compiled.call, strict=False, jit_options={"forceinline": True})
def _compile_call(address: Any, *arguments: Any) -> Any:
    return lambda address, *arguments: _call(address, arguments)
