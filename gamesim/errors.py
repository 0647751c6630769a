"""The errors and warnings that gamesim raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any

_MOST_NAMES_LISTED = 40


class GamesimError(ValueError):
    """A mistake in the input. The message names the cause."""


class RunFailed(GamesimError):
    """A run that stopped because of an error. If the user's code raised it, that is the cause.

    Attributes:
        result: The result of the play so far, or None if nothing had been played.

    Examples:
        >>> broken = gs.SimulatedGame([2, 2], lambda profile, rng: 1 / 0, (0, 1))
        >>> try:
        ...     gs.simulate(broken)
        ... except gs.RunFailed as failure:
        ...     print(failure.result, repr(failure.__cause__))
        None ZeroDivisionError('division by zero')
    """

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run.

    Attributes:
        result: The result of the play so far, or None if nothing had been played.

    Examples:
        Keep what a long run has played, even if it is stopped by hand:

        >>> try:
        ...     result = gs.simulate("chicken", rounds=10_000)
        ... except gs.Interrupted as stop:
        ...     result = stop.result
    """

    result: Any = None


class GamesimWarning(UserWarning):
    """A warning that a result is valid, but may not mean what the user expects."""


class Notice(str):
    """A sentence for the user, with a `code` that tells a program what it is about.

    A stored result keeps only the sentences, so its notices have no codes when it is loaded.

    Attributes:
        code: A short name that stays the same when the wording changes.
    """

    code: str

    def __new__(cls, text: str, code: str = "") -> Notice:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice


def unknown_name(what: str, name: object, known: Iterable[str]) -> GamesimError:
    """The error for a name that is not among `known`, with the closest one suggested."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:_MOST_NAMES_LISTED])
    if len(choices) > _MOST_NAMES_LISTED:
        listed += ", ..."
    return GamesimError(f"Unknown {what} {name!r}.{hint} Choose from: {listed or 'nothing'}.")
