"""Readers' options, which may come typed from Python and TOML or as text from a command line."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from gamesim.errors import GamesimError, unknown_name
from gamesim.support.arrays import as_floats

Names = str | Sequence[str | int]
"""A list, or text with commas between the items."""

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DECIMAL_MARKS = {"point": "point", "dot": "point", ".": "point", "comma": "comma", ",": "comma"}


def option_names(*readers: Callable[..., Any]) -> list[str]:
    """The options that these readers take, which are their keyword-only parameters."""
    return [
        parameter.name
        for reader in readers
        for parameter in inspect.signature(reader).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]


def require_known(options: Iterable[str], known: Iterable[str]) -> None:
    """Refuse any option that is not among the `known` ones."""
    names = set(known)
    for option in options:
        if not names:
            raise GamesimError(f"it takes no options, but got {option!r}.")
        if option not in names:
            raise unknown_name("option", option, names)


def options_for(reader: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that this reader takes."""
    return {name: options[name] for name in option_names(reader) if name in options}


def as_flag(value: object, name: str) -> bool | None:
    """True or False, from a bool or from a word for one. None stays None."""
    if value is None:
        return None
    if str(value).lower() not in _FLAGS:
        raise GamesimError(f"give {name}=true or {name}=false, not {value!r}.")
    return _FLAGS[str(value).lower()]


def as_choice(value: object, name: str, choices: Iterable[str]) -> str | None:
    """One of the lower-case `choices`, given in any case. None stays None."""
    if value is None:
        return None
    if str(value).lower() not in choices:
        raise unknown_name(f"value for {name}", value, choices)
    return str(value).lower()


def as_decimal(given: object) -> str | None:
    """The name of a decimal mark, "point" or "comma", from any spelling. None stays None."""
    if given is None:
        return None
    mark = _DECIMAL_MARKS.get(str(given).lower())
    if mark is None:
        raise GamesimError(f"give decimal=point or decimal=comma, not {given!r}.")
    return mark


def as_list(names: Names) -> Sequence[str | int]:
    return names if isinstance(names, list | tuple) else str(names).split(",")


def as_number(value: object, name: str) -> float:
    number = as_floats(from_text(value), name)
    if number.ndim:
        raise GamesimError(f"{name} must be one number, got {value!r:.80}.")
    return float(number)


def from_text(value: Any) -> Any:
    """The number, flag or list that a string spells; anything else as it is."""
    if not isinstance(value, str):
        return value
    for parse in (int, float, json.loads):
        with suppress(ValueError, RecursionError):
            return parse(value.lower())  # JSON has only the lower-case true and false.
    return value
