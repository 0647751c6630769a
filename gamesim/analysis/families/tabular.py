"""The gaps of games with finite actions and known payoffs.

Each gap follows from three linear maps that a family supplies, all over vectors that hold every
player's actions end to end:

- the gain from each fixed deviation, whose largest entry (floored at 0) is the CCE gap;
- for each player, the gain from playing b whenever told a, whose row maxima add up to its swap
  regret; the largest of those is the CE gap;
- the payoff of each action against the others' marginals, which gives the NE gap.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.engine.tally import Play
from gamesim.games.distributions import as_strategies
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.deferred import deferred


class TabularAnalyzer(Analyzer):
    """Play is a flat vector of sums, so distributions mix by mixing their vectors."""

    can_refine = True
    metrics = ("cce_gap", "ce_gap", "ne_gap")

    @abstractmethod
    def flatten(self, distribution: Any) -> Floats:
        """A user's distribution, checked, as a flat vector."""

    @abstractmethod
    def unflatten(self, play: Floats) -> Any:
        """The distribution as users see it."""

    @abstractmethod
    def product(self, strategies: list[Floats]) -> Floats:
        """The play of independent mixed strategies."""

    @abstractmethod
    def singles(self, play: Floats) -> Floats:
        """The marginals, end to end."""

    @abstractmethod
    def payoffs(self, play: Floats) -> Floats:
        """Each player's expected payoff."""

    @abstractmethod
    def gains(self, play: Floats) -> Floats:
        """What each player gains by always playing each of its actions."""

    @abstractmethod
    def best_swaps(self, play: Floats) -> tuple[Ints, Floats]:
        """For each action of each player: the best to play in its place, and what that gains."""

    @abstractmethod
    def responses(self, singles: Floats) -> Floats:
        """The payoff of each action against the others' strategies, less any constant a player."""

    def nash_gains(self, singles: Floats) -> Floats:
        """What each player gains by each of its actions, when all play independently."""
        responses = self.responses(singles)
        earned = np.add.reduceat(responses * singles, self.game.strategy_starts[:-1])
        return responses - np.repeat(earned, self._sizes)

    def cce_gap(self, distribution: Any) -> float:
        return self.gap_from_statistics(self.gains(self.flatten(distribution)))

    def nash_gain_by_player(self, strategies: Any) -> Floats:
        gains = self.nash_gains(np.concatenate(as_strategies(self.game, strategies)))
        return np.maximum(np.maximum.reduceat(gains, self.game.strategy_starts[:-1]), 0.0)

    def assess(self, distribution: Any) -> Assessment:
        return self.assess_sums(self.flatten(distribution))

    def assess_strategies(self, strategies: Any) -> Assessment:
        return self.assess_sums(self.product(as_strategies(self.game, strategies)))

    def assess_play(self, play: Play) -> Assessment:
        return self.assess_sums(play.sums)

    def assess_sums(self, play: Floats) -> Assessment:
        game, starts = self.game, self.game.strategy_starts
        singles, gains, (targets, swaps) = (
            self.singles(play),
            self.gains(play),
            self.best_swaps(play),
        )
        nash_gains = self.nash_gains(singles)
        nash = np.maximum(np.maximum.reduceat(nash_gains, starts[:-1]), 0.0)
        value = None
        if game.n_players == 2 and game.is_constant_sum:
            value = float(self.payoffs(self.product(split(singles, starts)))[0])
        return Assessment(
            distribution=self.unflatten(play),
            payoffs=deferred(self.payoffs(play).tolist),
            cce_gap=self.gap_from_statistics(gains),
            ce_gap=float(np.add.reduceat(swaps, starts[:-1]).max()),
            ne_gap=float(nash.max()),
            nash_conv=float(nash.sum()),
            value=value,
            marginals=deferred(split, singles, starts),
            deviations=deferred(_deviations, game, gains, nash_gains, targets, swaps),
        )

    def statistics(self, play: Play) -> Floats:
        return self.gains(play.sums)

    def gains_of_rows(self, plays: Floats) -> Floats:
        return self.snapshots(np.ones(len(plays)), plays)[0]

    def averages(self, play: Play) -> Floats:
        return self.singles(play.sums)

    def gap_from_statistics(self, statistics: Floats) -> float:
        return max(0.0, float(statistics.max()))

    def gaps_from_statistics(self, statistics: Floats) -> Floats:
        return np.maximum(statistics.max(axis=1), 0.0)

    def ne_gap_from_averages(self, averages: Floats) -> float:
        return max(0.0, float(self.nash_gains(averages).max()))

    def uniform_gap(self) -> float:
        return self.gap_from_statistics(self.nash_gains(np.repeat(1 / self._sizes, self._sizes)))

    @cached_property
    def _sizes(self) -> Ints:
        return np.diff(self.game.strategy_starts)


def best_of(told: Floats, actions: Ints) -> tuple[Ints, Floats]:
    """`told[k, b]` is what b earns in the rounds that call for `actions[k]`."""
    rows, targets = np.arange(len(told)), told.argmax(axis=1)
    return targets, told[rows, targets] - told[rows, actions]


def _deviations(game: Any, *by_action: Floats | Ints) -> list[Deviation]:
    found, starts = [], game.strategy_starts.tolist()
    columns = [array.tolist() for array in by_action]
    for player, labels, start, end in zip(game.players, game.actions, starts, starts[1:]):  # noqa: B905
        gains, nash_gains, targets, swaps = (column[start:end] for column in columns)
        gain, nash_gain = max(gains), max(nash_gains)
        deviation = Deviation(
            player=player,
            action=labels[gains.index(gain)],
            gain=gain,
            best_response=labels[nash_gains.index(nash_gain)],
            nash_gain=max(0.0, nash_gain),
            swaps=[(labels[a], labels[b]) for a, b in enumerate(targets) if swaps[a] > 0],
            swap_gain=sum(swaps),
        )
        found.append(deviation)
    return found
