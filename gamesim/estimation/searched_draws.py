"""The estimator for convex sets: search for good deviations, and then measure them afresh."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gamesim.estimation.deviation_search import DeviationSearch, describe_candidates
from gamesim.estimation.estimator import Calls
from gamesim.estimation.paired_draws import PairedDraws
from gamesim.estimation.play import DrawablePlay
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints


class SearchedDraws:
    """An `Estimator` that gives half of its first calls to a search, and the rest to `PairedDraws`.

    The search's calls are not used as samples, because it favours whatever was lucky. The
    arguments are those of `PairedDraws`, with `candidates` from `spread_over`. The search replaces
    `gains`, so a caller who wants to adjust them calls `search` first.
    """

    def __init__(
        self,
        game: SimulatedGame,
        calls: Calls,
        play: DrawablePlay,
        candidates: Sequence[Floats],
        representatives: Ints,
        rng: np.random.Generator,
        miss_chance: float,
        known_jumps: Floats | None = None,
    ) -> None:
        self._candidates = candidates
        self._search = DeviationSearch(game, calls, play, rng)
        self._has_searched = False
        self._exploring_samples = 0
        self._exploring_calls = 0
        self._draws_for = partial(
            PairedDraws,
            game,
            calls,
            play,
            representatives=representatives,
            rng=rng,
            miss_chance=miss_chance,
            known_jumps=known_jumps,
        )
        self._draws = self._draws_for(candidates)
        self.gains = self._draws.gains
        spread_points = len(candidates[0]) - 1  # The first candidate is the mean action.
        self.covers: str | None = describe_candidates(spread_points, is_searched=True)

    @property
    def spent(self) -> int:
        """The calls made so far, by the search and by the draws."""
        return self._search.spent + self._draws.spent

    def search(self, left: int) -> None:
        """Spend up to half of the `left` calls on finding more candidates."""
        candidates = self._search.extended(self._candidates, self.gains.representatives, left // 2)
        self._has_searched = True
        self._draws = self._draws_for(candidates)
        self._draws.explore(self._exploring_samples, self._exploring_calls)
        self.gains = self._draws.gains

    def advance(self, left: int) -> bool:
        if self._has_searched:
            return self._draws.advance(left)
        self.search(left)
        return True

    def explore(self, samples: int, calls: int) -> None:
        self._exploring_samples = samples
        self._exploring_calls = calls
        self._draws.explore(samples, calls)

    def rarest_event(self, confidence: float) -> float:
        return self._draws.rarest_event(confidence)

    def mean_payoffs(self) -> list[float] | None:
        return self._draws.mean_payoffs()
