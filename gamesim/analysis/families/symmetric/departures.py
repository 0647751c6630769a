"""What each departure from some play pays, looked up profile by profile.

A unit is a role in a `CountDistribution`, whose players all fare alike, and a player otherwise.
Entry [unit, a, b] of `told` is the mean of: b's payoff when the unit is told a, and else 0.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.distributions import SparseDistribution
from gamesim.games.symmetric import CountDistribution, SymmetricGame, counts
from gamesim.games.symmetric.game import Assignment, entry_roles, named
from gamesim.support.arrays import Floats, Ints, offsets

_LISTED = 1_000
_ENUMERATED = 200_000
_BYTES_PER_SWAP = 24  # the sums, and two arrays that are worked out from them
_BYTES_PER_DEPARTURE = 120  # two entries of a sparse matrix, while it is put together


class LackingProfiles(GamesimError):
    """A figure that needs profiles which the game does not have."""

    def __init__(self, what: str, missing: list[Assignment], known: str = "") -> None:
        count = f"{len(missing):,}{' or more' * (len(missing) >= _LISTED)}"
        text = f"{what} needs profiles that the game lacks ({count}): {named(missing)}. {known}"
        super().__init__(text.strip())
        self.missing = missing

    def __reduce__(self) -> tuple[Any, ...]:
        return GamesimError, self.args


def require_swaps(count: int) -> None:
    """Refuse more entries of `told` than there is memory to work on."""
    what = "The gain from each strategy in place of each other"
    limits.require_memory(what, _BYTES_PER_SWAP * count, "Keep fewer strategies.")


class Departures:
    """`told` is NaN where a payoff is unknown, and is counted from the role's least payoff.

    An entry is a unit's strategy in one profile of the play. What a departure pays depends only
    on the other players' counts, so it is looked up once for all the entries with those opponents.
    """

    def __init__(self, game: SymmetricGame, play: CountDistribution | SparseDistribution) -> None:
        self.game = game
        self._play = play
        self._role_of_strategy = np.repeat(np.arange(len(game.sizes)), game.widths)
        if isinstance(play, CountDistribution):
            profile_keys = self._list_entries_by_role(play)
        else:
            profile_keys = self._list_entries_by_player(play)
        opponent_keys = profile_keys[self._rows] - game.index.codes[self._played]
        self._opponent_keys, self._examples, self._opponents = np.unique(
            opponent_keys, return_index=True, return_inverse=True
        )
        self._roles = self._role_of_strategy[self._played[self._examples]]
        """For each set of opponents, the role of the player who faces them."""
        own_starts = game.role_starts[self._role_of_strategy[self._played]]
        self._slots = self._units * max(game.widths) + self._played - own_starts
        self.told = self._summed()

    def _list_entries_by_role(self, play: CountDistribution) -> Ints:
        """Set each entry's row, strategy, unit and weight. Returns the profiles' keys."""
        game = self.game
        self._counts = play._sparse_counts()
        rows = counts.entry_rows(self._counts)
        is_played = play.weights[rows] > 0
        self._rows = rows[is_played]
        self._played = self._counts.indices[is_played].astype(np.int64)
        self._units = self._role_of_strategy[self._played]
        shares = self._counts.data[is_played] / np.array(game.sizes)[self._units]
        self._weights = play.weights[self._rows] * shares
        self.unit_of = np.repeat(np.arange(len(game.sizes)), game.sizes)
        return self._counts @ game.index.codes

    def _list_entries_by_player(self, play: SparseDistribution) -> Ints:
        """The same when each player is a unit."""
        game = self.game
        played = play.profiles + game.player_starts
        self._rows, self._units = np.nonzero(np.tile(play.weights[:, None], game.n_players))
        self._played = played[self._rows, self._units]
        self._weights = play.weights[self._rows]
        self.unit_of = np.arange(game.n_players)
        return game.index.codes[played].sum(axis=1)

    def _summed(self) -> Floats:
        from scipy import sparse

        game = self.game
        width = max(game.widths)
        n_units = int(self.unit_of[-1]) + 1
        require_swaps(n_units * width**2)
        shape = (n_units * width, len(self._opponent_keys))
        chances = sparse.csr_array((self._weights, (self._slots, self._opponents)), shape)
        lows = game.payoff_ranges[offsets(game.sizes)[:-1], 0][self._roles]
        told = np.zeros((n_units, width, width))
        for b, chosen, keys, targets in self._departures():
            payoffs = np.zeros(len(lows))
            payoffs[chosen] = game._table.look_up(keys, targets) - lows[chosen]
            told[..., b] = (chances @ payoffs).reshape(n_units, width)
        return told

    def by_player(self) -> list[Floats]:
        return [self.told[u, :k, :k] for u, k in zip(self.unit_of, self.game.shape, strict=True)]

    def missing(self) -> list[Assignment]:
        """Profiles whose payoffs are wanted and unknown, those that weigh most first."""
        wanted = []
        for _, chosen, keys, targets in self._departures():
            is_lacking = np.isnan(self.game._table.look_up(keys, targets))
            wanted.append(np.column_stack([chosen, keys, targets])[is_lacking])
        opponents, keys, targets = np.concatenate(wanted).T
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        weights = np.bincount(self._opponents, self._weights)[opponents]
        heaviest = firsts[np.argsort(-np.bincount(which, weights), kind="stable")]
        return [self._moved(self._examples[opponents[k]], targets[k]) for k in heaviest[:_LISTED]]

    def swap_matrix(self) -> Any:
        """The sparse map from the game's flat payoffs to each gain from playing b in place of a."""
        from scipy import sparse

        game = self.game
        width = self.told.shape[1]
        n_profiles, n_strategies = game._table.counts.shape
        what = "Intervals for the noise in the game's samples"
        limits.require_memory(what, _BYTES_PER_DEPARTURE * len(self._played) * width)
        played_keys = self._opponent_keys[self._opponents] + game.index.codes[self._played]
        played_cells = game.index.find(played_keys) * n_strategies + self._played
        parts = []
        for b, chosen, keys, targets in self._departures():
            cells = np.zeros(len(self._roles), np.int64)
            cells[chosen] = game.index.find(keys) * n_strategies + targets
            entries = np.flatnonzero(np.isin(self._opponents, chosen))
            rows = self._slots[entries] * width + b
            weights = self._weights[entries]
            parts.append((weights, rows, cells[self._opponents[entries]]))
            parts.append((-weights, rows, played_cells[entries]))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        shape = (self.told.size, n_profiles * n_strategies)
        return sparse.csr_array((values, (rows, columns)), shape)

    def _departures(self) -> Iterator[tuple[int, Ints, Ints, Ints]]:
        """For each b, the sets of opponents that face a role with a strategy b.

        With them come the keys of the profiles that b makes, and b's place among all strategies.
        """
        game = self.game
        widths = np.array(game.widths)[self._roles]
        for b in range(max(game.widths)):
            chosen = np.flatnonzero(widths > b)
            targets = game.role_starts[self._roles[chosen]] + b
            yield b, chosen, self._opponent_keys[chosen] + game.index.codes[targets], targets

    def _moved(self, entry: int, target: int) -> Assignment:
        row = self._rows[entry]
        if isinstance(self._play, CountDistribution):
            profile = counts.to_dense(self._counts[[row]])[0]
        else:
            played = self._play.profiles[row] + self.game.player_starts
            profile = np.bincount(played, minlength=self.game.role_starts[-1])
        profile[self._played[entry]] -= 1
        profile[target] += 1
        return self.game.assignment(profile)


