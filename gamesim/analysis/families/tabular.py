"""The gaps of games with finite actions and known payoffs.

Each gap follows from three linear maps that a family supplies, all over vectors that hold every
player's actions end to end:

- the gain from each fixed deviation, whose largest entry (floored at 0) is the CCE gap;
- for each player, the gain from playing b whenever told a, whose row maxima add up to its swap
  regret; the largest of those is the CE gap;
- the payoff of each action against the others' marginals, which gives the NE gap.
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.engine.tally import Play
from gamesim.games.distributions import as_strategies
from gamesim.support.arrays import Floats, Ints, split
from gamesim.support.deferred import deferred


class TabularAnalyzer(Analyzer):
    """A play is a flat vector of means, so a mixture of plays is that mixture of the vectors.

    `singles` are the players' marginals, end to end.
    """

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
        """Each action's payoff against the others' strategies, up to a constant for each player."""

    def nash_gains(self, singles: Floats) -> Floats:
        """What each player gains by each of its actions, when all play independently."""
        responses = self.responses(singles)
        earned = np.add.reduceat(responses * singles, self.game.strategy_starts[:-1])
        return responses - np.repeat(earned, self._action_counts)

    def cce_gap(self, distribution: Any) -> float:
        return self.gap_from_statistics(self.gains(self.flatten(distribution)))

    def nash_gain_by_player(self, strategies: Any) -> Floats:
        gains = self.nash_gains(np.concatenate(as_strategies(self.game, strategies)))
        return self._best_by_player(gains)

    def assess(self, distribution: Any) -> Assessment:
        return self.assess_sums(self.flatten(distribution))

    def assess_strategies(self, strategies: Any) -> Assessment:
        return self.assess_sums(self.product(as_strategies(self.game, strategies)))

    def assess_play(self, play: Play) -> Assessment:
        return self.assess_sums(play.sums)

    def assess_sums(self, play: Floats) -> Assessment:
        """Every figure for a flat vector. Those with an object a player wait until read."""
        game = self.game
        starts = game.strategy_starts
        singles = self.singles(play)
        gains = self.gains(play)
        replacements, swap_gains = self.best_swaps(play)
        nash_gains = self.nash_gains(singles)
        best_nash_gains = self._best_by_player(nash_gains)

        value = None
        if game.n_players == 2 and game.is_constant_sum:
            value = float(self.payoffs(self.product(split(singles, starts)))[0])
        return Assessment(
            distribution=self.unflatten(play),
            payoffs=deferred(self.payoffs(play).tolist),
            cce_gap=self.gap_from_statistics(gains),
            ce_gap=float(np.add.reduceat(swap_gains, starts[:-1]).max()),
            ne_gap=float(best_nash_gains.max()),
            nash_conv=float(best_nash_gains.sum()),
            value=value,
            marginals=deferred(split, singles, starts),
            deviations=deferred(_deviations, game, gains, nash_gains, replacements, swap_gains),
        )

    def statistics(self, play: Play) -> Floats:
        return self.gains(play.sums)

    def gains_of_rows(self, plays: Floats) -> Floats:
        """`gains` of each row."""
        gains, _ = self.snapshots(np.ones(len(plays)), plays)
        return gains

    def averages(self, play: Play) -> Floats:
        return self.singles(play.sums)

    def gap_from_statistics(self, statistics: Floats) -> float:
        return max(0.0, float(statistics.max()))

    def gaps_from_statistics(self, statistics: Floats) -> Floats:
        return np.maximum(statistics.max(axis=1), 0.0)

    def ne_gap_from_averages(self, averages: Floats) -> float:
        return max(0.0, float(self.nash_gains(averages).max()))

    def uniform_gap(self) -> float:
        uniform = np.repeat(1 / self._action_counts, self._action_counts)
        return self.gap_from_statistics(self.nash_gains(uniform))

    def _best_by_player(self, gains: Floats) -> Floats:
        """Each player's largest gain, and at least 0. Rows of gains may be stacked."""
        largest = np.maximum.reduceat(gains, self.game.strategy_starts[:-1], axis=-1)
        return np.maximum(largest, 0.0)

    @cached_property
    def _action_counts(self) -> Ints:
        """Each player's number of actions."""
        return np.diff(self.game.strategy_starts)


def best_replacements(swap_payoffs: Floats, actions: Ints) -> tuple[Ints, Floats]:
    """For each of `actions`, the best action to play in its place, and what that gains.

    `swap_payoffs[k, b]` is what b would have earned in the rounds in which `actions[k]` was played.
    """
    rows = np.arange(len(swap_payoffs))
    replacements = swap_payoffs.argmax(axis=1)
    return replacements, swap_payoffs[rows, replacements] - swap_payoffs[rows, actions]


def _deviations(
    game: Any, gains: Floats, nash_gains: Floats, replacements: Ints, swap_gains: Floats
) -> list[Deviation]:
    """Each array has an entry for every action of every player."""
    # A graph may have a million players with a few actions each, so the slices are of lists.
    columns = [array.tolist() for array in (gains, nash_gains, replacements, swap_gains)]
    spans = pairwise(game.strategy_starts.tolist())
    return [
        _deviation(player, labels, *(column[start:end] for column in columns))
        for player, labels, (start, end) in zip(game.players, game.actions, spans, strict=True)
    ]


def _deviation(
    player: str,
    labels: list[str],
    gains: list[float],
    nash_gains: list[float],
    replacements: list[int],
    swap_gains: list[float],
) -> Deviation:
    gain = max(gains)
    nash_gain = max(nash_gains)
    return Deviation(
        player=player,
        action=labels[gains.index(gain)],
        gain=gain,
        best_response=labels[nash_gains.index(nash_gain)],
        nash_gain=max(0.0, nash_gain),
        swaps=[(labels[a], labels[b]) for a, b in enumerate(replacements) if swap_gains[a] > 0],
        swap_gain=sum(swap_gains),
    )
