"""The games, agents and scenarios that ship with gamesim, found by name."""

import ast
import os
import re
import tomllib
from pathlib import Path

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.text import PathLike, as_path, read_text

KINDS = ("games", "agents", "scenarios")
_SUFFIXES = (".nfg", ".csv", ".tsv", ".py", ".toml")


def folder(kind: str) -> Path:
    """The folder of one of `KINDS`. A wheel has it inside the package, and a checkout beside it."""
    if kind not in KINDS:
        raise unknown_name("kind of bundled file", kind, KINDS)
    package = Path(__file__).resolve().parent.parent
    installed = package / "bundled" / kind
    return installed if installed.is_dir() else package.parent / kind


def names(kind: str) -> list[str]:
    return sorted({file.stem for file in _files(kind)})


def find(kind: str, name: PathLike) -> Path | None:
    """The bundled file called `name`, with or without its suffix; `-` stands for `_`."""
    wanted = _normalised(os.fspath(name))
    for file in _files(kind):
        if wanted in (_normalised(file.stem), _normalised(file.name)):
            return file
    return None


def describe(path: PathLike) -> str:
    """One line on what a file holds, or "" if it does not say. No code is run."""
    suffix = as_path(path).suffix.lower()
    try:
        text, _ = read_text(path)
        if suffix == ".py":
            description = ast.get_docstring(ast.parse(text)) or ""
        elif suffix == ".toml":
            description = str(tomllib.loads(text).get("description", ""))
        elif suffix == ".nfg":
            description = _nfg_title(text)
        else:
            description = _table_title(text)
    except (GamesimError, SyntaxError, tomllib.TOMLDecodeError):
        return ""
    return description.strip().partition("\n")[0].strip()


def _nfg_title(text: str) -> str:
    """The first string in quotes."""
    title = re.search(r'"((?:[^"\\]|\\.)*+)"', text, re.DOTALL)
    return title[1].replace('\\"', '"') if title else ""


def _table_title(text: str) -> str:
    """The first line, if it is a comment, one quoted cell, or one cell that starts as a word."""
    first_line = text.lstrip("\n").partition("\n")[0].rstrip(",;\t ")
    title = re.fullmatch(r'#(.*)|"([^"]*)"|([^\W\d][^,;\t]*)', first_line)
    return "".join(title.groups(default="")) if title else ""


def _files(kind: str) -> list[Path]:
    files = folder(kind).glob("[!_.]*")
    return sorted(file for file in files if file.suffix in _SUFFIXES)


def _normalised(name: str) -> str:
    return name.lower().replace("-", "_")
