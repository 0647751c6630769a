"""Random streams, keyed by replica, player and purpose.

Compiled code draws from the same SFC64 generator as NumPy, so `uniform` on `state(seed)` gives
exactly the numbers of `generator(seed).random()`.
"""

import math
from enum import IntEnum

import numpy as np

from gamesim.support.arrays import Floats, Words
from gamesim.support.compiled import Pointer, helper, jit, row_of


class Purpose(IntEnum):
    PLAY = 0
    DELAY = 1
    NOISE = 2
    ANALYSIS = 3


def seed_for(seed: int, replica: int, player: int, purpose: Purpose) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(replica, player, int(purpose)))


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def state(seed: np.random.SeedSequence) -> Words:
    """The four words that compiled code draws from."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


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
    word = rng[0] + rng[1] + rng[3]
    rng[3] += np.uint64(1)
    rng[0] = rng[1] ^ (rng[1] >> np.uint64(11))
    rng[1] = rng[2] + (rng[2] << np.uint64(3))
    rng[2] = ((rng[2] << np.uint64(24)) | (rng[2] >> np.uint64(40))) + word
    return np.int64(word >> np.uint64(11)) * 2.0**-53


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
