"""The folder of a run: one run at a time, known to be writable before any work is done."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gamesim.errors import GamesimError
from gamesim.runner.settings import Folder
from gamesim.support.signals import termination_as_interrupt

_LOCK = ".lock"


@contextlib.contextmanager
def claimed(out: Folder | None) -> Iterator[None]:
    """Within it, SIGTERM stops a run as Ctrl-C does. The thread that holds a folder may nest."""
    if out is None:
        yield
        return
    import filelock

    folder = Path(out)
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(bytes(512))
            lock = filelock.FileLock(folder.resolve() / _LOCK, blocking=False, is_singleton=True)
            with contextlib.suppress(NotImplementedError):  # some network disks have no locks
                stack.enter_context(lock)
                if lock.lock_counter == 1:
                    stack.callback(_remove, folder.resolve() / _LOCK)
        except filelock.Timeout:
            raise GamesimError(
                f"Another run is using {folder}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise GamesimError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
        stack.enter_context(termination_as_interrupt())
        yield


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
