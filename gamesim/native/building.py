"""Compiling a function with numba, kept apart so that numba loads only when something runs."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from gamesim.errors import GamesimError
from gamesim.native import compiled, lowering, numba_internals


def register(helpers: Iterable[Callable[..., Any]]) -> None:
    """Let compiled code call some functions and `Record` classes."""
    for helper in helpers:
        if isinstance(helper, type):
            lowering.register_record(helper)
        else:
            register_jitable(error_model="numpy", forceinline=True)(helper)


def build(function: Callable[..., Any], signature: str | None) -> Any:
    """A numba function for Python to call if `signature` is None, and otherwise a C function.

    A C function is compiled now. The other kind is compiled when it is called, for the types of its
    arguments. In both, dividing by 0 gives infinity or NaN, as in NumPy, and raises no error.
    """
    if getattr(numba.config, "DISABLE_JIT", False):
        raise GamesimError(
            "gamesim's learners and games are compiled, and NUMBA_DISABLE_JIT forbids that. "
            "Unset it; a learner or a simulator written in Python can be debugged without it."
        )

    built: Any
    if signature is None:
        built = numba.njit(nogil=True, error_model="numpy")(function)
    else:
        argument_types = tuple(lowering.TYPES[letter] for letter in signature)
        built = numba_internals.uncompiled_cfunc(function, argument_types)

    # Only the package's own code is cached. Loading a cache entry imports its module, and a closure
    # may hold a user's code.
    if function.__module__.startswith("gamesim.") and function.__closure__ is None:
        numba_internals.enable_cache(built, function)

    if signature is not None:
        try:
            built.compile()
        except NumbaError as error:
            raise GamesimError(_short_message(function, error)) from error
    return built


def _short_message(function: Callable[..., Any], error: NumbaError) -> str:
    """The cause and the place of a failure, out of numba's long report."""
    without_colours = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [
        line for line in without_colours.splitlines() if line.strip() and "Failed in" not in line
    ]
    place = next((line for line in lines if line.startswith("File ")), "")
    return f"numba cannot compile {function.__name__}: {lines[0]} {place}".strip(" :")


class _CompileListener(event.Listener):
    """Tells the user when the package's code is really compiled, and not loaded from the cache."""

    def on_start(self, started: Any) -> None:
        # Only a function that is cached by itself has a digest in its name. One of our helpers
        # has none, and is compiled in every process that uses it in a user's kernel.
        has_digest = re.fullmatch(r"\w+_[0-9a-f]{12}", started.data["qualname"])
        if has_digest and started.data["module"].startswith("gamesim."):
            compiled.announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:run_pass", _CompileListener())
