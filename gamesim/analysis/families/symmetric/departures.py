"""What each departure from some play pays, looked up profile by profile.

A unit is a role in a `CountDistribution`, whose players all fare alike, and a player otherwise.
Entry [unit, a, b] of `told` is the mean of: b's payoff when the unit is told a, and else 0.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.distributions import SparseDistribution
from gamesim.games.symmetric import CountDistribution, SymmetricGame, counts
from gamesim.games.symmetric.game import Assignment, by_role, named
from gamesim.support.arrays import Floats, Ints

_LISTED = 1_000
_ENUMERATED = 200_000


class LackingProfiles(GamesimError):
    """A figure that needs profiles which the game does not have."""

    def __init__(self, what: str, missing: list[Assignment], known: str = "") -> None:
        count = f"{len(missing):,}{' or more' * (len(missing) >= _LISTED)}"
        text = f"{what} needs profiles that the game lacks ({count}): {named(missing)}. {known}"
        super().__init__(text.strip())
        self.missing = missing

    def __reduce__(self) -> tuple[Any, ...]:
        return GamesimError, self.args


class Departures:
    """`told` is NaN where a payoff is unknown, and is counted from the role's least payoff."""

    def __init__(self, game: SymmetricGame, play: CountDistribution | SparseDistribution) -> None:
        self.game, self._play, codes = game, play, game.index.codes
        if isinstance(play, CountDistribution):
            self._rows, self._played = np.nonzero(play.counts * (play.weights > 0)[:, None])
            self._units = np.repeat(np.arange(len(game.sizes)), game.widths)[self._played]
            shares = play.counts[self._rows, self._played] / np.array(game.sizes)[self._units]
            self._weights, keys = play.weights[self._rows] * shares, play.counts @ codes
            self._starts, self._widths = game.role_starts[:-1], np.array(game.widths)
            self.unit_of = np.repeat(np.arange(len(game.sizes)), game.sizes)
        else:
            self._rows, self._units = np.nonzero(np.tile(play.weights[:, None], game.n_players))
            played = play.profiles + game.player_starts
            self._played, keys = played[self._rows, self._units], codes[played].sum(axis=1)
            self._weights = play.weights[self._rows]
            self._starts, self._widths = game.player_starts, np.array(game.shape)
            self.unit_of = np.arange(game.n_players)
        self._others = keys[self._rows] - codes[self._played]
        width, n_units = max(game.widths), len(self._starts)
        self._slots = self._units * width + self._played - self._starts[self._units]
        lows = np.empty(n_units)
        lows[self.unit_of] = game.payoff_ranges[:, 0]
        self.told = np.zeros((n_units, width, width))
        for b, chosen, cells in self._cells():
            paid = self._weights[chosen] * (self._payoffs(cells) - lows[self._units[chosen]])
            sums = np.bincount(self._slots[chosen], paid, n_units * width)
            self.told[..., b] = sums.reshape(n_units, width)

    def by_player(self) -> list[Floats]:
        return [self.told[u, :k, :k] for u, k in zip(self.unit_of, self.game.shape, strict=True)]

    def missing(self) -> list[Assignment]:
        """Profiles whose payoffs are wanted and unknown, those that weigh most first."""
        wanted = []
        for b, chosen, cells in self._cells():
            lacking = chosen[np.isnan(self._payoffs(cells))]
            wanted.append(np.column_stack([lacking, self._starts[self._units[lacking]] + b]))
        places, targets = np.concatenate(wanted).T
        keys = self._others[places] + self.game.index.codes[targets]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        heaviest = firsts[np.argsort(-np.bincount(which, self._weights[places]), kind="stable")]
        return [self._moved(places[k], targets[k]) for k in heaviest[:_LISTED]]

    def swap_matrix(self) -> Any:
        """The sparse map from the game's flat payoffs to each gain from playing b in place of a."""
        from scipy import sparse

        width, game = self.told.shape[1], self.game
        kept = game.index.find(self._others + game.index.codes[self._played])
        kept = kept * game.payoffs.shape[1] + self._played
        parts = []
        for b, chosen, cells in self._cells():
            rows, weights = self._slots[chosen] * width + b, self._weights[chosen]
            parts += [(weights, rows, cells), (-weights, rows, kept[chosen])]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (rows, columns)), (self.told.size, game.payoffs.size))

    def _cells(self) -> Iterator[tuple[int, Ints, Ints]]:
        """For each b: the entries whose unit has a strategy b, and where its payoff is, or < 0."""
        index, n_strategies = self.game.index, self.game.payoffs.shape[1]
        for b in range(max(self.game.widths)):
            chosen = np.flatnonzero(self._widths[self._units] > b)
            targets = self._starts[self._units[chosen]] + b
            rows = index.find(self._others[chosen] + index.codes[targets])
            yield b, chosen, rows * n_strategies + targets

    def _payoffs(self, cells: Ints) -> Floats:
        paid = np.full(len(cells), np.nan)
        paid[cells >= 0] = self.game.payoffs.reshape(-1)[cells[cells >= 0]]
        return paid

    def _moved(self, place: int, target: int) -> Assignment:
        if isinstance(self._play, CountDistribution):
            profile = self._play.counts[self._rows[place]].copy()
        else:
            played = self._play.profiles[self._rows[place]] + self.game.player_starts
            profile = np.bincount(played, minlength=self.game.role_starts[-1])
        profile[self._played[place]] -= 1
        profile[target] += 1
        return self.game.assignment(profile)


