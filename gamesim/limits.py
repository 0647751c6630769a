"""Stated limits, checked before memory is taken. Assign to one to raise it.

Linear programs have further limits, in `gamesim.solvers.sizes`.
"""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from gamesim.errors import GamesimError

MEMORY_BYTES: int | None = None
"""What one piece of work may ask for. None is what this process can have.

That is the least of the machine's memory, its container's, and the address space that is left.
"""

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

UNUSED_NODES = 1_000_000
"""Nodes of a graph that its numbering or its header implies, beyond two for each edge."""

ROUTES = 1_000
"""Routes for one pair of origin and destination. Each takes six searches of the network."""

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

_ALWAYS_FITS = 2**24  # Less than this is not worth a question to the operating system.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require(what: str, size: float, name: str, cure: str = "") -> None:
    """Refuse a `size` past the limit called `name`."""
    limit = globals()[name]
    if size > limit:
        shown = f"{int(size):,}" if size < 1e30 else "more than 1e30"
        message = f"{what} is {shown}, past the limit of {limit:,} (gamesim.limits.{name}). {cure}"
        raise GamesimError(message.strip())


def require_memory(what: str, n_bytes: float, cure: str = "") -> None:
    """Refuse work that needs more than `MEMORY_BYTES`, before any of it is taken."""
    if MEMORY_BYTES is not None:
        limit: float = MEMORY_BYTES
    elif n_bytes > _ALWAYS_FITS:
        limit = min(_machine_bytes(), _container_bytes(), _address_space_left())
    else:
        return
    if n_bytes > limit:
        needed = f"about {n_bytes / 1e9:,.2f} GB" if n_bytes < 1e18 else "over a billion GB"
        message = (
            f"{what} would take {needed} of memory, but {limit / 1e9:,.2f} GB can be had "
            f"(gamesim.limits.MEMORY_BYTES). {cure}"
        )
        raise GamesimError(message.strip())


def _machine_bytes() -> float:
    if sys.platform == "win32":
        return 2**40  # The standard library cannot tell, so only absurd sizes are refused.
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _container_bytes() -> float:
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # With no limit, the file is absent or says "max".
            return int(Path(name).read_text())
    return math.inf


def _address_space_left() -> float:
    if sys.platform != "linux":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with suppress(OSError):
        pages_in_use = int(Path("/proc/self/statm").read_text().split()[0])
        return limit - pages_in_use * resource.getpagesize()
    return limit
