"""Names for cached machine code, which change with anything that the code was made from.

numba notices a change to a function's own file only, so a cached caller would otherwise go on
running an old helper from another file.
"""

import hashlib
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_CODE_GENERATORS = ("native/lowering.py", "native/numba_internals.py")


def reached_from(function: Any) -> list[Any]:
    """The functions, records and constants that `function` names, and those they name in turn."""
    reached: list[Any] = []
    pending = [function]
    while pending:
        current = pending.pop()
        names = _names(current.__code__)
        values = [current.__globals__.get(name) for name in names]
        values += [cell.cell_contents for cell in current.__closure__ or ()]
        modules = [vars(value) for value in values if isinstance(value, ModuleType)]
        for value in values + [module.get(name) for module in modules for name in names]:
            value = getattr(value, "py_func", value)
            if isinstance(value, int | float):
                reached.append(value)
            elif isinstance(value, type) and hasattr(value, "is_helper"):
                reached += [value, getattr(value, "dtype", None)]
            elif isinstance(value, FunctionType) and all(value is not v for v in reached):
                reached.append(value)
                pending.append(value)
    return reached


def versioned(function: Any, reached: list[Any]) -> Any:
    """A copy of `function` whose cache file is named after everything that it reaches."""
    functions = [each for each in (function, *reached) if isinstance(each, FunctionType)]
    files = [str(_PACKAGE / name) for name in _CODE_GENERATORS]
    digest = hashlib.sha256()
    for path in dict.fromkeys(files + [each.__code__.co_filename for each in functions]):
        digest.update(_contents(path))
    for value in reached:
        is_code = isinstance(value, FunctionType)
        digest.update(f"{(value.__module__, value.__qualname__) if is_code else value!r};".encode())
    copy = rebound(function, function.__globals__)
    copy.__qualname__ = f"{function.__qualname__}_{digest.hexdigest()[:12]}"
    return copy


def rebound(function: Any, names: dict[str, Any]) -> Any:
    """A copy of `function` with other globals."""
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__module__, copy.__qualname__ = function.__module__, function.__qualname__
    return copy


def _names(code: CodeType) -> list[str]:
    nested = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *nested]


def _contents(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        return b""
