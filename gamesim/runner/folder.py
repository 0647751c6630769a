"""Claiming the folder of a run: one run at a time, and known to be writable before any play."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gamesim.errors import GamesimError
from gamesim.runner.settings import Folder
from gamesim.support.locks import exclusive
from gamesim.support.signals import termination_as_interrupt


class _Claim(NamedTuple):
    process: int
    thread: int
    folder: Path


_claims: set[_Claim] = set()


@contextlib.contextmanager
def claimed(out: Folder | None) -> Iterator[None]:
    """Create and lock a run's folder, or do nothing if `out` is None.

    Within the block, SIGTERM, which batch schedulers send, stops a run as Ctrl-C does. The thread
    that holds a folder may claim it again, as happens when the command line calls `simulate`.
    """
    if out is None:
        yield
        return

    folder = Path(out)
    claim = _Claim(os.getpid(), threading.get_ident(), folder.resolve())
    _require_writable(folder)
    with contextlib.ExitStack() as stack:
        if claim not in _claims:
            stack.enter_context(exclusive(folder))
            _claims.add(claim)
            stack.callback(_claims.remove, claim)
        stack.enter_context(termination_as_interrupt())
        yield


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A full disk may allow an empty file, so write something to it.
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(bytes(512))
    except OSError as error:
        raise GamesimError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
