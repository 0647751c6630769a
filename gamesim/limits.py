"""Stated limits, checked before memory is taken. Assign to one to raise it.

Linear programs have further limits, in `gamesim.analysis.programs.sizes`.
"""

from gamesim.errors import GamesimError

FILE_BYTES = 512 * 2**20
"""One input file, or what a compressed one unpacks to."""

TABLE_CELLS = 100_000_000
"""Numbers in one payoff table: players times profiles."""

TEXT_CELLS = 20_000_000
"""Cells in one text table or sheet. Each takes 100 to 200 bytes while it is read."""

PLAYERS_IN_TABLE = 31
"""Players of a game given as a table, each of whom takes an array axis."""

PLAYERS_IN_CROWD = 2_000_000
"""Players of a symmetric or congestion game, each of whom has a learner in a run."""

EXPRESSION_DEPTH = 40
"""The nesting of an expression."""

EXPRESSION_LENGTH = 2_000
"""The characters of an expression."""

FEEDBACK_BYTES = 4 * 2**30
"""Memory for the feedback in flight in one replica, at about 80 bytes a sample.

Under the delay `t`, a quarter of a player's samples are in flight at the peak.
"""

REPLICAS = 1_000_000
"""In one run, or copies in one vector environment."""

ROUNDS = 10**15
"""Rounds are counted exactly in 64-bit floats."""


def require(what: str, size: float, name: str, cure: str = "") -> None:
    """Refuse a `size` past the limit called `name`."""
    limit = globals()[name]
    if size > limit:
        shown = f"{int(size):,}" if size < 1e30 else "more than 1e30"
        message = f"{what} is {shown}, past the limit of {limit:,} (gamesim.limits.{name}). {cure}"
        raise GamesimError(message.strip())
