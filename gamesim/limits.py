"""Limits on sizes, which are checked before any memory is taken.

To raise a limit, assign to it, as in `gamesim.limits.TABLE_CELLS = 10**9`. Linear programs have
further limits, in `gamesim.solvers.sizes`.
"""

from __future__ import annotations

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from gamesim.errors import GamesimError

MEMORY_BYTES: int | None = None
"""The most memory that one piece of work may need, going by an estimate made beforehand.

None means the least of the machine's memory, its container's, and the address space left under
`ulimit -v`. Other processes are not counted, so work that passes can still run out of memory.
"""

FILE_BYTES = 512 * 2**20
"""The size of one input file, or of what a compressed file unpacks to."""

TABLE_CELLS = 100_000_000
"""Numbers in one payoff table: players times profiles."""

TEXT_CELLS = 20_000_000
"""Cells in one text table or sheet. Each takes 100 to 200 bytes while it is read."""

PLAYERS_IN_TABLE = 31
"""Players of a game given as a table, each of whom takes an array axis."""

PLAYERS_IN_CROWD = 2_000_000
"""Players of a symmetric or congestion game, each of whom has a learner in a run."""

UNUSED_NODES = 1_000_000
"""Nodes that a graph's numbering or header implies, beyond the two that each edge can cover.

This keeps a few edges with huge node numbers from making a game of billions of players.
"""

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
"""Replicas in one run, or copies in one vector environment."""

ROUNDS = 10**15
"""Rounds in one run. They are counted in 64-bit floats, which are exact up to about 9e15."""

# Work that needs fewer bytes than this is allowed without asking the operating system.
_ALWAYS_FITS = 2**24
# Where Linux states a container's memory limit, under cgroups version 2 and version 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require(what: str, size: float, name: str, cure: str = "") -> None:
    """Raise an error if `size` is past the limit called `name`.

    The message starts with `what`, which says what was counted, and ends with `cure`.
    """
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
