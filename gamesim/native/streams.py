"""Random streams, keyed by replica, player and purpose.

Compiled code draws from the same SFC64 generator as NumPy, so `uniform` on `state(seed)` gives
exactly the numbers of `generator(seed).random()`.
"""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gamesim.native.compiled import Pointer, helper, jit, row_of
from gamesim.support.arrays import Floats, Words


class Purpose(IntEnum):
    PLAY = 0
    DELAY = 1
    NOISE = 2
    ANALYSIS = 3


def seed_for(seed: int, replica: int, player: int, purpose: Purpose) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(replica, player, int(purpose)))


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def state(seed: np.random.SeedSequence | Words) -> Words:
    """The four words that compiled code draws from. A row of `states` is that already."""
    if isinstance(seed, np.ndarray):
        return seed
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


def states(
    seed: int | Sequence[int], replicas: ArrayLike, players: ArrayLike, purpose: Purpose
) -> Words:
    """`state(seed_for(...))` for many streams at once, one a row; the three arguments broadcast.

    This is the hash of NumPy's `SeedSequence` and the seeding of its `SFC64`, both of which
    NumPy keeps fixed. Its own objects would take 30 microseconds a stream.
    """
    seeds = [seed] if isinstance(seed, int) else seed
    if max(seeds) >> 128 and len(seeds) > 1:  # seeds of unequal lengths use up unequal hashes
        each = zip(seeds, *np.broadcast_arrays(replicas, players, range(len(seeds))), strict=True)
        return np.vstack([states(one, replica, who, purpose) for one, replica, who, _ in each])
    purposes = np.full(len(seeds), int(purpose))
    keys = np.array(np.broadcast_arrays(replicas, players, purposes), np.uint32).reshape(3, -1)
    pool = _pools(seeds)
    hashed = 4 * max(4, -(-seeds[0].bit_length() // 32))  # the hashes that the seed has used up
    for place, key in enumerate(keys):
        pool = _mixed(pool, key, hashed + 4 * place)
    halves = _hashed(pool[[0, 1, 2, 3, 0, 1]], 0x8B51F9DD, 0x58F38DED, 0, 6).astype(np.uint64)
    words = [*(halves[::2] | halves[1::2] << 32), np.ones(keys.shape[1], np.uint64)]
    for _ in range(12):
        next_word(words)
    return np.column_stack(words)


def _pools(seeds: Sequence[int]) -> NDArray[np.uint32]:
    if len(seeds) == 1:
        return np.array(np.random.SeedSequence(seeds[0]).pool)[:, None]
    words = np.frombuffer(b"".join([seed.to_bytes(16, "little") for seed in seeds]), "<u4")
    pool = _hashed(words.reshape(-1, 4).T, 0x43B0D7E5, 0x931E8875, 0, 4)
    for word in range(4):
        others = np.arange(4) != word
        pool[others] = _mixed(pool[others], pool[word], 4 + 3 * word)
    return pool


def _mixed(pool: NDArray[np.uint32], word: ArrayLike, done: int) -> NDArray[np.uint32]:
    hashed = _hashed(word, 0x43B0D7E5, 0x931E8875, done, len(pool))
    pool = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * hashed
    pool ^= pool >> 16
    return pool


def _hashed(words: ArrayLike, start: int, factor: int, done: int, count: int) -> NDArray[np.uint32]:
    powers = [[start * pow(factor, done + i, 2**32) % 2**32] for i in range(count + 1)]
    constants = np.array(powers, np.uint32)
    hashed = (np.asarray(words) ^ constants[:-1]) * constants[1:]
    return hashed ^ hashed >> 16


@helper
def uniform(rng: Pointer) -> float:
    """Draw a number in [0, 1).

    Args:
        rng: The stream that `act` is given.

    Returns:
        Its next number.

    Examples:
        >>> from gamesim.learners import kit
        >>> @kit.kernel(kit.ACT)
        ... def act(constants, state, rng, t, eta, spread, action, memo):
        ...     action[0] = kit.uniform(rng) < 0.25
        ...     return 0
    """
    return fraction(next_word(rng))


@helper
def next_word(rng: Pointer) -> np.uint64:
    word: np.uint64 = rng[0] + rng[1] + rng[3]
    rng[3] += np.uint64(1)
    rng[0] = rng[1] ^ (rng[1] >> np.uint64(11))
    rng[1] = rng[2] + (rng[2] << np.uint64(3))
    rng[2] = ((rng[2] << np.uint64(24)) | (rng[2] >> np.uint64(40))) + word
    return word


@helper
def fraction(word: np.uint64) -> float:
    """The number in [0, 1) that a word's top 53 bits spell."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@helper
def copy_stream(source: Pointer, target: Pointer) -> None:
    for word in range(4):
        target[word] = source[word]


@helper
def normal(rng: Pointer) -> float:
    """Draw a standard normal from two uniforms, by Box and Muller's rule.

    Args:
        rng: The stream that `act` is given.

    Returns:
        The number.

    Examples:
        >>> from gamesim.learners import kit
        >>> @kit.kernel(kit.ACT)
        ... def act(constants, state, rng, t, eta, spread, action, memo):
        ...     action[0] = state[0] + kit.normal(rng) > 0
        ...     return 0
    """
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(rng)))
    return radius * math.cos(2.0 * math.pi * uniform(rng))


@helper
def draw(rng: Pointer, weights: Pointer, count: int, total: float) -> int:
    """Draw an index in proportion to weights, from one uniform.

    Args:
        rng: The stream that `act` is given.
        weights: Numbers of at least 0.
        count: How many there are.
        total: Their sum.

    Returns:
        Index i, with probability `weights[i] / total`.

    Examples:
        >>> from gamesim.learners import kit
        >>> @kit.kernel(kit.ACT)
        ... def act(constants, state, rng, t, eta, spread, action, memo):
        ...     action[0] = kit.draw(rng, state, 3, 1.0)
        ...     return 0
    """
    target = uniform(rng) * total
    running = 0.0
    chosen = 0
    for i in range(count - 1):
        running += weights[i]
        chosen += running <= target
    # Rounding in `total` must never select an action of weight 0.
    while chosen > 0 and weights[chosen] <= 0.0:
        chosen -= 1
    return chosen


@jit
def fill_uniform(states: Words, out: Floats) -> None:
    """Fill each row of `out` from the stream in the same row of `states`."""
    for row in range(len(out)):
        rng = row_of(states, row)
        for column in range(out.shape[1]):
            out[row, column] = uniform(rng)
