"""The sets of strategies on which a game with missing profiles has them all."""

from collections import deque

import numpy as np

from gamesim.games.symmetric import SymmetricGame, counts
from gamesim.games.symmetric.game import by_role

_SMALL = 200
_GROWN = 64


def complete_subgames(game: SymmetricGame) -> list[np.ndarray]:
    """Masks of strategies, the largest first: the smallest sets, and some that cannot grow."""
    known = game._table.counts[np.flatnonzero(game.is_known)]
    is_pure = np.diff(known.indptr) == len(game.sizes)
    pure = (known[np.flatnonzero(is_pure)] > 0).toarray()[::-1]
    found = {used.tobytes(): used for used in pure}
    waiting = deque(pure)
    while waiting and len(found) < len(pure) + _SMALL:
        smaller = waiting.popleft()
        for strategy in np.flatnonzero(_can_join(game, known, smaller)):
            used = smaller.copy()
            used[strategy] = True
            if used.tobytes() not in found:
                found[used.tobytes()] = used
                waiting.append(used)
    rng = np.random.default_rng(0)
    for _ in range(_GROWN if waiting else 0):
        used = pure[rng.integers(len(pure))].copy()
        can_join = _can_join(game, known, used)
        for strategy in rng.permutation(len(used)):
            if can_join[strategy]:
                used[strategy] = True
                can_join = _can_join(game, known, used)
        found[used.tobytes()] = used
    return sorted(found.values(), key=lambda used: -used.sum())


def _can_join(game: SymmetricGame, known: counts.SparseCounts, used: np.ndarray) -> np.ndarray:
    """For each further strategy, whether the complete subgame on `used` stays complete with it."""
    is_outside = ~used[known.indices]
    rows = counts.entry_rows(known)[is_outside]
    is_only_outsider = np.bincount(rows)[rows] == 1
    n_held = np.bincount(known.indices[is_outside][is_only_outsider], minlength=len(used))
    widths = np.add.reduceat(used, game.role_starts[:-1], dtype=int).tolist()
    n_inside = counts.count_profiles(game.sizes, widths)
    can_join = []
    for role, held in enumerate(by_role(game, n_held)):
        wider = widths.copy()
        wider[role] += 1
        can_join.append(held == counts.count_profiles(game.sizes, wider) - n_inside)
    return np.concatenate(can_join)