def independent_counts(game: SymmetricGame, mixtures: list[Floats]) -> CountDistribution:
    """The counts when each player draws from its role's mixture."""
    support = [mixture > 0 for mixture in mixtures]
    size = counts.count_profiles(game.sizes, [int(mask.sum()) for mask in support])
    if size > max(len(game._table), _ENUMERATED):
        every = counts.each_profile(game.sizes, support)
        lacking = (row for row in every if game.index.find(game.index.codes @ row) < 0)
        raise LackingProfiles("This play", list(map(game.assignment, islice(lacking, _LISTED))))
    profiles = counts.all_profiles(game.sizes, support)
    flat = np.concatenate(mixtures)
    logs = profiles @ np.log(np.where(flat > 0, flat, 1.0))
    weights = np.exp(logs + counts.log_arrangements(profiles, game.sizes))
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    weights = weights[order] / weights.sum()
    return CountDistribution._from_sparse(profiles[order], weights, game.widths)


class Responses:
    """Each action's payoff, less the role's least, when every player has a strategy of its own.

    It needs every profile. Players join one at a time: going forwards gives the counts of those
    before a player, and going backwards the mean payoff over those after it. In descending order
    the counts of m players are the first of those of m + 1, so one map serves for all.
    """

    def __init__(self, game: SymmetricGame) -> None:
        self._sizes = game.sizes
        self._joins = [_joins(n, k) for n, k in zip(game.sizes, game.widths, strict=True)]
        self._payoffs = [_payoffs_of_role(game, role) for role in range(len(game.sizes))]

    def against(self, strategies: list[Floats]) -> list[Floats]:
        by_role = [strategies[a:b] for a, b in pairwise(offsets(self._sizes))]
        chances = list(map(_joined, self._joins, by_role))
        found: list[Floats] = []
        for role, join in enumerate(self._joins):
            ahead = self._payoffs[role]
            for other in reversed(range(len(self._sizes))):
                if other != role:
                    ahead = np.tensordot(ahead, chances[other][-1], (1 + other, 0))
            mine = []
            for m in reversed(range(self._sizes[role])):
                mine.append(ahead @ chances[role][m])
                fewer = join[:, : len(chances[role][m - 1]) if m else 0]
                ahead = np.einsum("s,asc->ac", by_role[role][m], ahead[:, fewer])
            found += reversed(mine)
        return found


