"""What a function's compiled code says, reads and writes.

The compiled code is what runs. Its source may have been edited since, or may not exist.
"""

import bisect
import dis
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any

_PADDING = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "RESUME", "NOT_TAKEN"}
_ATTRIBUTE_LOADS = {"LOAD_ATTR", "LOAD_METHOD"}
_OUTER_LOADS = {"LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME"}
_MUTATORS = {"append", "appendleft", "add", "extend", "update", "setdefault", "pop", "clear"}


@dataclass
class Usage:
    """The names in a piece of code, and in the code nested within it."""

    reads: set[tuple[str, ...]] = field(default_factory=set)
    """Outer variables, each with the attributes taken from it in turn: ("np", "random")."""
    rebinds: set[str] = field(default_factory=set)
    """Outer variables that it assigns."""
    writes: set[str] = field(default_factory=set)
    """Variables and attributes that it assigns or changes in place."""
    imports: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    """Every global, attribute and module that it names."""
    strings: set[str] = field(default_factory=set)


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def listing(code: CodeType) -> list[Any]:
    """The instructions, without what depends on comments, layout or the surrounding file."""
    steps = _steps(code)
    offsets = [step.offset for step in steps]
    lines: list[Any] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for step in steps:
        operand = step.argval
        if step.opname == "KW_NAMES" and step.arg is not None:
            operand = code.co_consts[step.arg]
        elif step.opcode in dis.hasjrel:
            operand = bisect.bisect_left(offsets, operand)
        elif isinstance(operand, CodeType):
            operand = listing(operand)
        elif isinstance(operand, frozenset):
            operand = sorted(map(repr, operand))
        operation = "LOAD_ATTR" if step.opname in _ATTRIBUTE_LOADS else step.opname
        lines.append((operation, operand))
    return lines


@lru_cache(maxsize=1024)
def usage_of(code: CodeType) -> Usage:
    usage = Usage()
    for inner in nested_codes(code):
        steps = _steps(inner)
        usage.names.update(inner.co_names)
        _note_statements(steps, usage)
        _note_chains(steps, usage)
    return usage


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _PADDING]


def _note_statements(steps: list[dis.Instruction], usage: Usage) -> None:
    module = ""
    for step in steps:
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            usage.rebinds.add(step.argval)
        if step.opname in ("STORE_GLOBAL", "STORE_ATTR"):
            usage.writes.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            module = step.argval
            usage.imports.add(module)
        elif step.opname == "IMPORT_FROM":
            usage.imports.add(f"{module}.{step.argval}")
        elif step.opname == "LOAD_CONST":
            constants = step.argval if isinstance(step.argval, tuple) else [step.argval]
            usage.strings.update(each for each in constants if isinstance(each, str))


def _note_chains(steps: list[dis.Instruction], usage: Usage) -> None:
    """A chain is a variable and its attributes, as `self.cache` in `self.cache[key] = value`."""
    item_stores = {_start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    for place, step in enumerate(steps):
        is_outer = step.opname in _OUTER_LOADS
        if not (is_outer or step.opname.startswith("LOAD_FAST")):
            continue
        chain = [step.argval]
        for following in range(place + 1, len(steps)):
            if steps[following].opname not in _ATTRIBUTE_LOADS:
                break
            chain.append(steps[following].argval)
        if is_outer:
            usage.reads.add(tuple(chain))
        shared = chain if is_outer else chain[1:]
        if len(shared) > 1 and shared[-1] in _MUTATORS:
            usage.writes.add(shared[-2])
        elif shared and _start(step) in item_stores:
            usage.writes.add(shared[-1])


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    """Where its expression begins in the source."""
    positions = step.positions or dis.Positions()
    return positions.lineno, positions.col_offset
