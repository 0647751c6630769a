"""The feedback in flight: a timing wheel of linked records, whose memory follows their number.

A record due in round t hangs in bucket t mod (number of buckets), after those sent before it,
so one walk of a bucket delivers a round's feedback in order of origin. There are about as many
buckets as rounds' worth of records, which keeps a walk short whatever the delays.
"""

import numpy as np

from gamesim import limits
from gamesim.support.arrays import Floats, Ints, isolated
from gamesim.support.compiled import Pointer, helper, jit, shift

# A record is five header words, the feedback, then the learner's memo. Records are known by
# where they start in `words`, and `numbers` is the same memory read as floats.
NEXT, DUE, ORIGIN, PLAYER, ETA, FEEDBACK = range(6)
# Counters.
FREE, UNTOUCHED, HELD, WIDTH, MASK, CAPACITY = range(6)
NONE = -1

_CURE = "Run fewer rounds or players, or shorten the delays."


def require_room(records: float, body: int) -> None:
    """Refuse more records in flight, each with `body` numbers, than the limit allows."""
    size = 8 * records * (FEEDBACK + body)
    limits.require("The memory for feedback in flight, in bytes,", size, "FEEDBACK_BYTES", _CURE)


class Mailbox:
    def __init__(self, n_players: int, body: int, expected: int) -> None:
        self._players = n_players
        self._width = FEEDBACK + body
        self._reset(expected + 2 * n_players)

    @property
    def held(self) -> int:
        return int(self.counters[HELD])

    def grow(self) -> None:
        require_room(self.held + self._players, self._width - FEEDBACK)
        self.restore(self.save(), room=2 * (self.held + self._players))

    def save(self) -> Ints:
        """The records, one a row, with those due in the same round in order of origin."""
        records = np.empty((self.held, self._width), np.int64)
        _gather(self.words, self.wheel, records)
        return records

    def restore(self, records: Ints, room: int = 0) -> None:
        self._reset(max(room, int(self.counters[CAPACITY]), len(records) + 2 * self._players))
        self.words[: records.size] = records.ravel()
        self.counters[UNTOUCHED], self.counters[HELD] = records.size, len(records)
        _hang_all(self.words, self.wheel, self.counters)

    def _reset(self, capacity: int) -> None:
        buckets = 1 << (capacity // self._players).bit_length()
        self.words: Ints = np.empty(capacity * self._width, np.int64)
        self.numbers: Floats = self.words.view(np.float64)
        self.wheel: Ints = isolated(
            np.full(2 * buckets, NONE)
        )  # each bucket's first and last record
        self.counters: Ints = isolated(np.array([NONE, 0, 0, self._width, buckets - 1, capacity]))


@helper
def allocate(words: Pointer, counters: Pointer) -> int:
    record = counters[FREE]
    if record == NONE:
        record = counters[UNTOUCHED]
        counters[UNTOUCHED] += counters[WIDTH]
    else:
        counters[FREE] = words[record + NEXT]
    counters[HELD] += 1
    return record


@helper
def release(words: Pointer, counters: Pointer, record: int) -> None:
    words[record + NEXT] = counters[FREE]
    counters[FREE] = record
    counters[HELD] -= 1


@helper
def hang(words: Pointer, wheel: Pointer, counters: Pointer, record: int) -> None:
    """Put a record at the end of the bucket for the round in which it is due."""
    bucket = shift(wheel, 2 * (words[record + DUE] & counters[MASK]))
    words[record + NEXT] = NONE
    if bucket[0] == NONE:
        bucket[0] = record
    else:
        words[bucket[1] + NEXT] = record
    bucket[1] = record


@helper
def unhang_bucket(wheel: Pointer, counters: Pointer, t: int) -> int:
    """Empty round t's bucket and give its first record. Some may be due on a later turn."""
    place = 2 * (t & counters[MASK])
    first = wheel[place]
    wheel[place] = NONE
    return first


@jit
def _gather(words: Ints, wheel: Ints, records: Ints) -> None:
    row = 0
    for bucket in range(0, len(wheel), 2):
        record = wheel[bucket]
        while record != NONE:
            for i in range(records.shape[1]):
                records[row, i] = words[record + i]
            row += 1
            record = words[record + NEXT]


@jit
def _hang_all(words: Ints, wheel: Ints, counters: Ints) -> None:
    for row in range(counters[HELD]):
        hang(shift(words, 0), shift(wheel, 0), shift(counters, 0), row * counters[WIDTH])
