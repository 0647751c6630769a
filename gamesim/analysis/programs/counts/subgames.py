"""The sets of strategies on which a game with missing profiles has them all."""

from collections import deque

import numpy as np

from gamesim.games.symmetric import SymmetricGame, counts

_SMALL = 200
_GROWN = 64


def complete_subgames(game: SymmetricGame) -> list[np.ndarray]:
    """Masks of strategies, the largest first: the smallest sets, and some that cannot grow."""
    supports, repeats = np.unique(game.profiles[game.is_known] > 0, axis=0, return_counts=True)

    def is_complete(used: np.ndarray) -> bool:
        widths = np.add.reduceat(used, game.role_starts[:-1], dtype=int).tolist()
        held = int(repeats[~supports[:, ~used].any(axis=1)].sum())
        return held == counts.count_profiles(game.sizes, widths)

    pure = supports[supports.sum(axis=1) == len(game.sizes)]
    found, additions = (
        {used.tobytes(): used for used in pure},
        np.eye(supports.shape[1], dtype=bool),
    )
    waiting = deque(pure)
    while waiting and len(found) < len(pure) + _SMALL:
        for used in waiting.popleft() | additions:
            if used.tobytes() not in found and is_complete(used):
                found[used.tobytes()] = used
                waiting.append(used)
    rng = np.random.default_rng(0)
    for _ in range(_GROWN if waiting else 0):
        used = pure[rng.integers(len(pure))]
        for addition in rng.permutation(additions):
            used = used | addition if is_complete(used | addition) else used
        found[used.tobytes()] = used
    return sorted(found.values(), key=lambda used: -used.sum())
