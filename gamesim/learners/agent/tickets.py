"""The tickets of a learner that outlives its process."""

import secrets
import time
from collections import deque
from datetime import timedelta
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import as_count

_STRIDE = 2_520_000  # so that `ticket % n` is still the round's for small and for round n
_STARTS = range(2**40 // _STRIDE, (2**53 - 2**40) // _STRIDE)  # 2^53 is what JSON holds exactly
_SPARE_DEADLINES = 64
_LIVES = 256
"""How many loads back a spent ticket is told from an unknown one. A service may load very often."""


class TicketError(GamesimError):
    """A ticket that the learner is not waiting for. The learner is left as it was.

    It was redeemed already, or never given out, or given out after the save that this learner
    was loaded from.

    Examples:
        >>> try:
        ...     gs.EXP3(3).update(7, 1.0)
        ... except gs.TicketError as error:
        ...     print(str(error)[:16])
        Unknown ticket 7
    """


class Tickets:
    """A ticket is its round plus an `offset`, which is 0 at first and is drawn afresh at each load.

    So a process that went on after a save, and one that loads that save, share no ticket.
    """

    def __init__(self, expire_after: int | timedelta | None) -> None:
        self.slips: dict[int, bytes] = {}
        self.offset = 0
        self._first = 1
        self._earlier: deque[list[int]] = deque(maxlen=_LIVES)
        """Each earlier offset, with the first and the last round that had it."""
        self._is_timed = isinstance(expire_after, timedelta)
        self.life: float | None = None
        if isinstance(expire_after, timedelta):
            self.life = expire_after.total_seconds()
            if self.life <= 0:
                raise GamesimError(f"expire_after must be above 0, got {expire_after}.")
        elif expire_after is not None:
            self.life = as_count(expire_after, "expire_after, unless it is a datetime.timedelta,")
        self._deadlines: deque[tuple[float, int]] = deque()
        self._expired_through = 0

    def renumber(self, played: int) -> None:
        if played >= self._first:
            self._earlier.append([self.offset, self._first, played])
        self._first = played + 1
        self.offset = _STRIDE * secrets.choice(_STARTS)

    def restart(self, played: int) -> None:
        """Forget every ticket so far, so that the next one is number 1."""
        self.slips.clear()
        self._deadlines.clear()
        self._earlier.clear()
        self._first = played + 1
        self.offset = -played

    def start_clock(self, ticket: int, t: int) -> None:
        self._deadlines.append((self._now(t) + (self.life or 0), ticket))
        # Redeeming a ticket leaves its deadline behind. Dropping those only when they are the
        # majority takes constant time for each ticket.
        if len(self._deadlines) > 2 * len(self.slips) + _SPARE_DEADLINES:
            self._deadlines = deque(each for each in self._deadlines if each[1] in self.slips)

    def overdue(self, t: int) -> int | None:
        """The oldest outstanding ticket, if its time is up as round t begins."""
        deadlines, now = self._deadlines, self._now(t)
        while deadlines and deadlines[0][0] < now:
            if (ticket := deadlines[0][1]) in self.slips:
                self._expired_through = int(np.frombuffer(self.slips[ticket])[0])
                return ticket
            deadlines.popleft()
        return None

    def _now(self, t: int) -> float:
        return time.time() if self._is_timed else t

    def awaited(self, ticket: Any, played: int) -> int | None:
        """The ticket if it is outstanding, and None if its time is up."""
        if isinstance(ticket, float) and ticket.is_integer():  # as JSON or pandas may give it back
            ticket = int(ticket)
        is_whole = isinstance(ticket, int | np.integer) and not isinstance(ticket, bool)
        if not is_whole:
            raise TicketError(f"Unknown ticket {ticket!r:.80}; a ticket is the integer from act().")
        if ticket in self.slips:
            return int(ticket)
        # After a restart, a caller may still count on from the earlier episodes.
        is_counted_on = self.offset < 0 and ticket > played + self.offset
        if is_counted_on and ticket + self.offset in self.slips:
            return int(ticket) + self.offset
        t = self._round_of(int(ticket), played)
        if t and t <= self._expired_through:
            return None
        if t:
            raise TicketError(f"Ticket {ticket} was already used; each is redeemed once.")
        if self.offset > 0:
            raise TicketError(
                f"Unknown ticket {ticket}. This learner did not give it out; it may be from after "
                "the save that the learner was loaded from."
            )
        raise TicketError(f"Unknown ticket {ticket}; act() has given out {played + self.offset}.")

    def _round_of(self, ticket: int, played: int) -> int:
        """0 for a ticket that was never given out."""
        for offset, first, last in [*self._earlier, (self.offset, self._first, played)]:
            if first <= ticket - offset <= last:
                return ticket - offset
        return 0

    def save(self, memo_size: int) -> dict[str, Any]:
        slips = np.frombuffer(b"".join(self.slips.values())).reshape(-1, 1 + memo_size)
        deadlines = [when for when, ticket in self._deadlines if ticket in self.slips]
        return {
            "tickets": np.array(list(self.slips), dtype=np.int64),
            "origins": slips[:, 0].copy(),
            "memos": slips[:, 1:].copy(),
            "numbering": [self.offset, self._first, [*self._earlier], self._expired_through],
            "deadlines": np.array(deadlines, dtype=np.float64),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """In version 1 a ticket was its round, and none expired."""
        numbering, tickets = saved.get("numbering", (0, 1, [], 0)), saved["tickets"].tolist()
        self.offset, self._first, earlier, self._expired_through = numbering
        self._earlier = deque(earlier, _LIVES)
        slips = np.column_stack([saved.get("origins", tickets), saved["memos"]])
        self.slips = {ticket: slip.tobytes() for ticket, slip in zip(tickets, slips, strict=True)}
        self._deadlines = deque(
            zip(np.array(saved.get("deadlines", [])).tolist(), tickets, strict=False)
        )
