"""Readers' options, which may come typed from Python and TOML or as text from a command line."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from gamesim.errors import GamesimError, unknown_name
from gamesim.support.arrays import as_floats

Names = str | Sequence[str | int]
"""A list, or text with commas between the items."""

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def option_names(*readers: Callable[..., Any]) -> list[str]:
    """The keyword-only parameters of these functions."""
    return [
        parameter.name
        for reader in readers
        for parameter in inspect.signature(reader).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]


def require_known(options: Iterable[str], known: Iterable[str]) -> None:
    names = set(known)
    for option in options:
        if not names:
            raise GamesimError(f"it takes no options, but got {option!r}.")
        if option not in names:
            raise unknown_name("option", option, names)


def options_for(reader: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in option_names(reader) if name in options}


def as_flag(value: object, name: str) -> bool | None:
    if value is None:
        return None
    if str(value).lower() not in _FLAGS:
        raise GamesimError(f"give {name}=true or {name}=false, not {value!r}.")
    return _FLAGS[str(value).lower()]


def as_choice(value: object, name: str, choices: Iterable[str]) -> str | None:
    if value is None:
        return None
    if str(value).lower() not in choices:
        raise unknown_name(f"value for {name}", value, choices)
    return str(value).lower()


def as_decimal(given: object) -> str | None:
    mark = {"dot": "point", ".": "point", ",": "comma"}.get(str(given).lower(), given)
    if mark is not None and str(mark).lower() not in ("point", "comma"):
        raise GamesimError(f"give decimal=point or decimal=comma, not {given!r}.")
    return None if mark is None else str(mark).lower()


def as_list(names: Names) -> Sequence[str | int]:
    return names if isinstance(names, list | tuple) else str(names).split(",")


def as_number(value: object, name: str) -> float:
    number = as_floats(from_text(value), name)
    if number.ndim:
        raise GamesimError(f"{name} must be one number, got {value!r:.80}.")
    return float(number)


def from_text(value: Any) -> Any:
    """The number, flag or list that a string spells; anything else as it is."""
    if isinstance(value, str):
        for parse in (int, float, lambda text: json.loads(text.lower())):
            try:
                return parse(value)
            except (ValueError, RecursionError):
                pass
    return value
