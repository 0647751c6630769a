"""The errors and warnings that gamesim raises."""

import difflib
from collections.abc import Iterable
from typing import Any


class GamesimError(ValueError):
    """A mistake in the input. The message names the cause.

    Examples:
        >>> try:
        ...     gs.Delay("geometrc(5)")
        ... except gs.GamesimError as error:
        ...     print("Did you mean 'geometric'?" in str(error))
        True
    """


class RunFailed(GamesimError):
    """A run that could not go on.

    Attributes:
        result: What the function would have given for the play so far, or None if there was none.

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
        result: What the function would have given for the play so far, or None if there was none.

    Examples:
        >>> try:
        ...     result = gs.simulate("chicken", rounds=10_000)
        ... except gs.Interrupted as stop:
        ...     result = stop.result
        >>> result.complete
        True
    """

    result: Any = None


class GamesimWarning(UserWarning):
    """A result that is valid but may not mean what was hoped.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=gs.GamesimWarning):
        ...     result = gs.simulate("chicken", delay=500, rounds=100)
        >>> len(result.warnings)
        1
    """


class Notice(str):
    """A sentence for the user, with a `code` by which a program knows what it is about.

    Codes last as long as the process; a stored result keeps the sentences only.

    Attributes:
        code: A short name that stays when the wording changes.

    Examples:
        >>> gs.Notice("The table has a title.", "title").code
        'title'
    """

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
