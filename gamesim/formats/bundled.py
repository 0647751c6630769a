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
    """Inside the package when it is installed from a wheel, and beside it in a checkout."""
    if kind not in KINDS:
        raise unknown_name("kind of bundled file", kind, KINDS)
    package = Path(__file__).resolve().parent.parent
    installed = package / "bundled" / kind
    return installed if installed.is_dir() else package.parent / kind


def names(kind: str) -> list[str]:
    return sorted({file.stem for file in _files(kind)})


def find(kind: str, name: PathLike) -> Path | None:
    """The bundled file called `name`, with or without its suffix; `-` stands for `_`."""
    wanted = _spelling(os.fspath(name))
    matches = (f for f in _files(kind) if wanted in (_spelling(f.stem), _spelling(f.name)))
    return next(matches, None)


def describe(path: PathLike) -> str:
    """One line on what a file holds, or "" if it does not say. No code is run."""
    suffix = as_path(path).suffix.lower()
    try:
        text, _ = read_text(path)
        if suffix == ".py":
            said = ast.get_docstring(ast.parse(text)) or ""
        elif suffix == ".toml":
            said = str(tomllib.loads(text).get("description", ""))
        elif suffix == ".nfg":
            title = re.search(r'"((?:[^"\\]|\\.)*+)"', text, re.DOTALL)
            said = title[1].replace('\\"', '"') if title else ""
        else:
            said = _title_row(text)
    except (GamesimError, SyntaxError, tomllib.TOMLDecodeError):
        return ""
    return said.strip().partition("\n")[0].strip()


def _title_row(text: str) -> str:
    line = text.lstrip("\n").partition("\n")[0].rstrip(",;\t ")
    title = re.fullmatch(r'#(.*)|"([^"]*)"|([^\W\d][^,;\t]*)', line)
    return "".join(title.groups("")) if title else ""


def _files(kind: str) -> list[Path]:
    files = folder(kind).glob("[!_.]*")
    return sorted(file for file in files if file.suffix in _SUFFIXES)


def _spelling(name: str) -> str:
    return name.lower().replace("-", "_")
