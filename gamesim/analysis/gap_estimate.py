"""The CCE gap of a simulated game, estimated from fresh calls within a budget.

Each draw takes a profile from the distribution, and simulates it as it is and with each
deviation, all with the same noise. The differences are unbiased samples of the deviations'
gains. A deviation is dropped once it is sure to be below another, or below 0, and the calls go
to the rest. The interval holds for all players and deviations together.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Deviation
from gamesim.analysis.intervals import MeanBounds
from gamesim.games.calls import CallPolicy, CallPool
from gamesim.games.evaluation import payoff_failure
from gamesim.games.simulated import Noise, SimulatedGame
from gamesim.support.arrays import Floats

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
        self._moves = [(i, row.tolist()) for i, rows in enumerate(candidates) for row in rows]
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
        try:
            while len(active := self._undecided()):
                affordable = (budget - self._calls) // (1 + len(active))
                if affordable < 1:
                    break
                count = min(affordable, max(self._draws // 2, 4), 1 + _LARGEST_BATCH // len(active))
                drawn = points[
                    np.minimum(
                        chooser.searchsorted(self._rng.random(count), "right"), len(points) - 1
                    )
                ]
                self._sample(drawn.tolist(), active, planned=self._draws + affordable)
        finally:
            if self._pool is not None:
                self._pool.close()
        return self._figures(budget)

    def _gains(self) -> list[Floats]:
        """Each deviation's lower bound, estimate and upper bound, in payoff units."""
        low, high = self._means.bounds()
        parts = low, np.clip(self._means.means, low, high), high
        return [(2 * part - 1) * self._spans for part in parts]

    def _undecided(self) -> Any:
        low, _, high = self._gains()
        return np.flatnonzero((high > max(low.max(), 0.0)) | (self._draws == 0))

    def _sample(self, profiles: list[list[float]], active: Any, planned: int) -> None:
        starts = self._game.action_starts.tolist()
        # Column 0 is the profile as drawn. A deviation to the action drawn needs no call.
        requests, unchanged = [], np.zeros((len(profiles), 1 + len(active)), bool)
        for row, profile in enumerate(profiles):
            requests.append(((row, 0), profile))
            for column, move in enumerate(active.tolist(), start=1):
                player, action = self._moves[move]
                moved = profile[: starts[player]] + action + profile[starts[player + 1] :]
                unchanged[row, column] = moved == profile
                if moved != profile:
                    requests.append(((row, column), moved))
        base = np.full((len(profiles), self._game.n_players), np.nan)
        moved_payoffs = np.full(unchanged.shape, np.nan)
        for (row, column), payoffs in self._simulate(requests):
            if payoffs is not None and column == 0:
                base[row] = payoffs
            elif payoffs is not None:
                moved_payoffs[row, column] = payoffs[self._owners[active[column - 1]]]
        for column, move in enumerate(active, start=1):
            own = base[:, self._owners[move]]
            gains = np.where(unchanged[:, column], own, moved_payoffs[:, column]) - own
            shares = 0.5 + gains[~np.isnan(gains)] / (2 * self._spans[move] or 1.0)
            self._means.add(move, shares, planned)
        self._payoffs.append(base[~np.isnan(base[:, 0])])
        self._draws += len(profiles)
        self._calls += len(requests)

    def _simulate(self, requests: list[tuple[Any, list[float]]]) -> Iterable[tuple[Any, Any]]:
        game, pool = self._game, self._pool
        for tag, actions in requests:
            number = self._draws + tag[0]
            if pool is not None:
                while pool.is_full:
                    yield from pool.collect(0.1)
                pool.submit(tag, actions, number)
                continue
            try:
                returned = game.simulator(game.profile(actions), self._noise.for_call(number))
            except (Exception, SystemExit) as error:
                raise payoff_failure(game, None, actions, error) from error
            payoffs, clipped = game.checked(returned, actions, None)
            self._clipped += clipped
            yield tag, payoffs
        while pool:
            yield from pool.collect(0.1)

    def _figures(self, budget: int) -> dict[str, Any]:
        game, (low, gains, high) = self._game, self._gains()
        deviations, intervals = [], []
        for player, label in enumerate(game.players):
            own = np.flatnonzero(self._owners == player)
            best = own[gains[own].argmax()]
            action = self._moves[best][1]
            shown = (
                np.array(action) if game.actions is None else game.actions[player][int(action[0])]
            )
            deviations.append(Deviation(label, shown, float(gains[best])))
            intervals.append((float(low[own].max()), float(high[own].max())))
        payoffs = np.concatenate(self._payoffs)
        counts = self._pool.counts if self._pool is not None else {"clipped": self._clipped}
        return {
            "payoffs": payoffs.mean(axis=0).tolist() if len(payoffs) else None,
            "cce_gap": max(0.0, float(gains.max())),
            "cce_gap_interval": (max(0.0, float(low.max())), max(0.0, float(high.max()))),
            "deviations": deviations,
            "details": {
                "confidence": self._confidence,
                "budget": budget,
                "calls": self._calls,
                "gain_intervals": intervals,
                **counts,
            },
        }