def independent_counts(game: SymmetricGame, mixtures: list[Floats]) -> CountDistribution:
    """The counts when each player draws from its role's mixture."""
    support = [mixture > 0 for mixture in mixtures]
    size = counts.count_profiles(game.sizes, [int(mask.sum()) for mask in support])
    if size > max(len(game.profiles), _ENUMERATED):
        every = counts.each_profile(game.sizes, support)
        lacking = (row for row in every if game.index.find(game.index.codes @ row) < 0)
        raise LackingProfiles("This play", list(map(game.assignment, islice(lacking, _LISTED))))
    profiles, flat = counts.all_profiles(game.sizes, support), np.concatenate(mixtures)
    logs = profiles @ np.log(np.where(flat > 0, flat, 1.0))
    weights = np.exp(logs + counts.log_arrangements(profiles, game.sizes))
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return CountDistribution(profiles[order], weights[order] / weights.sum(), game.widths)


def responses(game: SymmetricGame, strategies: list[Floats]) -> list[Floats]:
    """Each action's payoff, less the role's least, when every player has a strategy of its own.

    It needs every profile. Players join one at a time: going forwards gives the counts of those
    before a player, and going backwards the mean payoff over those after it. In descending order
    the counts of m players are the first of those of m + 1, so one map serves for all.
    """
    firsts = np.cumsum([0, *game.sizes])
    by_players = [strategies[a:b] for a, b in pairwise(firsts)]
    shares = [counts.compositions(n, k) for n, k in zip(game.sizes, game.widths, strict=True)]
    joins = [np.array([np.flatnonzero(column) for column in share.T]) for share in shares]
    chances = [_joined(join, mine) for join, mine in zip(joins, by_players, strict=True)]
    found: list[Floats] = []
    for role, paid in enumerate(by_role(game, game.payoffs)):
        table = np.nan_to_num(paid - game.payoff_ranges[firsts[role], 0])
        table = table.reshape(*map(len, shares), -1)
        for other in reversed(range(len(shares))):
            if other != role:
                table = np.tensordot(table, chances[other][-1], (other, 0))
        ahead, mine = np.take_along_axis(table.T, joins[role], axis=1), []
        for m in reversed(range(game.sizes[role])):
            mine.append(ahead @ chances[role][m])
            fewer = joins[role][:, : len(chances[role][m - 1]) if m else 0]
            ahead = np.einsum("s,asc->ac", by_players[role][m], ahead[:, fewer])
        found += reversed(mine)
    return found


def response_work(game: SymmetricGame) -> int:
    """About how many numbers `responses` keeps."""
    pairs = zip(game.sizes, game.widths, strict=True)
    return len(game.profiles) + sum(counts.count_profiles([n], [k + 1]) for n, k in pairs)


def _joined(join: Ints, strategies: list[Floats]) -> list[Floats]:
    """The distribution of the counts of none of the players, of the first, and so on to all."""
    chances: list[np.ndarray] = [np.ones(1)]
    for strategy in strategies:
        places = join[:, : len(chances[-1])]
        chances.append(np.bincount(places.ravel(), np.outer(strategy, chances[-1]).ravel()))
    return chances
