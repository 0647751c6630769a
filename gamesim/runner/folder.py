"""The folder of a run: one run at a time, known to be writable before any work is done."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from gamesim.errors import GamesimError
from gamesim.runner.settings import Folder
from gamesim.support.locks import exclusive
from gamesim.support.signals import termination_as_interrupt

_held: set[tuple[int, int, Path]] = set()
"""The folders that are claimed, each with its process and its thread."""


@contextlib.contextmanager
def claimed(out: Folder | None) -> Iterator[None]:
    """Within it, SIGTERM stops a run as Ctrl-C does. The thread that holds a folder may nest."""
    if out is None:
        yield
        return
    folder = Path(out)
    claim = os.getpid(), threading.get_ident(), folder.resolve()
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(bytes(512))
        except OSError as error:
            raise GamesimError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
        if claim not in _held:
            stack.enter_context(exclusive(folder))
            _held.add(claim)
            stack.callback(_held.remove, claim)
        stack.enter_context(termination_as_interrupt())
        yield
