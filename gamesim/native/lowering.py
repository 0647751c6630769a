"""The compiled bodies of the primitives in `compiled.py`, whose docstrings say what each one does.

Importing this module registers them with numba, in one of two ways. `type_callable` gives a
function's result type, and `lower_builtin` then emits its LLVM instructions. Or `overload` replaces
the function with one that calls an `intrinsic`, which does both.

Every function that emits code takes numba's `context`, an LLVM `builder`, the call's `signature` of
numba types, and the LLVM values of its `arguments`.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, overload, type_callable

from gamesim.native import compiled, numba_internals

intrinsic: Any = extending.intrinsic  # its annotation ignores that callers omit `typing`

TYPES = {
    "i": types.int64,
    "d": types.float64,
    "D": types.CPointer(types.float64),
    "I": types.CPointer(types.int64),
    "R": types.CPointer(types.uint64),
}
"""The numba type for each letter of a kernel's signature."""

_BIT = ir.IntType(1)
_INT64 = ir.IntType(64)
_DOUBLE = ir.DoubleType()


# Records


def register_record(record_class: Any) -> None:
    """Compile `record_class(pointer)`. numba holds a record as its address, so this is a cast."""
    record_type = numba.from_dtype(record_class.dtype)

    @type_callable(record_class)
    def type_record(context: Any) -> Any:
        return lambda pointer: record_type

    @lower_builtin(record_class, types.CPointer)
    def lower_record(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (pointer,) = arguments
        return builder.bitcast(pointer, context.get_value_type(record_type))


@type_callable(compiled.after)
def _type_after(context: Any) -> Any:
    return lambda record: TYPES["D"]


@lower_builtin(compiled.after, types.Record)
def _lower_after(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (record,) = arguments
    next_record = builder.gep(record, [_INT64(1)])
    return builder.bitcast(next_record, _DOUBLE.as_pointer())


# Pointers and arrays


@intrinsic
def _shift(typing: Any, base_type: Any, start_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base, start = arguments
        if isinstance(base_type, types.Array):
            base = context.make_array(base_type)(context, builder, base).data
        return builder.gep(base, [start])

    return types.CPointer(base_type.dtype)(base_type, types.int64), generate


@overload(compiled.shift, strict=False, jit_options={"forceinline": True})
def _overload_shift(pointer: Any, start: Any) -> Any:
    return lambda pointer, start: _shift(pointer, start)


@overload(compiled.view, strict=False, jit_options={"forceinline": True})
def _overload_view(pointer: Any, start: Any, length: Any) -> Any:
    return lambda pointer, start, length: numba.carray(_shift(pointer, start), length)


numba_internals.allow_as_module_attribute(compiled.view)


@intrinsic
def _views(typing: Any, pointer_type: Any, starts_type: Any, ends_type: Any) -> Any:
    """numba cannot build a tuple in a loop, so the loop runs here, as the code is emitted."""
    n_views = len(starts_type)
    array_type = types.Array(pointer_type.dtype, 1, "C")
    view_signature = array_type(pointer_type, types.int64, types.int64)

    def one_view(pointer: Any, start: int, end: int) -> Any:
        return numba.carray(_shift(pointer, start), end - start)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, starts, ends = arguments
        arrays = []
        for i in range(n_views):
            stretch = [pointer, builder.extract_value(starts, i), builder.extract_value(ends, i)]
            arrays.append(context.compile_internal(builder, one_view, view_signature, stretch))
        return context.make_tuple(builder, signature.return_type, arrays)

    return types.UniTuple(array_type, n_views)(pointer_type, starts_type, ends_type), generate


@overload(compiled.views, strict=False)
def _overload_views(pointer: Any, starts: Any, ends: Any) -> Any:
    return lambda pointer, starts, ends: _views(pointer, starts, ends)


@type_callable(compiled.row_of)
def _type_row_of(context: Any) -> Any:
    return lambda table, row: types.CPointer(table.dtype)


@lower_builtin(compiled.row_of, types.Array, types.Integer)
def _lower_row_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table_type, _ = signature.args
    table_value, row = arguments
    table = context.make_array(table_type)(context, builder, table_value)
    row_length = builder.extract_value(table.shape, 1)
    return builder.gep(table.data, [builder.mul(row, row_length)])


def _register_address_cast(function: Any, pointer_type: Any) -> None:
    """Compile `function(address)` as a cast of the integer to a pointer."""

    @type_callable(function)
    def type_cast(context: Any) -> Any:
        return lambda address: pointer_type

    @lower_builtin(function, types.int64)
    def lower_cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (address,) = arguments
        return builder.inttoptr(address, context.get_value_type(pointer_type))


_register_address_cast(compiled.floats_at, TYPES["D"])
_register_address_cast(compiled.stream_at, TYPES["R"])


# Room on the stack, and the hint for branches


@type_callable(compiled.on_stack)
def _type_on_stack(context: Any) -> Any:
    return lambda count: TYPES["D"] if isinstance(count, types.IntegerLiteral) else None


@lower_builtin(compiled.on_stack, types.IntegerLiteral)
def _lower_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (count_type,) = signature.args
    return cgutils.alloca_once(builder, _DOUBLE, count_type.literal_value)


@type_callable(compiled.stream_on_stack)
def _type_stream_on_stack(context: Any) -> Any:
    return lambda: TYPES["R"]


@lower_builtin(compiled.stream_on_stack)
def _lower_stream_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once(builder, _INT64, 4)


@type_callable(compiled.rarely)
def _type_rarely(context: Any) -> Any:
    return lambda condition: types.boolean


@lower_builtin(compiled.rarely, types.Boolean)
def _lower_rarely(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (condition,) = arguments
    expect_type = ir.FunctionType(_BIT, [_BIT, _BIT])
    expect = builder.module.declare_intrinsic("llvm.expect", [_BIT], expect_type)
    return builder.call(expect, [condition, _BIT(0)])


# Calls by address


@overload(compiled.call, strict=False, jit_options={"forceinline": True})
def _overload_call(address: Any, *arguments: Any) -> Any:
    return lambda address, *arguments: _call(address, arguments)


@intrinsic
def _call(typing: Any, address_type: Any, tuple_type: Any) -> Any:
    """Branch on the three kinds of address that `compiled.py` describes, and make the call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, packed = arguments
        values = [builder.extract_value(packed, i) for i in range(len(tuple_type))]
        result = cgutils.alloca_once(builder, _INT64)

        is_negative = builder.icmp_signed("<", address, _INT64(0))
        with builder.if_else(is_negative, likely=True) as (if_negative, if_positive):
            with if_negative:
                returned = numba_internals.call_direct(
                    context, builder, builder.neg(address), tuple(tuple_type), values
                )
                builder.store(returned, result)
            with if_positive:
                is_odd = builder.trunc(address, _BIT)
                with builder.if_else(is_odd) as (if_odd, if_even):
                    with if_odd:
                        handle_address = builder.sub(address, _INT64(1))
                        _call_python(context, builder, handle_address, values, result)
                    with if_even:
                        builder.store(_call_c(builder, address, values), result)
        return builder.load(result)

    return types.int64(types.int64, tuple_type), generate


def _call_c(builder: Any, address: Any, values: list[Any]) -> Any:
    function_type = ir.FunctionType(_INT64, [value.type for value in values])
    function = builder.inttoptr(address, function_type.as_pointer())
    return builder.call(function, values)


def _call_python(
    context: Any, builder: Any, handle_address: Any, values: list[Any], result: Any
) -> None:
    """Call a `Callback` through Python's C API, and store what it returns in `result`.

    Its handle is the pair of its guarded function and its list of failures. An exception that gets
    past the guard, as a Ctrl-C can, is added to that list here, and the result is then -1.
    """
    python = context.get_python_api(builder)
    gil_state = python.gil_ensure()
    handle = builder.inttoptr(handle_address, python.pyobj)

    boxed = [_box(python, builder, value) for value in values]
    guarded = python.tuple_getitem(handle, 0)
    returned = python.call_function_objargs(guarded, boxed)
    with builder.if_else(cgutils.is_null(builder, returned)) as (if_raised, if_returned):
        with if_raised:
            failures = python.tuple_getitem(handle, 1)
            _move_exception_to(python, builder, failures)
            builder.store(_INT64(-1), result)
        with if_returned:
            builder.store(python.long_as_longlong(returned), result)

    for reference in (*boxed, returned):
        python.decref(reference)
    python.gil_release(gil_state)


def _box(python: Any, builder: Any, value: Any) -> Any:
    """A Python float or int for a value. A pointer becomes its address."""
    if value.type == python.double:
        return python.float_from_double(value)
    if isinstance(value.type, ir.PointerType):
        value = builder.ptrtoint(value, _INT64)
    return python.long_from_longlong(value)


def _move_exception_to(python: Any, builder: Any, failures: Any) -> None:
    """Clear the exception that Python is raising, and append it to the list `failures`."""
    # These receive the exception's type, its value and its traceback.
    slots = [cgutils.alloca_once(builder, python.pyobj) for _ in range(3)]
    python.err_fetch(*slots)

    # The value may not be an exception object until it has been normalised.
    normalise_type = ir.FunctionType(ir.VoidType(), [python.pyobjptr] * 3)
    normalise = cgutils.get_or_insert_function(
        builder.module, normalise_type, "PyErr_NormalizeException"
    )
    builder.call(normalise, slots)

    _, value_slot, _ = slots
    python.list_append(failures, builder.load(value_slot))
    for slot in slots:
        python.decref(builder.load(slot))
