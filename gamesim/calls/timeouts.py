"""The limit on how long one call may take."""

import math
import numbers

from gamesim.errors import GamesimError


def as_timeout(timeout: object) -> float:
    """Seconds; infinite for None."""
    if timeout is None:
        return math.inf
    if not (isinstance(timeout, numbers.Real) and float(timeout) > 0):
        raise GamesimError(f"timeout must be a number of seconds above 0, got {timeout!r}.")
    return float(timeout)


def timed_out(seconds: float) -> str:
    return f"no answer within the time-out of {seconds:g} s"
