"""Fields of a record that are worked out when first read.

A result has figures that few users look at and that cost much: a linear program, or an object
for each of a million players. They keep their plain types, and cost nothing until then.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

Value = TypeVar("Value")


class _Deferred(NamedTuple):
    make: Callable[..., Any]
    arguments: tuple[Any, ...]


def deferred(make: Callable[..., Value], *arguments: Any) -> Value:
    """Stands for `make(*arguments)` in a field of a `Lazy` record."""
    return cast(Value, _Deferred(make, arguments))


class Lazy:
    """A base for dataclasses whose fields may be `deferred`."""

    if not TYPE_CHECKING:  # a type checker that saw this method would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if type(value) is _Deferred:
                value = value.make(*value.arguments)
                vars(self)[name] = value  # not by setattr, since the dataclass may be frozen
            return value

    def __getstate__(self) -> dict[str, Any]:
        """Pickling and copying work out every field, as `make` may not survive them."""
        return {name: getattr(self, name) for name in list(vars(self))}


def amended(record: Value, **changes: Any) -> Value:
    """Like `dataclasses.replace`, except that deferred fields stay deferred."""
    values = {field.name: vars(record)[field.name] for field in fields(cast(Any, record))}
    return type(record)(**{**values, **changes})
