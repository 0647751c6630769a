"""The feedback in flight: a timing wheel of linked letters, whose memory follows their number.

A letter due in round t hangs in bucket t mod (number of buckets), after those sent before it,
so one walk of a bucket delivers a round's feedback in order of origin. There are about as many
buckets as rounds' worth of letters, which keeps a walk short whatever the delays.
"""

import numpy as np

from gamesim import limits
from gamesim.native.compiled import Pointer, Record, helper, jit, shift
from gamesim.support.arrays import Floats, Ints, isolated

NONE = -1
_CHEAP_BUCKETS = 2**12  # up to here, spare buckets keep long delays from going round the wheel
_CURE = "Run fewer rounds or players, or shorten the delays."


class Letter(Record):
    """The head of a sample in flight; its feedback, then the learner's memo, come after.

    A letter is known by its place in `words`. Checkpoints store the fields in this order.
    """

    following: int
    due: int
    origin: int
    player: int
    eta: float


_HEAD = Letter.size - 1  # the fields before the step


class Counters(Record):
    free: int
    untouched: int
    held: int
    width: int
    mask: int
    capacity: int


def require_room(letters: float, body: int) -> None:
    """Refuse more letters in flight, each with `body` numbers, than the limit allows."""
    size = 8 * letters * (Letter.size + body)
    limits.require("The memory for feedback in flight, in bytes,", size, "FEEDBACK_BYTES", _CURE)
    limits.require_memory("The feedback in flight", size, _CURE)


class Mailbox:
    """`arrays` are the words and the counters. The buckets come first in the words, then letters.

    A bucket is two words: its first letter and its last. An empty one is its own last, so that
    its first word can be written as a letter's `following` is, with no branch.
    """

    def __init__(self, n_players: int, body: int, expected: int) -> None:
        self._players, self._body, self._capacity = n_players, body, expected + 2 * n_players
        self.restore(np.zeros((0, Letter.size + body), np.int64))

    def grow(self) -> None:
        needed = int(Counters(self.arrays[1]).held) + self._players
        require_room(needed, self._body)
        # The letters are copied out, and then into twice the room.
        size = 3 * 8 * needed * (Letter.size + self._body)
        limits.require_memory("More room for the feedback in flight", size, _CURE)
        self._capacity = max(self._capacity, 2 * needed)
        self.restore(self.save())

    def save(self) -> Ints:
        """The letters, one a row, with those due in the same round in order of origin."""
        letters = np.empty((Counters(self.arrays[1]).held, Letter.size + self._body), np.int64)
        _gather(*self.arrays, letters)
        return letters

    def restore(self, letters: Ints) -> None:
        held, width = letters.shape
        self._capacity = capacity = max(self._capacity, held + 2 * self._players)
        buckets = 1 << (capacity // self._players).bit_length()
        buckets = max(buckets, min(8 * buckets, _CHEAP_BUCKETS))
        words, first = np.empty(2 * buckets + capacity * width, np.int64), 2 * buckets
        words[:first:2], words[1:first:2] = NONE, np.arange(0, first, 2)
        words[first : first + letters.size] = letters.ravel()
        counters = Counters.packed(
            free=NONE, untouched=first, held=held, width=width, mask=buckets - 1, capacity=capacity
        )
        self.arrays = words, isolated(counters.view(np.int64))
        if held:
            _hang_all(*self.arrays)


class Ring:
    """For one fixed delay d: `arrays[i, (t - 1) % d]` is player i's step, feedback and memo of
    round t. It is saved as a `Mailbox` is, so either can go on from the other."""

    def __init__(self, n_players: int, body: int, delay: int) -> None:
        self.arrays: Floats = np.zeros((n_players, delay, 1 + body))

    def save(self, played: int, horizon: int) -> Ints:
        n_players, delay, size = self.arrays.shape
        origins = np.arange(max(played - delay, 0), min(played, horizon - delay)) + 1
        letters = np.zeros((len(origins), n_players, _HEAD + size), np.int64)
        heads = Letter.columns(letters)
        heads.origin, heads.due = origins[:, None], origins[:, None] + delay
        heads.player = np.arange(n_players)
        for row, origin in zip(letters, origins, strict=True):
            row[:, _HEAD:] = self.arrays[:, (origin - 1) % delay].view(np.int64)
        return letters.reshape(-1, _HEAD + size)

    def restore(self, letters: Ints) -> None:
        heads, delay = Letter.columns(letters), self.arrays.shape[1]
        self.arrays[heads.player, (heads.origin - 1) % delay] = letters[:, _HEAD:].view(np.float64)


@helper
def allocate(words: Pointer, counters: Counters) -> int:
    place = counters.free
    if place == NONE:
        place = counters.untouched
        counters.untouched += counters.width
    else:
        counters.free = Letter(shift(words, place)).following
    counters.held += 1
    return place


@helper
def release(words: Pointer, counters: Counters, place: int) -> None:
    Letter(shift(words, place)).following = counters.free
    counters.free = place
    counters.held -= 1


@helper
def hang(words: Pointer, counters: Counters, place: int) -> None:
    """Put a letter at the end of the bucket for the round in which it is due."""
    letter = Letter(shift(words, place))
    bucket = shift(words, 2 * (letter.due & counters.mask))
    Letter(shift(words, bucket[1])).following = place
    bucket[1], letter.following = place, NONE


@helper
def unhang_bucket(words: Pointer, counters: Counters, t: int) -> int:
    """Empty round t's bucket and give its first letter. Some may be due on a later turn."""
    bucket = 2 * (t & counters.mask)
    first, words[bucket], words[bucket + 1] = words[bucket], NONE, bucket
    return first


@jit
def _gather(words: Ints, numbers: Ints, letters: Ints) -> None:
    row = 0
    for bucket in range(Counters(shift(numbers, 0)).mask + 1):
        place = words[2 * bucket]
        while place != NONE:
            for i in range(letters.shape[1]):
                letters[row, i] = words[place + i]
            row, place = row + 1, Letter(shift(words, place)).following


@jit
def _hang_all(words: Ints, numbers: Ints) -> None:
    counters = Counters(shift(numbers, 0))
    for _ in range(counters.held):
        hang(shift(words, 0), counters, counters.untouched)
        counters.untouched += counters.width
