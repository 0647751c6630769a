"""A seeded random table with payoffs uniform on [0, 1]; try shape=4x5x6 or zero_sum=true."""

import re
from collections.abc import Sequence
from typing import Any

import gamesim as gs


def game(
    shape: Sequence[int] | str = (10, 10), seed: int = 0, zero_sum: bool = False
) -> gs.FiniteGame:
    counts: Any = re.split("[x,]", shape) if isinstance(shape, str) else shape
    return gs.random_game(counts, seed=seed, zero_sum=zero_sum)
