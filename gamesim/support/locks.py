"""One run at a time in a folder or a log, by whatever name or link it is reached.

Two locks are taken. One lies with the work, where other machines see it. The other lies in this
machine's temporary folder and is named after the inode, so it holds for hard links and on disks
that have no locks. The system releases both when a process dies, so none is ever stale.
"""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gamesim.errors import GamesimError


@contextlib.contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold a file or a folder that exists, or refuse if another run does."""
    import filelock

    target = path.resolve()
    status = target.stat()
    lock_files = [target / ".lock" if target.is_dir() else Path(f"{target}.lock")]
    if status.st_ino:  # some disks number no files
        name = f"gamesim-{status.st_dev}-{status.st_ino}.lock"
        lock_files.append(Path(tempfile.gettempdir()) / name)
    with contextlib.ExitStack() as stack:
        for file in lock_files:
            # filelock would fall back on a marker file, which outlives a run that is killed.
            if not has_locks(file.parent):
                continue
            try:
                stack.enter_context(filelock.FileLock(file, blocking=False))
            except filelock.Timeout:
                raise GamesimError(
                    f"Another run is using {path}. Wait for it to end, or choose another place."
                ) from None
            except (NotImplementedError, OSError):
                continue
            stack.callback(_remove, file)
        yield


def has_locks(folder: Path) -> bool:
    """Whether a file can be made and locked there. Some network disks have no locks."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        os.remove(file)
