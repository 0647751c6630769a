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
    names = run_file(path)
    if name not in names:
        own = [k for k, v in names.items() if getattr(v, "__module__", None) == names["__name__"]]
        raise GamesimError(
            f"{path}: the file must define `{name}`. {unknown_name('name', name, own)}"
        )
    return names[name]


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
            lines, detail = [error.lineno], error.msg
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, GamesimError) else f"{type(error).__name__}: "
        raise GamesimError(f"{place}: {kind}{detail}") from error


def run_file(path: PathLike) -> dict[str, Any]:
    """The names that a file defines."""
    source, _ = read_text(path)
    file = as_path(path).resolve()
    # Named by content, so that a resume knows the same code in another folder.
    digest = hashlib.sha256(source.encode()).hexdigest()[:8]
    module = ModuleType(f"gamesim_file_{digest}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look for it while a class is made
    try:
        with running(path):
            exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return vars(module)


@contextmanager
def _neighbours_importable(folder: Path) -> Iterator[None]:
    if any(Path(entry).resolve() == folder for entry in sys.path):
        yield
        return
    before = set(sys.modules)
    sys.path.append(str(folder))  # Last, so that a random.py there hides no library.
    try:
        yield
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        for name in set(sys.modules) - before:
            origin = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            top = folder / name.partition(".")[0]
            if origin == top.with_suffix(".py") or origin.is_relative_to(top):
                del sys.modules[name]
