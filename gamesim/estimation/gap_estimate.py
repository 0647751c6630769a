"""The CCE gap of a simulated game, estimated from fresh calls within a budget.

Each draw takes a profile from the play, and simulates it as it is and with each deviation, all
with the same noise. The differences are unbiased samples of the deviations' gains. A deviation
is dropped once it is sure not to decide the interval, and the calls go to the rest. If the game
is declared deterministic and the budget covers the whole play, the gap is exact.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gamesim.estimation import payoff_checks
from gamesim.estimation.gains import Gains
from gamesim.estimation.rare_events import GUARDED_RARITY, WORTH_EXPLORING, rarest_event
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints

_LARGEST_BATCH = 20_000
_LARGEST_NUMBERS = 2**22
"""The actions in one batch, or in the listing of a whole play's deviations."""
SPOT_CHECKS = 24
"""The calls that are repeated to test a game that is declared deterministic."""
MOST_SPOT_CHECKS = 100
"""An answer that rests on more profiles gets a repeat for each, up to this many."""
_ASIDE = 2**38
"""Calls that are not draws are numbered from here."""


class Calls(Protocol):
    """Calls with equal numbers have equal noise. A failed one pays NaN."""

    def map(self, rows: Floats, numbers: Ints) -> Floats: ...


class Drawn(Protocol):
    """Play that profiles can be drawn from, as rows of actions."""

    @property
    def listed(self) -> tuple[Floats, Floats] | None:
        """All its profiles and their weights, if they are at hand."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...


class Listed:
    def __init__(self, points: Floats | Ints, weights: Floats) -> None:
        self.listed = points.astype(np.float64), weights
        self._chooser = np.cumsum(weights) / weights.sum()

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = self._chooser.searchsorted(rng.random(count), "right")
        return self.listed[0].take(drawn, 0, mode="clip")


def speakers_for(game: SimulatedGame, pooled: bool = True) -> Ints:
    """For each player, the one whose deviations stand for its own: the first of its role."""
    firsts: Ints = np.unique(game.role_of, return_index=True)[1]
    return firsts[game.role_of] if pooled else np.arange(game.n_players)


def every_action(game: SimulatedGame) -> list[Floats]:
    return [np.arange(float(count))[:, None] for count in game.shape]


class GapEstimate:
    """`candidates[i]` holds player i's deviations, one a row. Only `speakers` try theirs, so a
    player may speak for another only if the play treats the two alike."""

    def __init__(
        self,
        game: SimulatedGame,
        calls: Calls,
        play: Drawn,
        candidates: Sequence[Floats],
        speakers: Ints,
        rng: np.random.Generator,
        error: float,
    ) -> None:
        self._game, self._calls, self._play, self._rng = game, calls, play, rng
        self._speakers, tried = speakers, np.unique(speakers)
        owners = np.repeat(tried, [len(candidates[i]) for i in tried])
        actions = [row for i in tried for row in candidates[i]]
        spans = np.ptp(game.payoff_ranges, axis=1)[owners]
        self.gains = Gains(owners, actions, speakers, spans, error)
        self.spent = self._draws = 0
        self.known_jumps = np.zeros(game.n_players)
        """The size of the rare jumps that earlier calls have met in each player's payoff."""
        self._largest_payoff = 0.0
        self._exploring_samples = 0
        self._exploring_ends = 0
        self._paid, self._weight = np.zeros(game.n_players), 0.0
        self._products = np.zeros((len(owners), 2))

    def explore(self, samples: int, calls: int) -> None:
        """Drop no deviation before it has `samples` samples, during the next `calls` calls."""
        shortfall = np.maximum(samples - self.gains.samples.counts, 0).sum()
        if self.gains.is_large_sample and calls >= WORTH_EXPLORING * shortfall:
            self._exploring_samples = samples
            self._exploring_ends = self.spent + calls

    def rarest_event(self, confidence: float) -> float:
        """The largest chance of an event that the samples of some deviation could have missed."""
        fewest = self.gains.samples.counts.min(keepdims=True)
        return rarest_event(np.ones(1), fewest, confidence)

    def advance(self, left: int) -> bool:
        """Spend some of the `left` calls. False if there is nothing that they can buy."""
        active = self._active()
        affordable = left // (1 + len(active))
        if not (len(active) and affordable):
            return False
        largest = min(_LARGEST_BATCH, _LARGEST_NUMBERS // int(self._game.action_starts[-1]))
        count = min(affordable, max(self._draws // 2, 4), 1 + largest // len(active))
        if self._draws < self._exploring_samples:
            count = min(count, self._exploring_samples - self._draws)
        rows = self._with_deviations(self._play.draw(self._rng, count), active)
        # A deviation to the action drawn needs no call.
        called = (rows != rows[:, :1]).any(axis=2) | (np.arange(1 + len(active)) == 0)
        landed = self._map(rows[called], self._draws + np.nonzero(called)[0])
        payoffs = np.zeros((*called.shape, self._game.n_players))
        payoffs[called] = landed
        self._add(np.where(called[..., None], payoffs, payoffs[:, :1]), active, affordable)
        self._draws += count
        if self._draws == count and self._game.deterministic:
            left -= len(landed)
            left -= self._spot_check(rows[called], landed, min(SPOT_CHECKS, left // 2))
            self._try_exactly(left)
        return True

    def figures(self) -> dict[str, Any]:
        """The fields of an assessment."""
        payoff_checks.refuse_tiny(self._largest_payoff)
        found, speakers = self.gains.figures(self._game), self._speakers
        by_role = np.bincount(speakers, self._paid)[speakers] / np.bincount(speakers)[speakers]
        return {**found, "payoffs": (by_role / self._weight).tolist() if self._weight else None}

    def _active(self) -> Ints:
        """The deviations to sample next."""
        counts = self.gains.samples.counts
        if not self._draws:
            return np.arange(len(counts))
        active = self.gains.undecided()
        if self.spent < self._exploring_ends and not self.gains.is_exact:
            active = np.union1d(active, np.flatnonzero(counts < self._exploring_samples))
        return active

    def _map(self, rows: Floats, numbers: Ints) -> Floats:
        self.spent += len(rows)
        payoffs = self._calls.map(rows, numbers)
        payoff_checks.refuse_huge(payoffs)
        self._largest_payoff = np.nanmax(np.abs(payoffs), initial=self._largest_payoff)
        return payoffs

    def _with_deviations(self, profiles: Floats, moves: Ints) -> Floats:
        """For each profile, itself and then each of its deviations."""
        rows, starts = np.repeat(profiles[:, None], 1 + len(moves), 1), self._game.action_starts
        for column, move in enumerate(moves, start=1):
            player = self.gains.owners[move]
            rows[:, column, starts[player] : starts[player + 1]] = self.gains.actions[move]
        return rows

    def _add(self, payoffs: Floats, active: Ints, affordable: int) -> None:
        gains, base = self.gains, payoffs[:, 0]
        for column, move in enumerate(active.tolist(), start=1):
            player = gains.owners[move]
            values = payoffs[:, column, player] - base[:, player]
            landed, role = ~np.isnan(values), self._speakers == player
            values = values[landed]
            if role.sum() > 1:
                luck = (base[:, player] - base[:, role].mean(axis=1))[landed]
                values = self._without_luck(move, values, luck)
            gains.add(move, values, self._draws + affordable)
        base = base[~np.isnan(base[:, 0])]
        self._paid += base.sum(axis=0)
        self._weight += len(base)
        if len(base):
            self._allow_for_rare_events(base, active)

    def _allow_for_rare_events(self, base: Floats, active: Ints) -> None:
        """`base` holds the latest payoffs without any deviation, one row a draw."""
        owners = self.gains.owners
        samples = self.gains.samples
        # A rare event that one deviation has met may await the others.
        for player in np.unique(owners[active]):
            moves = np.flatnonzero(owners == player)
            samples.widen(moves, samples.reach(moves) / 2 or np.ptp(base[:, player]))

        # So may one that earlier calls met, until a deviation has had the samples to meet it.
        # A few samples cannot bound how common it is, but the earlier calls found it rare: the
        # second term holds the margin to about that of an event of `GUARDED_RARITY`.
        expected = GUARDED_RARITY * samples.counts
        weights = np.minimum(np.exp(-expected), np.sqrt(expected) / 2)
        awaited = self.known_jumps[owners] * weights
        drops, rises = samples.jumps_met()
        samples.drops = np.maximum(drops, awaited)
        samples.rises = np.maximum(rises, awaited)

    def _without_luck(self, move: int, values: Floats, luck: Floats) -> Floats:
        """What a player got above its role's mean has mean 0, so any share of it that was fixed
        beforehand may be added. The share that would have cut the variance most so far is."""
        product, square = self._products[move]
        self._products[move] += values @ luck, luck @ luck
        return values + (np.clip(-product / square, 0, 1) if square else 0.0) * luck

    def _spot_check(self, rows: Floats, payoffs: Floats, count: int) -> int:
        """Repeat `count` of these calls with other noise, and return `count`."""
        again = np.resize(self._rng.permutation(len(rows)), count)
        repeated = self._map(rows[again], self._numbers_aside(count))
        payoff_checks.require_same_payoffs(self._game, rows[again], payoffs[again], repeated)
        return count

    def _numbers_aside(self, count: int) -> Ints:
        return _ASIDE + self.spent + np.arange(count)

    def _try_exactly(self, left: int) -> None:
        """Call every profile that the gains depend on, if `left` calls can pay for that."""
        owners = self.gains.owners
        if self._play.listed is None:
            return
        profiles, weights = self._play.listed
        if profiles.size * len(owners) > _LARGEST_NUMBERS:
            return
        rows = self._with_deviations(profiles, np.arange(len(owners)))
        needed, places = np.unique(rows.reshape(-1, rows.shape[2]), axis=0, return_inverse=True)
        if len(needed) >= left:
            return

        payoffs = self._map(needed, self._numbers_aside(len(needed)))
        # Noise may hide in a few profiles, as where ties are broken by lot.
        self._spot_check(needed, payoffs, min(len(needed), MOST_SPOT_CHECKS, left - len(needed)))
        if np.isnan(payoffs).any():
            return

        places = places.reshape(rows.shape[:2])
        gains = payoffs[places[:, 1:], owners] - payoffs[places[:, :1], owners]
        self.gains.settle(weights @ gains)
        self._paid = weights @ payoffs[places[:, 0]]
        self._weight = 1.0
