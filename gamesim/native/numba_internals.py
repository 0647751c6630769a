"""Every use of a name that numba keeps private or leaves out of its manual.

Check this file against each new release of numba before allowing that release in pyproject.toml.
"""

from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

from numba import types
from numba.core import ir, rewrites
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.errors import ConstantInferenceError
from numba.core.runtime import rtsys


def uncompiled_cfunc(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """A C callback that returns an integer. `numba.cfunc` would compile it with no cache."""
    return CFunc(function, (argument_types, types.int64), {}, {"error_model": "numpy"})


def enable_cache(built: Any, function: Callable[..., Any]) -> None:
    """Keep the machine code of `built` on disk, if there is anywhere to write it."""
    with suppress(RuntimeError, OSError):
        built._cache = _TolerantCache(function)


class _TolerantCache(FunctionCache):
    """A cache that never fails: a damaged entry is compiled again, and a full disk is ignored."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first load its whole library of overloads, which only compiling needs.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # damage surfaces as almost any error of pickle or LLVM
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def direct_address(cfunc: Any) -> int | None:
    """The address of the function inside a C wrapper, if this numba lets it be found."""
    try:
        name = cfunc.native_name.removeprefix("cfunc.")
        return int(cfunc._library.get_pointer_to_function(name))
    except (AttributeError, RuntimeError):
        return None


def call_direct(
    context: Any, builder: Any, address: Any, argument_types: tuple[Any, ...], values: list[Any]
) -> Any:
    """Emit a call to a `direct_address`, by numba's own convention. An exception gives -1."""
    function_type = context.call_conv.get_function_type(types.int64, argument_types)
    function = builder.inttoptr(address, function_type.as_pointer())
    status, returned = context.call_conv.call_function(
        builder, function, types.int64, argument_types, values
    )
    failure = returned.type(-1)
    return builder.select(status.is_error, failure, returned)


def allow_as_module_attribute(function: Callable[..., Any]) -> None:
    """Compile `module.function(...)` as if the function had been imported by name.

    numba refuses any attribute called `view` that does not belong to an array or a NumPy number.
    """

    def is_lookup(func_ir: Any, value: Any) -> bool:
        if not isinstance(value, ir.Expr) or value.op != "getattr":
            return False
        if value.attr != function.__name__:
            return False
        try:
            owner = func_ir.infer_constant(value.value)
        except ConstantInferenceError:
            return False
        return isinstance(owner, ModuleType) and getattr(owner, value.attr, None) is function

    @rewrites.register_rewrite("before-inference")
    class ByName(rewrites.Rewrite):
        """Replaces each such lookup in a block with the function itself, as a global."""

        def match(self, func_ir: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
            self.block = block
            assignments = block.find_insts(ir.Assign)
            self.lookups = [each for each in assignments if is_lookup(func_ir, each.value)]
            return bool(self.lookups)

        def apply(self) -> Any:
            for lookup in self.lookups:
                lookup.value = ir.Global(function.__name__, function, lookup.loc)
            return self.block
