"""The errors and warnings that gamesim raises."""

import difflib
from collections.abc import Iterable
from typing import Any


class GamesimError(ValueError):
    """A mistake in the input. The message names the cause."""


class RunFailed(GamesimError):
    """A run that could not go on. `result` holds the play so far, if there was any."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the play so far, if there was any."""

    result: Any = None


class GamesimWarning(UserWarning):
    """A result that is valid but may not mean what was hoped."""


class Notice(str):
    """A sentence for the user, with a `code` by which a program knows what it is about."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Notice":
        notice = super().__new__(cls, text)
        notice.code = code
        return notice


def unknown_name(what: str, name: object, known: Iterable[str]) -> GamesimError:
    """The error for a name that is not among `known`, with the closest one suggested."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return GamesimError(f"Unknown {what} {name!r}.{hint} Choose from: {listed or 'nothing'}.")
