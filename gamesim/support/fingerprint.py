"""A short digest of data and code, by which a resume notices that its inputs have changed.

It follows a function into what it reads: data, and the functions and objects of its own module.
Libraries count by name only, and so does gamesim, so that a run resumes under a later release.
"""

import dataclasses
import dis
import hashlib
import inspect
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

_PRINTED = (str, bytes, int, float, range, np.generic, PurePath)


def fingerprint(value: Any) -> str:
    digest, seen = hashlib.sha256(), {}
    pending: list[tuple[Any, str | None]] = [(value, None)]
    while pending:
        value, home = pending.pop()
        if inspect.isfunction(getattr(value, "py_func", None)):
            value = value.py_func
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(repr(value.shape).encode())
            digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif value is None or isinstance(value, _PRINTED):
            digest.update(repr(value).encode())
        elif isinstance(value, tuple) or id(value) not in seen:  # equal tuples may be one object
            seen[id(value)] = value  # held, so that its id is not reused
            home = home or _users_module(value)
            pending += [(each, home) for each in _contents(value, home)]
    return digest.hexdigest()[:16]


def _users_module(value: Any) -> str | None:
    if not callable(value) or isinstance(value, partial):
        return None
    module = str(getattr(value, "__module__", ""))
    return None if module.startswith("gamesim.") else module


def _contents(value: Any, home: str | None) -> list[Any]:
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value) or inspect.isclass(value):
        if value.__module__ != home:
            return [] if str(value.__module__).startswith("gamesim.") else [value.__qualname__]
        if inspect.isclass(value):
            own = {k: v for k, v in vars(value).items() if k[0] != "_" or inspect.isfunction(v)}
            return [value.__qualname__, own, *value.__bases__]
        return [_source(value), value.__defaults__, value.__kwdefaults__, *_read_by(value)]
    if isinstance(value, classmethod | staticmethod):
        return [value.__func__]
    module = type(value).__module__
    is_record = dataclasses.is_dataclass(value) or isinstance(value, SimpleNamespace)
    if is_record or module == home or module.startswith("gamesim."):
        return [type(value), *getattr(value, "__dict__", {}).values()]
    return [type(value)]


def _source(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        constants = [c for code in _codes(function.__code__) for c in code.co_consts]
        return repr([c for c in constants if isinstance(c, str | int | float)])


def _read_by(function: Any) -> list[Any]:
    """What a function reads from outside. What it assigns is its running state, not a setting."""
    steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    loaded = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    named = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        named[name] = cell.cell_contents
    return [named[name] for name in sorted(named.keys() - assigned)]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
