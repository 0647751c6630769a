"""The gaps of games with finite actions and known payoffs.

Each gap follows from three linear maps that a family supplies, all over vectors that hold every
player's actions end to end:

- the gain from each fixed deviation, whose largest entry (floored at 0) is the CCE gap;
- for each player, the gain from playing b whenever told a, whose row maxima add up to its swap
  regret; the largest of those is the CE gap;
- the payoff of each action against the others' marginals, which gives the NE gap.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.engine.tally import Play
from gamesim.games.distributions import as_strategies
from gamesim.support.arrays import Floats, split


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
    def swap_gains(self, play: Floats) -> list[Floats]:
        """For each player, entry [a, b] is the gain from playing b in place of a."""

    @abstractmethod
    def responses(self, singles: Floats) -> Floats:
        """The payoff of each action against the others' strategies, less any constant a player."""

    def nash_gains(self, singles: Floats) -> Floats:
        """What each player gains by each of its actions, when all play independently."""
        responses = self.responses(singles)
        earned = np.add.reduceat(responses * singles, self.game.strategy_starts[:-1])
        return responses - np.repeat(earned, self.game.shape)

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
        assert game.actions is not None
        singles = self.singles(play)
        deviations = [
            _deviation(*parts)
            for parts in zip(
                game.players,
                game.actions,
                split(self.gains(play), starts),
                split(self.nash_gains(singles), starts),
                self.swap_gains(play),
                strict=True,
            )
        ]
        nash = [deviation.nash_gain or 0.0 for deviation in deviations]
        marginals = split(singles, starts)
        has_value = game.n_players == 2 and game.is_constant_sum
        return Assessment(
            distribution=self.unflatten(play),
            payoffs=self.payoffs(play).tolist(),
            cce_gap=max(0.0, *(deviation.gain for deviation in deviations)),
            ce_gap=max(deviation.swap_gain or 0.0 for deviation in deviations),
            ne_gap=max(nash),
            nash_conv=sum(nash),
            value=float(self.payoffs(self.product(marginals))[0]) if has_value else None,
            marginals=marginals,
            deviations=deviations,
        )

    def statistics(self, play: Play) -> Floats:
        return self.gains(play.sums)

    def averages(self, play: Play) -> Floats:
        return self.singles(play.sums)

    def gap_from_statistics(self, statistics: Floats) -> float:
        return max(0.0, float(statistics.max()))

    def ne_gap_from_averages(self, averages: Floats) -> float:
        return max(0.0, float(self.nash_gains(averages).max()))

    def uniform_gap(self) -> float:
        uniform = [np.full(count, 1 / count) for count in self.game.shape]
        return self.ne_gap_from_averages(np.concatenate(uniform))


def _deviation(
    player: str, labels: list[str], gains: Floats, nash_gains: Floats, swap_gains: Floats
) -> Deviation:
    fixed, response = int(gains.argmax()), int(nash_gains.argmax())
    targets = swap_gains.argmax(axis=1).tolist()
    worth = [(a, b, swap_gains[a, b]) for a, b in enumerate(targets) if swap_gains[a, b] > 0]
    return Deviation(
        player=player,
        action=labels[fixed],
        gain=float(gains[fixed]),
        best_response=labels[response],
        nash_gain=max(0.0, float(nash_gains[response])),
        swaps=[(labels[a], labels[b]) for a, b, _ in worth],
        swap_gain=float(sum(gain for _, _, gain in worth)),
    )