def _joins(size: int, width: int) -> Ints:
    """Entry [s, c] is the composition that a player of s makes with the others' c-th."""
    by_strategy = counts.compositions(size, width).tocsc()
    return by_strategy.indices.astype(np.int64).reshape(width, -1)


def _payoffs_of_role(game: SymmetricGame, role: int) -> Floats:
    """A role's payoffs, less its least, by strategy and then by the others' counts in each role."""
    table = game._table
    entries = np.flatnonzero(entry_roles(game) == role)
    # The profiles that use any one strategy are in the order of the other players' counts.
    entries = entries[np.argsort(table.strategies[entries], kind="stable")]
    others = [size - (r == role) for r, size in enumerate(game.sizes)]
    shape = [counts.count_profiles([n], [k]) for n, k in zip(others, game.widths, strict=True)]
    least = game.payoff_ranges[sum(game.sizes[:role]), 0]
    return (table.payoffs[entries] - least).reshape(game.widths[role], *shape)


def response_work(game: SymmetricGame) -> int:
    """About how many numbers `Responses` keeps."""
    pairs = zip(game.sizes, game.widths, strict=True)
    return len(game._table) + sum(counts.count_profiles([n], [k + 1]) for n, k in pairs)


def _joined(join: Ints, strategies: list[Floats]) -> list[Floats]:
    """The distribution of the counts of none of the players, of the first, and so on to all."""
    chances: list[np.ndarray] = [np.ones(1)]
    for strategy in strategies:
        places = join[:, : len(chances[-1])]
        chances.append(np.bincount(places.ravel(), np.outer(strategy, chances[-1]).ravel()))
    return chances
