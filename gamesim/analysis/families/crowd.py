"""What the families with many players share: exact gaps from running sums, without a table.

A family adds each round to its `moments`, a vector that starts with the players' marginals and
fixes the gaps. The distribution is a sample of the rounds. A small game counts its profiles
instead, so its distribution is exact, and can be mixed and reweighted.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.engine.sampling import POINT, WEIGHT, SampleTally, Strata, thinned
from gamesim.engine.tally import JointTally, Play, Rounds, Tally
from gamesim.errors import GamesimError
from gamesim.games.distributions import SparseDistribution
from gamesim.support.arrays import Floats

_COUNTED_PROFILES = 100_000
_SAMPLED_NUMBERS = 2**20


class CrowdAnalyzer(Analyzer):
    def __init__(self, game: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(game, *arguments, **options)
        is_few = game.n_players <= limits.PLAYERS_IN_TABLE
        self.is_small = is_few and math.prod(game.shape) <= _COUNTED_PROFILES
        self.can_refine = self.is_small  # type: ignore[misc]

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of the moments."""

    @abstractmethod
    def add(self, moments: Floats, actions: Floats, weights: Floats) -> None:
        """Add weighted rounds to the moments, in order."""

    @abstractmethod
    def gains_of(self, moments: Floats) -> Floats:
        """What each player gains by always playing each of its actions."""

    @abstractmethod
    def figures(self, moments: Floats, distribution: SparseDistribution) -> Assessment:
        """The exact figures of play with these moments, which `distribution` is or samples."""

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        if self.is_small:
            return JointTally(self.game.shape, mixed)
        if mixed:
            raise GamesimError("This game has too many profiles for the mixed estimate.")
        return _MomentTally(self, Strata(self._sample_size, self.game.n_players, seed))

    def moments_of(self, distribution: SparseDistribution) -> Floats:
        moments = np.zeros(self.size)
        profiles = np.ascontiguousarray(distribution.profiles, np.float64)
        self.add(moments, profiles, np.ascontiguousarray(distribution.weights))
        return moments

    def product(self, strategies: list[Floats]) -> SparseDistribution | None:
        """Independent play, if it is pure or the game is small."""
        if all(np.count_nonzero(strategy) == 1 for strategy in strategies):
            profile = np.array([[strategy.argmax() for strategy in strategies]])
            return SparseDistribution(profile, np.ones(1), self.game.shape)
        return self._listed(reduce(np.multiply.outer, strategies)) if self.is_small else None

    def assess_play(self, play: Play) -> Assessment:
        if self.is_small:
            return self.assess_sums(play.sums)
        rows = play.rows["strata"]
        if len(rows) > self._sample_size:
            rows = thinned(rows, self._sample_size, np.random.SeedSequence(self.seed))
        sample = SparseDistribution.merged(rows[:, POINT:], rows[:, WEIGHT], self.game.shape)
        found = self.figures(play.sums, sample)
        return replace(found, details={**found.details, "sampled_rounds": len(rows)})

    def assess_sums(self, sums: Floats) -> Assessment:
        listed = self._listed(sums)
        return self.figures(self.moments_of(listed), listed)

    def gains(self, sums: Floats) -> Floats:
        return self.gains_of(self._moments(sums))

    def statistics(self, play: Play) -> Floats:
        return self.gains(play.sums)

    def averages(self, play: Play) -> Floats:
        if self.is_small:
            return np.concatenate(self._listed(play.sums).marginals)
        return play.sums[: self.game.strategy_starts[-1]]

    def gap_from_statistics(self, statistics: Floats) -> float:
        return max(0.0, float(statistics.max()))

    def _moments(self, sums: Floats) -> Floats:
        return self.moments_of(self._listed(sums)) if self.is_small else sums

    def _listed(self, joint: Floats) -> SparseDistribution:
        flat = joint.ravel()
        played = np.flatnonzero(flat > 0)
        played = played[np.argsort(-flat[played], kind="stable")]
        profiles = np.column_stack(np.unravel_index(played, self.game.shape))
        return SparseDistribution(profiles, flat[played], self.game.shape)

    @cached_property
    def _sample_size(self) -> int:
        return int(np.clip(_SAMPLED_NUMBERS // self.game.n_players, 16, 20_000))


class _MomentTally(SampleTally):
    def __init__(self, analyzer: CrowdAnalyzer, strata: Strata) -> None:
        super().__init__(analyzer.size, strata)
        self._add = analyzer.add

    def accumulate(self, rounds: Rounds) -> None:
        self._add(self.sums, rounds.actions, rounds.weights)


def swap_deviation(player: str, labels: list[str], told: Floats) -> Deviation:
    """`told[a, b]` is the mean of: b's payoff when the player is told a, and else 0."""
    swaps = told - told.diagonal()[:, None]
    gains = swaps.sum(axis=0)
    worth = [(a, b) for a, b in enumerate(swaps.argmax(axis=1)) if swaps[a, b] > 0]
    return Deviation(
        player,
        labels[gains.argmax()],
        float(gains.max()),
        swaps=[(labels[a], labels[b]) for a, b in worth],
        swap_gain=float(swaps.max(axis=1).sum()),
    )


def nash_gains(responses: list[Floats], strategies: list[Floats]) -> Floats:
    pairs = zip(responses, strategies, strict=True)
    return np.array([max(0.0, paid.max() - paid @ strategy) for paid, strategy in pairs])


def with_responses(game: Any, found: Assessment, responses: list[Floats]) -> Assessment:
    """With the NE gap, given each action's payoff against the others' marginals."""
    gains = nash_gains(responses, found.marginals).tolist()
    each = zip(found.deviations, game.actions, responses, gains, strict=True)
    deviations = [
        replace(deviation, best_response=labels[paid.argmax()], nash_gain=gain)
        for deviation, labels, paid, gain in each
    ]
    return replace(found, deviations=deviations, ne_gap=max(gains), nash_conv=sum(gains))
