"""Where a command's words go: the answer to standard output, and all else to standard error."""

import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from typing import Any, TextIO

from gamesim.errors import GamesimError, GamesimWarning
from gamesim.report.document import Document
from gamesim.report.terminal import WIDTH, lay_out
from gamesim.support.signals import termination_as_interrupt
from gamesim.support.text import printable

MISTAKE, INTERRUPTED = 2, 130


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@dataclass
class Console:
    answers: TextIO
    as_json: bool
    untold: list[str] = field(default_factory=list)
    """Warnings that wait for the end, in case the summary shows them."""

    @property
    def width(self) -> int:
        try:
            return min(max(os.get_terminal_size(self.answers.fileno()).columns or WIDTH, 60), WIDTH)
        except (OSError, ValueError):
            return WIDTH

    def show(self, document: Document, data: Any) -> None:
        """The summary, or with --json the `data`."""
        if self.as_json:
            from gamesim.results.result import plain

            self.write(json.dumps(plain(data), allow_nan=False))
            self.untold += document.warnings
            return
        if self.answers.isatty():
            tell("")
        self.write(lay_out(replace(document, notices=[]), self.width))
        self.untold[:] = [text for text in self.untold if text not in document.warnings]

    def write(self, text: str) -> None:
        try:
            print(text, file=self.answers, flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.answers.fileno())
        except OSError as error:
            raise GamesimError(f"Could not write the answer: {error.strerror}.") from error


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextmanager
def command(as_json: bool = False) -> Iterator[Console]:
    """The course of one command. A user's mistake ends it with one message and no traceback."""
    console = Console(sys.stdout, as_json)
    logger, handler = logging.getLogger("gamesim"), _Notices()
    logger.addHandler(handler)
    status, message = 0, ""
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings(), termination_as_interrupt():
            warnings.simplefilter("always", GamesimWarning)
            warnings.showwarning = lambda text, *_, **__: console.untold.append(str(text))
            yield console
    except GamesimError as error:
        status, message = MISTAKE, f"Error: {error}"
    except OSError as error:
        place = "" if error.filename is None else f"{error.filename}: "
        status, message = MISTAKE, f"Error: {place}{error.strerror or error}."
    except MemoryError:
        status, message = MISTAKE, "Error: Out of memory. Try fewer workers or a smaller game."
    except KeyboardInterrupt as error:
        status, message = INTERRUPTED, " ".join(["Interrupted.", *getattr(error, "__notes__", [])])
    finally:
        logger.removeHandler(handler)
        for text in dict.fromkeys(console.untold):
            tell(f"Warning: {text}")
    if status:
        tell(message)
        raise SystemExit(status)
