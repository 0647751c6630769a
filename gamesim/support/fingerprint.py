"""A short digest of data and code, by which a resume notices that its inputs have changed."""

import dis
import hashlib
import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, set()):
        digest.update(part)
    return digest.hexdigest()[:16]


def _parts(value: Any, seen: set[int]) -> Iterator[Any]:
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield repr(value.shape).encode()
        yield np.ascontiguousarray(value)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield repr(value).encode()
    elif id(value) not in seen:
        seen = seen | {id(value)}
        is_code = inspect.isfunction(value) or inspect.isclass(value)
        if is_code and value.__module__.startswith("gamesim."):
            return  # our own code changes between releases, and a run must still resume
        if inspect.isfunction(value):
            yield _source(value).encode()
        for each in _contents(value):
            yield from _parts(each, seen)


def _source(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return str(code.__qualname__)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        return _settled([*(value.__defaults__ or ()), *_read_only_names(value)])
    if inspect.isclass(value):
        own = [each for name, each in vars(value).items() if name[0] != "_" or callable(each)]
        return [value.__qualname__, *_settled(own), *filter(inspect.isfunction, own)]
    return [type(value), *_settled(list(getattr(value, "__dict__", {}).values()))]


def _read_only_names(function: Any) -> list[Any]:
    """What a function reads from outside. What it assigns is its running state, not a setting."""
    assigned = {op.argval for op in dis.get_instructions(function) if "STORE" in op.opname}
    outside = inspect.getclosurevars(function)
    named = {**outside.globals, **outside.nonlocals}
    return [named[name] for name in sorted(named.keys() - assigned)]


def _settled(values: list[Any]) -> list[Any]:
    """Lists, dicts and other objects are left out: a function may log its calls in one."""
    kinds = str | int | float | tuple | np.generic | np.ndarray
    return [value for value in values if isinstance(value, kinds)]
