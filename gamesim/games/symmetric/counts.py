"""Profiles as counts: how many players use each strategy, with the roles' strategies end to end."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.distributions import as_probabilities
from gamesim.support.arrays import Floats, Ints, offsets

Mixtures = Mapping[str, ArrayLike | Mapping[str, float]]
"""For each role, a probability for each strategy: in order, or by name with zeros left out."""


@dataclass(frozen=True, eq=False)
class CountDistribution:
    """Play in a symmetric game: counts are drawn, then dealt at random among each role's players.

    For a small game, `np.asarray` gives the table over the players' profiles.

    Attributes:
        counts: One row a profile, with the roles' strategies end to end.
        weights: The probability of each row.
        widths: Each role's number of strategies.

    Examples:
        >>> one_of_each = gs.CountDistribution(np.array([[1, 1]]), np.ones(1), (2,))
        >>> np.asarray(one_of_each).round(6).tolist()
        [[0.0, 0.5], [0.5, 0.0]]
    """

    counts: Ints
    weights: Floats
    widths: tuple[int, ...]

    @property
    def marginals(self) -> list[Floats]:
        """Each player's probability of each of its strategies."""
        return [self.weights @ part / size for part, size in self._roles() for _ in range(size)]

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Draw profiles.

        Args:
            rng: The source of randomness.
            count: How many.

        Returns:
            One row a profile, with a strategy index for each player.
        """
        rows = rng.choice(len(self.weights), count, p=self.weights)
        dealt = []
        for part, size in self._roles():
            strategies = np.tile(np.arange(part.shape[1]), len(rows))
            in_order = np.repeat(strategies, part[rows].ravel()).reshape(len(rows), size)
            dealt.append(rng.permuted(in_order, axis=1))
        return np.hstack(dealt)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        sizes = [size for _, size in self._roles()]
        shape = np.repeat(self.widths, sizes).tolist()
        limits.require("The number of players", len(shape), "PLAYERS_IN_TABLE")
        limits.require("The number of profiles", math.prod(shape), "TABLE_CELLS")
        index = Index(self.counts, len(shape))
        rows = index.find(index.table_keys(sizes, self.widths))
        each = self.weights / np.exp(log_arrangements(self.counts, sizes))
        return np.where(rows < 0, 0.0, each[rows]).astype(dtype or np.float64)

    def _roles(self) -> list[tuple[Ints, int]]:
        parts = np.split(np.asarray(self.counts), offsets(self.widths)[1:-1], axis=1)
        return [(part, int(part[0].sum())) for part in parts]


class Index:
    """Finds profiles by their keys. A key is the sum of a code for each player's strategy.

    So a deviation's key takes two additions, and the profiles in hand may be any few of a game
    that has too many to number.
    """

    def __init__(self, profiles: Ints, n_players: int) -> None:
        rng = np.random.default_rng(0)
        while True:
            self.codes: Ints = rng.integers(0, 2**62 // n_players, profiles.shape[1:])
            keys = profiles @ self.codes
            self.rows = np.argsort(keys, kind="stable")
            self.keys = keys[self.rows]
            tied = np.flatnonzero(np.diff(self.keys) == 0)
            if (profiles[self.rows[tied]] == profiles[self.rows[tied + 1]]).all():
                return

    def find(self, keys: Ints) -> Ints:
        """The row of each key's profile, or -1."""
        if not len(self.keys):
            return np.full(np.shape(keys), -1)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.rows[places], -1)

    def table_keys(self, sizes: Sequence[int], widths: Sequence[int]) -> Ints:
        """The key of every profile of the players' table."""
        by_role = np.split(self.codes, offsets(widths)[1:-1])
        by_player = [codes for codes, n in zip(by_role, sizes, strict=True) for _ in range(n)]
        return reduce(np.add.outer, by_player)


def count_profiles(sizes: Sequence[int], widths: Sequence[int]) -> int:
    """How many profiles there are, for roles of these sizes and numbers of strategies."""
    return math.prod(math.comb(n + k - 1, n) for n, k in zip(sizes, widths, strict=True))


def compositions(size: int, width: int) -> Ints:
    """Every way to share `size` players among `width` strategies, in descending order."""
    rows, left = np.zeros((1, 0), np.int64), np.array([size])
    for _ in range(width - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        rest = np.arange(len(parent)) - offsets(left + 1)[parent]
        rows, left = np.column_stack([rows[parent], left[parent] - rest]), rest
    return np.column_stack([rows, left])


def all_profiles(sizes: Sequence[int], support: Sequence[np.ndarray]) -> Ints:
    """Every profile in descending order, given a mask of the strategies in use for each role."""
    widths, used = [int(mask.sum()) for mask in support], np.concatenate(support)
    what = "The number of profiles times strategies"
    limits.require(what, count_profiles(sizes, widths) * len(used), "TABLE_CELLS")
    parts = [compositions(n, k) for n, k in zip(sizes, widths, strict=True)]
    picks = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
    profiles = np.zeros((picks.shape[1], len(used)), np.int64)
    profiles[:, used] = np.hstack([part[rows] for part, rows in zip(parts, picks, strict=True)])
    return profiles


def each_profile(sizes: Sequence[int], support: Sequence[np.ndarray]) -> Iterator[list[int]]:
    """The same one at a time, for when there may be too many to hold."""
    if not sizes:
        yield []
        return
    for chosen in combinations_with_replacement(np.flatnonzero(support[0]), sizes[0]):
        first = np.bincount(np.array(chosen, np.int64), minlength=len(support[0])).tolist()
        yield from (first + rest for rest in each_profile(sizes[1:], support[1:]))


def log_arrangements(profiles: Ints, sizes: Sequence[int]) -> Floats:
    """The log of the number of ways to deal each profile among the players."""
    log_factorials = np.array([math.lgamma(n + 1) for n in range(max(sizes) + 1)])
    return log_factorials[list(sizes)].sum() - log_factorials[profiles].sum(axis=1)


def as_mixtures(strategies: Mapping[str, Sequence[str]], given: Mixtures) -> list[Floats]:
    """One checked mixture for each role, in the order of `strategies`."""
    for role in given.keys() - strategies.keys():
        raise unknown_name("role", role, strategies)
    mixtures = []
    for role, names in strategies.items():
        if role not in given:
            raise GamesimError(f"Give a mixture for the role {role!r} too.")
        mixture = given[role]
        if isinstance(mixture, Mapping):
            for name in mixture.keys() - set(names):
                raise unknown_name(f"strategy of the role {role!r}:", name, names)
            mixture = [mixture.get(name, 0.0) for name in names]
        what = f"The mixture of the role {role!r}"
        mixtures.append(as_probabilities(mixture, (len(names),), what))
    return mixtures
