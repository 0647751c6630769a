"""Gaps of a quadratic game, exactly, from the first two moments of the play.

Against a distribution, the part of a player's payoff that its own action y changes is
(slope + curvature x others' mean) . y + y . own curvature y / 2. What it earned of that part
follows from the second moments. A part that is not concave, in several coordinates, is searched.
"""

from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.concave import Peak, best_apart, climb, maximise, scattered
from gamesim.analysis.families.convex import ConvexAnalyzer
from gamesim.engine.tally import Play
from gamesim.games.distributions import ActionSample
from gamesim.games.quadratic import QuadraticGame
from gamesim.support.arrays import Floats


class QuadraticAnalyzer(ConvexAnalyzer):
    game: QuadraticGame
    calls_game = False
    is_exact = True

    def assess_play(self, play: Play) -> Assessment:
        responses = [(peak, 0.0) for peak in self._peaks(self.statistics(play))]
        return self._gaps(self._described(play, self._strata(play)), responses)

    def assess_stopped(self, play: Play) -> Assessment:
        return self.assess_play(play)

    def statistics(self, play: Play) -> Floats:
        return self.snapshots(np.ones(1), play.sums[None])[0][0]

    def snapshots(self, weights: Floats, sums: Floats) -> tuple[Floats, Floats]:
        width = len(self.centre)
        means, upper = sums[:, :width], sums[:, width + self.game.n_players :]
        upper = upper.reshape(-1, width, width)
        products = upper + np.triu(upper, 1).swapaxes(1, 2)
        return self._statistics(means, products), self.centre + means

    def gap_from_statistics(self, statistics: Floats) -> float:
        return max(0.0, *(peak.value for peak in self._peaks(statistics)))

    def best_responses(self, profile: Floats, scan: bool = True) -> list[Peak]:
        mean = profile - self.centre
        return self._peaks(self._statistics(mean, np.outer(mean, mean)))

    def uniform_gap(self) -> float:
        points = self.game.uniform_points(np.random.default_rng(0), 2**14)
        weights = np.full(len(points), 1 / len(points))
        return self.gap_from_statistics(self._statistics_of(points, weights))

    def _responses(self, sample: ActionSample, is_drawn: Any) -> list[tuple[Peak, float]]:
        statistics = self._statistics_of(sample.points, sample.weights)
        return [(peak, 0.0) for peak in self._peaks(statistics)]

    def _statistics_of(self, points: Floats, weights: Floats) -> Floats:
        centred = points - self.centre
        return self._statistics(weights @ centred, (centred.T * weights) @ centred)

    def _statistics(self, mean: Floats, products: Floats) -> Floats:
        """The mean action less the centre, then what each player earned through its own action.

        Several plays may be stacked along a first axis.
        """
        game, earned = self.game, []
        for i, part in enumerate(game.slices):
            terms = game.curvatures[i, part] * products[..., part, :]
            linear = (game.slopes[i, part] * mean[..., part]).sum(axis=-1)
            earned.append(linear + terms.sum((-2, -1)) - terms[..., part].sum((-2, -1)) / 2)
        return np.concatenate([mean, np.stack(earned, axis=-1)], axis=-1)

    def _peaks(self, statistics: Floats) -> list[Peak]:
        mean, earned = np.split(statistics, [len(self.centre)])
        return [self._peak(i, mean, earned[i]) for i in range(self.game.n_players)]

    def _peak(self, player: int, mean: Floats, earned: float) -> Peak:
        game, part = self.game, self.game.slices[player]
        space, bend = game.action_sets[player], game.curvatures[player, part, part]
        slope = game.slopes[player, part] + game.curvatures[player, part] @ mean - bend @ mean[part]

        def gain(action: Floats) -> float:
            y = action - space.centre
            return float(slope @ y + y @ bend @ y / 2 - earned)

        def rise(action: Floats) -> Floats:
            return slope + bend @ (action - space.centre)

        if space.size == 1:  # the ends and the turning point, concave or not
            turning = space.centre - slope / (bend[0, 0] or -np.inf)
            best = max([*space.bounds(), space.nearest(turning)], key=gain)
            return Peak(best, gain(best), 0.0)
        start = space.centre + mean[part]
        if player in game._not_concave:
            actions = scattered(space)
            starts = best_apart(space, actions, np.array([*map(gain, actions)]), 8)
            return climb(gain, space, np.vstack([start, starts]), rise)
        return maximise(gain, space, start, 1e-9, rise, steps=2000)


ANALYZER = QuadraticAnalyzer
