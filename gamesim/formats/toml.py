"""TOML files with typed keys, and errors that name the line at fault."""

import logging
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.text import read_text
from gamesim.support.arrays import as_count

VERSION = 1
_KINDS = {
    "string_type": "text in quotes",
    "float_type": "a number",
    "bool_type": "true or false",
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in [brackets]",
}
# Text pasted from a web page has no-break spaces, which TOML allows only within strings.
_OUTSIDE_STRINGS = re.compile(
    r"""(\"{3}(?:\\.|[^\\])*?\"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|[\xa0\u202f]""",
    re.DOTALL,
)
_TOML_CURES = {
    "Invalid value": 'Text goes in straight quotes, as in delay = "t^0.75".',
    "Expected newline": 'Write numbers as 0.5 or 1e6, and text in quotes, as in delay = "2*t".',
    "Cannot overwrite": "Give each key once.",
    "Cannot declare": "Give each table once; for one agent a player, repeat [[agents]].",
    "Unescaped": "Write a path with / or in 'single quotes'.",
    "Invalid hex": "Write a path with / or in 'single quotes'.",
}


class Keys(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        given = cls._expanded(given)
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise _UnknownKey(key, list(cls.model_fields))
        return given

    @classmethod
    def _expanded(cls, given: Any) -> Any:
        """The table that a shorthand stands for."""
        return given

    def given(self, *names: str) -> dict[str, Any]:
        """The values that the file sets, of all keys or of those named."""
        return {key: v for key, v in self if v is not None and (not names or key in names)}


class _UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(str(unknown_name("key", key, known)))
        self.key = key


Parsed = TypeVar("Parsed", bound=Keys)


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        text, notices = read_text(path, cure="Save the file as UTF-8.")
        for notice in notices:
            logging.getLogger("gamesim").warning(f"{path}: {notice}")
        return cls(path, _OUTSIDE_STRINGS.sub(lambda found: found[1] or " ", text))

    def parse(self, keys: type[Parsed]) -> Parsed:
        try:
            content = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            cure = next((c for start, c in _TOML_CURES.items() if str(error).startswith(start)), "")
            raise GamesimError(
                f"{self.path}: this is not valid TOML: {error}. {cure}".strip()
            ) from None
        with self.at("version"):
            version = as_count(content.get("version", VERSION), "version")
            if version > VERSION:
                raise GamesimError(
                    f"the file is of version {version}, and this gamesim reads up to version "
                    f"{VERSION}. Upgrade gamesim."
                )
        try:
            return keys.model_validate(content)
        except ValidationError as error:
            raise self._explained(error.errors()[0], keys) from None

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Errors within are about the key that `place` leads to."""
        try:
            yield
        except GamesimError as error:
            raise GamesimError(f"{self._where(place)}: {error}") from error.__cause__

    def _explained(self, mistake: Any, keys: type[Keys]) -> GamesimError:
        place, cause = mistake["loc"], mistake.get("ctx", {}).get("error")
        if isinstance(cause, _UnknownKey):
            text = str(cause)
            if place and cause.key in keys.model_fields:
                text = (
                    f"{cause.key} does not belong in [{place[0]}]. Move it above the first table."
                )
            elif place == ("game",):
                text += " The game's own options go in options = { key = value }."
            return GamesimError(f"{self._where((*place, cause.key))}: {text}")
        key = next(part for part in reversed(place) if isinstance(part, str))
        wanted = _KINDS.get(mistake["type"], "of another kind")
        text = str(cause or f"{key} must be {wanted}, got {mistake['input']!r:.60}.")
        return GamesimError(f"{self._where(place)}: {text}")

    def _where(self, place: Sequence[str | int]) -> str:
        """tomllib keeps no positions, so the keys are looked for in turn, as far as they show."""
        text = re.sub(r"(?m)^\s*#.*$", lambda comment: re.sub(r".", " ", comment[0]), self.text)
        position, repeats = -1, list[int]()
        for part in place:
            if isinstance(part, int):
                position = repeats[part] if part < len(repeats) else position
                continue
            pattern = rf"""(?<![\w-])["']?{re.escape(part)}["']?[ \t]*[=.\]]"""
            found = [hit.start() for hit in re.finditer(pattern, text) if hit.start() > position]
            position = found[0] if found else position
            repeats = [start for start in found if text[:start].rstrip(" ").endswith("[[")]
        line = text.count("\n", 0, max(position, 0)) + 1
        return f"{self.path}, line {line}" if position >= 0 else str(self.path)
