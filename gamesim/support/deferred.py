"""Fields of a record that are worked out when first read.

A result has figures that few users look at and that cost much: a linear program, or an object
for each of a million players. They keep their plain types, and cost nothing until then.
"""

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

    if not TYPE_CHECKING:  # a checker would take any name for an attribute

        def __getattribute__(self, name: str) -> Any:
            value = object.__getattribute__(self, name)
            if type(value) is _Deferred:
                value = vars(self)[name] = value.make(*value.arguments)
            return value

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in list(vars(self))}


def amended(record: Value, **changes: Any) -> Value:
    """Like `dataclasses.replace`, which would read every field."""
    unread = {field.name: vars(record)[field.name] for field in fields(cast(Any, record))}
    return type(record)(**{**unread, **changes})
