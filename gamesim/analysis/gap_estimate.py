"""The CCE gap of a simulated game, estimated from fresh calls within a budget.

Each draw takes a profile from the distribution, and simulates it as it is and with each
deviation, all with the same noise. The differences are unbiased samples of the deviations'
gains. A deviation is dropped once it is sure to be below another, or below 0, and the calls go
to the rest. The interval holds for all players and deviations together.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Deviation
from gamesim.analysis.intervals import MeanBounds
from gamesim.games.calls import CallPolicy, CallPool, Landed
from gamesim.games.evaluation import payoff_failure
from gamesim.games.simulated import Noise, SimulatedGame
from gamesim.support.arrays import Floats, Ints

_LARGEST_BATCH = 20_000


class GapEstimate:
    """`candidates[i]` holds player i's deviations, one a row."""

    def __init__(
        self,
        game: SimulatedGame,
        candidates: Sequence[Floats],
        confidence: float,
        seed: np.random.SeedSequence,
        policy: CallPolicy | None,
    ) -> None:
        self._game, self._confidence = game, confidence
        self._moves = [(i, row) for i, rows in enumerate(candidates) for row in rows]
        self._owners = np.array([player for player, _ in self._moves])
        self._spans = np.ptp(game.payoff_ranges, axis=1)[self._owners]
        self._means = MeanBounds(len(self._moves), confidence)
        choosing, noise = seed.spawn(2)
        self._rng, self._noise = np.random.default_rng(choosing), Noise(noise)
        self._pool = None if policy is None else CallPool(game, policy, noise)
        self._payoffs: list[Floats] = []
        self._draws = self._calls = self._clipped = 0

    def run(self, points: Floats, weights: Floats, budget: int) -> dict[str, Any]:
        """The fields of an assessment."""
        chooser = np.cumsum(weights) / weights.sum()
        with closing(self._pool) if self._pool is not None else nullcontext():
            while len(active := self._undecided()) and len(active) < budget - self._calls:
                affordable = (budget - self._calls) // (1 + len(active))
                count = min(affordable, max(self._draws // 2, 4), 1 + _LARGEST_BATCH // len(active))
                drawn = chooser.searchsorted(self._rng.random(count), "right")
                self._sample(points.take(drawn, 0, mode="clip"), active, self._draws + affordable)
        return self._figures(budget)

    def _gains(self) -> list[Floats]:
        """Each deviation's lower bound, estimate and upper bound, in payoff units."""
        low, high = self._means.bounds()
        parts = low, np.clip(self._means.means, low, high), high
        return [(2 * part - 1) * self._spans for part in parts]

    def _undecided(self) -> Ints:
        low, _, high = self._gains()
        return np.flatnonzero((high > max(low.max(), 0.0)) | (self._draws == 0))

    def _sample(self, profiles: Floats, active: Ints, planned: int) -> None:
        # Column 0 is the profile as drawn. A deviation to the action drawn needs no call.
        rows, starts = np.repeat(profiles[:, None], 1 + len(active), 1), self._game.action_starts
        for column, move in enumerate(active, start=1):
            player, action = self._moves[move]
            rows[:, column, starts[player] : starts[player + 1]] = action
        called = (rows != rows[:, :1]).any(axis=2) | (np.arange(1 + len(active)) == 0)
        payoffs = np.zeros((*called.shape, self._game.n_players))
        for place, landed in self._simulate(np.argwhere(called).tolist(), rows[called].tolist()):
            payoffs[tuple(place)] = landed or np.nan
        gains = np.where(called[..., None], payoffs, payoffs[:, :1]) - payoffs[:, :1]
        for move, gain in zip(active, gains[:, 1:].swapaxes(0, 1), strict=True):
            shares = 0.5 + gain[:, self._owners[move]] / (2 * self._spans[move] or 1.0)
            self._means.add(move, shares[~np.isnan(shares)], planned)
        self._payoffs.append(payoffs[~np.isnan(payoffs[:, 0, 0]), 0])
        self._draws += len(profiles)
        self._calls += int(called.sum())

    def _simulate(self, places: list[list[int]], rows: list[list[float]]) -> Iterator[Landed]:
        game, pool = self._game, self._pool
        for place, actions in zip(places, rows, strict=True):
            number = self._draws + place[0]
            if pool is not None:
                while pool.is_full:
                    yield from pool.collect(0.1)
                pool.submit(place, actions, number)
                continue
            try:
                returned = game.simulator(game.profile(actions), self._noise.for_call(number))
            except (Exception, SystemExit) as error:
                raise payoff_failure(game, None, actions, error) from error
            payoffs, clipped = game.checked(returned, actions, None)
            self._clipped += clipped
            yield Landed(place, payoffs)
        while pool:
            yield from pool.collect(0.1)

    def _figures(self, budget: int) -> dict[str, Any]:
        game, (low, gains, high) = self._game, self._gains()
        deviations, intervals = [], []
        for player, label in enumerate(game.players):
            moves = np.flatnonzero(self._owners == player)
            best = moves[gains[moves].argmax()]
            action = self._moves[best][1]
            shown = action if game.actions is None else game.actions[player][int(action[0])]
            deviations.append(Deviation(label, shown, float(gains[best])))
            intervals.append((float(low[moves].max()), float(high[moves].max())))
        payoffs = np.concatenate(self._payoffs)
        counts = self._pool.counts if self._pool is not None else {"clipped": self._clipped}
        details = {"confidence": self._confidence, "budget": budget, "calls": self._calls}
        return {
            "payoffs": payoffs.mean(axis=0).tolist() if len(payoffs) else None,
            "cce_gap": max(0.0, float(gains.max())),
            "cce_gap_interval": (max(0.0, float(low.max())), max(0.0, float(high.max()))),
            "deviations": deviations,
            "details": {**details, "gain_intervals": intervals, **counts},
        }
