"""The hash of NumPy's `SeedSequence`, computed for many streams at once.

A `SeedSequence` mixes the 32-bit words of its seed, and then those of its spawn key, into a pool of
four words. It hashes the pool once more to seed a generator. Every hash multiplies by the next
power of a constant, so each function here is told how many hashes came before it.

The constants are NumPy's, under NumPy's names. Arrays have a column for each stream.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gamesim.support.arrays import Words

_POOL_SIZE = 4
_INIT_A = 0x43B0D7E5  # the hash into the pool
_MULT_A = 0x931E8875
_INIT_B = 0x8B51F9DD  # the hash out of the pool
_MULT_B = 0x58F38DED
_MIX_MULT_L = np.uint32(0xCA01F9DD)
_MIX_MULT_R = np.uint32(0x4973F715)
_XSHIFT = 16


def three_words(seeds: Sequence[int], spawn_keys: NDArray[np.uint32]) -> Words:
    """Each stream's `SeedSequence(seed, spawn_key=key).generate_state(3, np.uint64)`.

    `spawn_keys` has shape (key length, streams), and the result (3, streams). `seeds` holds one
    seed of any size for all the streams, or one of at most 128 bits for each.
    """
    pool = _seed_pools(seeds)

    # Each word of the seed, which is padded to fill the pool, has used one hash for each pool word.
    seed_words = max(_POOL_SIZE, math.ceil(seeds[0].bit_length() / 32))
    n_hashes = _POOL_SIZE * seed_words
    for key_word in spawn_keys:
        pool = _mix(pool, key_word, n_hashes)
        n_hashes += _POOL_SIZE

    # Six halves are read from the pool in a cycle, and joined in pairs with the low half first.
    halves = _hash(pool[[0, 1, 2, 3, 0, 1]], _INIT_B, _MULT_B, 0, 6).astype(np.uint64)
    words: Words = halves[::2] | (halves[1::2] << np.uint64(32))
    return words


def _seed_pools(seeds: Sequence[int]) -> NDArray[np.uint32]:
    """The pool of each seed, before any spawn key, with shape (4, seeds)."""
    if len(seeds) == 1:
        return np.array(np.random.SeedSequence(seeds[0]).pool)[:, None]

    seed_bytes = b"".join([seed.to_bytes(16, "little") for seed in seeds])
    words = np.frombuffer(seed_bytes, "<u4").reshape(-1, _POOL_SIZE).T
    pool = _hash(words, _INIT_A, _MULT_A, 0, _POOL_SIZE)

    # Each word of the pool is then mixed into the other three.
    n_hashes = _POOL_SIZE
    for source in range(_POOL_SIZE):
        others = np.arange(_POOL_SIZE) != source
        pool[others] = _mix(pool[others], pool[source], n_hashes)
        n_hashes += _POOL_SIZE - 1
    return pool


def _mix(pool: NDArray[np.uint32], word: ArrayLike, n_hashes: int) -> NDArray[np.uint32]:
    """Mix one word into every row of `pool`, with a hash of its own for each row."""
    hashed = _hash(word, _INIT_A, _MULT_A, n_hashes, len(pool))
    mixed = _MIX_MULT_L * pool - _MIX_MULT_R * hashed
    mixed ^= mixed >> _XSHIFT
    return mixed


def _hash(
    words: ArrayLike, initial: int, multiplier: int, n_hashes: int, n_rows: int
) -> NDArray[np.uint32]:
    """The next `n_rows` hashes after the first `n_hashes`. `words` broadcasts over the rows."""
    powers = [pow(multiplier, n_hashes + row, 2**32) for row in range(n_rows + 1)]
    constants = np.array([[initial * power % 2**32] for power in powers], np.uint32)
    hashed = (np.asarray(words) ^ constants[:-1]) * constants[1:]
    return hashed ^ (hashed >> _XSHIFT)
