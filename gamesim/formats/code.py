"""Running a user's Python file: the only kind of input that runs code.

The file's module is never left in `sys.modules`. cloudpickle and numba then send its functions
and classes by value, so they work in processes and on machines that do not have the file.
"""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.text import PathLike, as_path, read_text


def load_object(path: PathLike, name: str) -> Any:
    """Run a file and take what it calls `name`."""
    namespace = run_file(path)
    if name in namespace:
        return namespace[name]

    # Suggest only what the file itself defines, and not what it imports.
    own_names = [
        key
        for key, value in namespace.items()
        if getattr(value, "__module__", None) == namespace["__name__"]
    ]
    suggestion = unknown_name("name", name, own_names)
    raise GamesimError(f"{path}: the file must define `{name}`. {suggestion}")


@contextmanager
def running(path: PathLike) -> Iterator[None]:
    """While a user's code runs, it can import files beside it, and its errors name the line."""
    file = as_path(path).resolve()
    try:
        with _neighbours_importable(file.parent):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        detail = str(error)
        if isinstance(error, SyntaxError) and error.filename == str(file):
            lines = [error.lineno]
            detail = error.msg

        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, GamesimError) else f"{type(error).__name__}: "
        raise GamesimError(f"{place}: {kind}{detail}") from error


def run_file(path: PathLike) -> dict[str, Any]:
    """The names that a file defines."""
    source, _ = read_text(path)
    file = as_path(path).resolve()
    # The module is named by its content, so that a resumed run knows it in another folder.
    digest = hashlib.sha256(source.encode()).hexdigest()[:8]
    module = ModuleType(f"gamesim_file_{digest}")
    module.__file__ = str(file)

    # `dataclasses` looks for the module in `sys.modules` while it makes a class.
    sys.modules[module.__name__] = module
    try:
        with running(path):
            exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return vars(module)


@contextmanager
def _neighbours_importable(folder: Path) -> Iterator[None]:
    """Put a folder on the import path for a while, and then forget the modules that it gave.

    Those modules are then sent by value too, and another folder's files can have the same names.
    """
    if any(Path(entry).resolve() == folder for entry in sys.path):
        yield
        return

    imported_before = set(sys.modules)
    sys.path.append(str(folder))  # It goes last, so that a random.py there hides no library.
    try:
        yield
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        for name in set(sys.modules) - imported_before:
            if _was_imported_from(folder, name):
                del sys.modules[name]


def _was_imported_from(folder: Path, module_name: str) -> bool:
    """Whether a module is a file directly in the folder, or part of a package directly in it."""
    # Asking a lazy module for an attribute could run its code, so its dictionary is read instead.
    attributes = getattr(sys.modules[module_name], "__dict__", {})
    file = Path(attributes.get("__file__") or "")
    top_level = folder / module_name.partition(".")[0]
    return file == top_level.with_suffix(".py") or file.is_relative_to(top_level)
