"""The `gamesim` command. Nothing heavy loads until a command runs."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from typing import TextIO


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, or as this process with its own. Gives the exit status."""
    if arguments is not None:
        return _status(arguments)
    # Importing numba makes so many objects that the usual collections take a third of a short run.
    gc.set_threshold(100_000)
    answers = _reserve_standard_output()
    try:
        with redirect_stdout(answers):
            return _status(sys.argv[1:])
    finally:
        with suppress(OSError):  # whoever was reading has gone, as `head` does
            answers.flush()
        gc.freeze()  # the process is ending, and need not sweep them on its way out


def _status(arguments: Sequence[str]) -> int:
    try:
        from gamesim.cli.commands import app

        app(list(arguments) or ["--help"], prog_name="gamesim")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    return 0


def _reserve_standard_output() -> TextIO:
    """From here on, what C code, child processes and exit handlers print goes to standard error."""
    try:
        sys.stdout.flush()
        descriptor = sys.stdout.fileno()
        kept = os.dup(descriptor)
        os.dup2(sys.stderr.fileno(), descriptor)
    except (AttributeError, OSError):
        return sys.stdout
    return os.fdopen(kept, "w", encoding=sys.stdout.encoding, errors="backslashreplace")
