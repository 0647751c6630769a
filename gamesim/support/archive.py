"""The one container for all that gamesim stores: a zip of `manifest.json` and `.npy` arrays.

The manifest is {"format", "version", "content"}. In the content, a JSON object with one of
these keys stands for something that JSON lacks:

    {"$array": "3.npy"}                     an array
    {"$arrays": "3.npy", "sizes": [...]}    a list of vectors, stored end to end
    {"$float": "nan"}                       NaN or an infinity
    {"$tuple": [...]}  {"$set": [...]}      a tuple, a set
    {"$items": [[key, value], ...]}         a mapping whose keys are not all plain text
    {"$type": "Feedback", ...}              a record, field by field

Nothing is pickled, and reading runs no code. A file is written under another name, flushed to disk
and then renamed, and the zip's checksums expose damage.
"""

from __future__ import annotations

import dataclasses
import io
import json
import math
import os
import threading
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.support.arrays import offsets, split

_RENAME_PAUSES = (0.01, 0.1, 0.5)  # seconds
_HEADER_LOCK = threading.Lock()
"""NumPy parses an array's header with `ast`, which can fail in two threads of Python 3.11."""


class Unreadable(GamesimError):
    """A stored file that is cut short or damaged."""


@contextmanager
def atomic_file(path: Path, *, keep_as: Path | None = None) -> Iterator[IO[bytes]]:
    """A file that replaces `path` whole or not at all. The old one moves to `keep_as`."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if keep_as is not None and path.exists():
            _rename(path, keep_as)
        _rename(partial, path)
    except OSError as error:
        raise GamesimError(
            f"Could not write {path}: {error.strerror or error}. What was saved before is intact."
        ) from error
    finally:
        if partial.parent.is_dir():
            partial.unlink(missing_ok=True)


def _rename(source: Path, target: Path) -> None:
    """Rename, with retries: Windows refuses while a virus scanner, say, has either file open."""
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            os.replace(source, target)
            return
        time.sleep(pause)
    os.replace(source, target)


def refuse_overwrite(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise GamesimError(
            f"{path} exists already. Choose another place, or ask to replace it "
            "(overwrite=True, or --overwrite)."
        )


def write(
    path: Path, kind: str, version: int, content: Any, *, keep_as: Path | None = None
) -> None:
    """Store `content` in the format "gamesim `kind`". An earlier file moves to `keep_as`."""
    with atomic_file(path, keep_as=keep_as) as file:
        _write_to(file, kind, version, content)


def as_bytes(kind: str, version: int, content: Any) -> bytes:
    """What `write` would put in a file."""
    file = io.BytesIO()
    _write_to(file, kind, version, content)
    return file.getvalue()


def _write_to(file: IO[bytes], kind: str, version: int, content: Any) -> None:
    arrays: list[Any] = []
    manifest = {"format": f"gamesim {kind}", "version": version, "content": _pack(content, arrays)}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read(
    source: Path | bytes,
    kind: str,
    version: int,
    types: Mapping[str, Callable[..., Any]] | None = None,
) -> Any:
    """The content of a stored file.

    Args:
        source: The file's path, or its bytes.
        kind: The kind of file that is expected, such as "result".
        version: The newest version of its format that can be read.
        types: For each name of a record's class, what builds the record from its fields.

    Raises:
        Unreadable: If the file is damaged.
        GamesimError: If it is missing, too large, of another kind or of a newer version.
    """
    name = "The data" if isinstance(source, bytes) else str(source)
    if isinstance(source, Path) and not source.is_file():
        raise GamesimError(f"There is no {kind} at {name}.")

    try:
        size = len(source) if isinstance(source, bytes) else source.stat().st_size
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        with zipfile.ZipFile(file) as archive:
            # We store arrays uncompressed, so only a file packed elsewhere can outgrow its size.
            growth = sum(member.file_size for member in archive.infolist()) - size
            limits.require(f"What {name} unpacks to, in further bytes,", growth, "FILE_BYTES")
            manifest = json.loads(archive.read("manifest.json"))
            _require_format(manifest, name, kind, version)
            return _unpack(manifest["content"], archive, types or {})
    except GamesimError:
        raise
    except Exception as error:  # damage surfaces as almost any error of zipfile, json or NumPy
        raise Unreadable(
            f"{name} is cut short, damaged or not a gamesim {kind} ({error})."
        ) from error


def _require_format(manifest: dict[str, Any], name: str, kind: str, version: int) -> None:
    if manifest["format"] != f"gamesim {kind}":
        raise GamesimError(f"{name} is a {manifest['format']!r} file, not a {kind}.")
    if manifest["version"] > version:
        raise GamesimError(
            f"{name} is a {kind} of format version {manifest['version']}, and this "
            f"gamesim reads up to version {version}. Upgrade gamesim."
        )


def _pack(value: Any, arrays: list[Any]) -> Any:
    """`value` as JSON data, in the notation given above. Its arrays are appended to `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return {"$array": _add_array(value, arrays)}

    if isinstance(value, list):
        # One member for all the vectors, since a game may have one for each of very many players.
        if value and all(_is_vector(each) for each in value):
            sizes = [len(vector) for vector in value]
            return {"$arrays": _add_array(np.concatenate(value), arrays), "sizes": sizes}
        return [_pack(each, arrays) for each in value]

    # Subclasses of these, such as named tuples, would not come back as what they were.
    if type(value) is tuple:
        return {"$tuple": [_pack(each, arrays) for each in value]}
    if type(value) is set:
        return {"$set": [_pack(each, arrays) for each in value]}
    if type(value) is dict:
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _pack(each, arrays) for key, each in value.items()}
        items = [[_pack(key, arrays), _pack(each, arrays)] for key, each in value.items()]
        return {"$items": items}

    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("gamesim."):
        record = {"$type": type(value).__name__}
        for field in dataclasses.fields(value):
            record[field.name] = _pack(getattr(value, field.name), arrays)
        return record

    raise GamesimError(
        f"A {type(value).__name__} cannot be stored. Only numbers, text, arrays, and lists, "
        "tuples, sets and dicts of them can; a learner that holds more defines get_state and "
        "set_state."
    )


def _add_array(array: Any, arrays: list[Any]) -> str:
    """Append the array to those to be stored, and return the name that it will have in the zip."""
    if array.dtype.hasobject:
        raise GamesimError("An array of Python objects cannot be stored without pickle.")
    arrays.append(array)
    return f"{len(arrays) - 1}.npy"


def _is_vector(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype == np.float64


def _unpack(value: Any, archive: zipfile.ZipFile, types: Mapping[str, Any]) -> Any:
    """The inverse of `_pack`."""
    if isinstance(value, list):
        return [_unpack(each, archive, types) for each in value]
    if not isinstance(value, dict):
        return value

    parts = {key: _unpack(each, archive, types) for key, each in value.items()}
    match parts:
        case {"$array": name}:
            return _read_array(archive, name)
        case {"$arrays": name, "sizes": sizes}:
            return split(_read_array(archive, name), offsets(sizes))
        case {"$float": text}:
            return float(text)
        case {"$tuple": items}:
            return tuple(items)
        case {"$set": items}:
            return set(items)
        case {"$items": items}:
            return dict(items)
        case {"$type": name, **fields}:
            return types[name](**fields)
    return parts


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    # The header is checked first, since NumPy allocates whatever size it claims.
    with _HEADER_LOCK, archive.open(name) as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} has an unknown array format")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size:
            raise ValueError(f"{name} claims more numbers than it holds")

    with _HEADER_LOCK, archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # reaching the end is what checks the checksum
    return array
