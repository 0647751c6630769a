"""Opening and decoding input: the one place that knows of sizes, encodings and line ends."""

import codecs
import difflib
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.foreign import refuse_foreign

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_GIVE_ENCODING = "If labels look wrong, give the encoding, as in encoding=cp1251 or encoding=sjis."
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]{1,40})["']""")
_OPENING_FENCE = re.compile(r"\s*(```[\w+-]* *)\n")
_UNDECODED = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise GamesimError(f"Expected the path of a file, got {path!r:.80}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: PathLike) -> bytes:
    """A file's content, refused unread if it is past the size limit."""
    file = as_path(path)
    with naming(path):
        try:
            if file.is_dir():
                raise GamesimError("this is a folder; name a file in it.")
            limits.require("the size in bytes", file.stat().st_size, "FILE_BYTES")
            content = bytearray()
            with file.open("rb") as stream:
                while part := stream.read(2**22):  # A pipe does not state its size.
                    content += part
                    limits.require("the size in bytes", len(content), "FILE_BYTES")
            return bytes(content)
        except GamesimError:
            raise
        except FileNotFoundError:
            raise GamesimError(f"there is no such file.{_nearest_file(file)}") from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise GamesimError(f"the file cannot be read ({reason}).") from None


def read_text(
    path: PathLike, *, encoding: str | None = None, cure: str = _GIVE_ENCODING
) -> tuple[str, list[str]]:
    """A file's text with "\\n" line ends, and notices of what was assumed in decoding it.

    `cure` ends the notice about text that is not UTF-8.
    """
    with naming(path):
        content = read_bytes(path)
        refuse_foreign(content, as_path(path).suffix)
        return _decoded(content, encoding, cure)


def _decoded(content: bytes, encoding: str | None, cure: str) -> tuple[str, list[str]]:
    notices: list[str] = []
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise GamesimError(
            f"there is no text encoding called {encoding!r}. Try encoding=utf-8 or encoding=cp1252."
        ) from None
    except ValueError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
        if encoding:
            raise GamesimError(
                f"line {line} is not valid {encoding}. Give the right encoding, as in "
                "encoding=cp1252, or save the file as UTF-8."
            ) from None
        text = _with_code_page(content, start)
        notices.append(f"Line {line} is not UTF-8, so such text was read as Windows-1252. {cure}")
    start_of_text = text[:4096].rstrip("\x1a")
    if len(_CONTROLS.findall(start_of_text)) > max(1, len(start_of_text) // 20):
        raise GamesimError("this is not a text file: it holds binary data.")
    return _tidied(text), notices


def open_archive(content: bytes, kind: str) -> zipfile.ZipFile:
    """A zip archive, refused before unpacking if it would unpack to more than the limit."""
    with failing_as(f"this is not {kind}, or it is damaged"):
        archive = zipfile.ZipFile(BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    limits.require("the unpacked size in bytes", size, "FILE_BYTES")
    return archive


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any error about its content."""
    try:
        yield
    except GamesimError as error:
        if vars(error).get("file") == str(path):
            raise
        named = GamesimError(f"{path}: {error}")
        vars(named)["file"] = str(path)  # So that an outer reader does not name it again.
        raise named from None


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """For other libraries' parsers, which raise errors of every type on a damaged file."""
    try:
        yield
    except GamesimError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split()) or type(error).__name__
        raise GamesimError(f"{message} ({detail:.200}).") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(1, len(content[:2000]) // 4) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(content)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _with_code_page(content: bytes, first_bad: int) -> str:
    """Keep what is valid UTF-8, since files get edited in two programs."""
    rest = content[first_bad:].decode("utf-8", "surrogateescape").translate(_UNDECODED)
    return content[:first_bad].decode("utf-8") + rest


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x1b" in text:
        text = _COLOUR_CODES.sub("", text)
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        text = text.replace("\0", " ")
    guard = _OPENING_FENCE.match(text)
    if guard and text.rstrip().endswith("\n```"):
        text = text[: guard.start(1)] + text[guard.end(1) :].rstrip().removesuffix("```")
    return text


def _nearest_file(file: Path) -> str:
    try:
        close = difflib.get_close_matches(file.name, os.listdir(file.parent), n=1, cutoff=0.75)
    except OSError:
        return ""
    return f" Did you mean {file.with_name(close[0])}?" if close else ""
