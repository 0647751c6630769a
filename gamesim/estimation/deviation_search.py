"""The deviations to try in a simulated game on convex sets, where they cannot all be tried.

Points spread over a player's set are raced against each other. From the winner the search climbs:
it probes along each axis with common draws and noise, and steps to the top of the parabolas that
fit. What it finds is then measured with fresh calls, so the gap that follows is a lower bound.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gamesim.estimation.gap_estimate import Calls, Drawn
from gamesim.games.action_sets import ActionSet, project
from gamesim.games.simulated import SimulatedGame
from gamesim.native.compiled import jit, shift
from gamesim.support.arrays import Floats, Ints

_CLIMBS = 12
_MOST_DRAWS = 4096
_FIRST_NUMBER = 2**39


def covered(count: int | None, is_searched: bool) -> str:
    """What was tried, in words. With no `count`, it was the user's own candidates."""
    tried = f"each player's mean action and {count} points spread over its action set"
    tried += ", and the best that a search found" * is_searched
    tried = tried if count else "the actions given as candidates"
    return f"only {tried}; a deviation elsewhere may gain more"


def spread_over(space: ActionSet, mean: Floats, count: int) -> Floats:
    """The mean; then an even grid on an interval, or else points on the way to the boundary."""
    mean = space.nearest(mean)
    if space.dimension <= 1:
        axis = np.arange(space.size) == space.scale.argmax()
        points = np.linspace(space.furthest(-1.0 * axis), space.furthest(1.0 * axis), count)
    else:
        rng = np.random.default_rng(0)
        corners = np.array([space.furthest(rng.normal(size=space.size)) for _ in range(count)])
        points = mean + np.resize([1, 0.5, 0.25, 0.1], (count, 1)) * (corners - mean)
    return np.vstack([mean, points])


def projected(space: ActionSet, points: Floats | list[Floats]) -> Floats:
    """The nearest member of the set for each row, all in standard coordinates."""
    rows = np.array(points, np.float64, order="C")
    _project_rows(space.geometry, rows)
    return rows


@jit
def _project_rows(geometry: Floats, points: Floats) -> None:
    for row in range(len(points)):
        project(shift(geometry, 0), shift(points, row * points.shape[1]), 1.0)


class DeviationSearch:
    def __init__(
        self, game: SimulatedGame, calls: Calls, play: Drawn, rng: np.random.Generator
    ) -> None:
        self._game, self._calls, self._play, self._rng = game, calls, play, rng
        self.spent = 0

    def extended(self, candidates: Sequence[Floats], speakers: Ints, budget: int) -> list[Floats]:
        """The candidates, and for each speaker the best points found within its share."""
        found, players = list(candidates), np.unique(speakers)
        for player in players:
            space, share = cast(ActionSet, self._game.spaces[player]), budget // len(players)
            if space.dimension:
                points = np.vstack([found[player], space.sample(self._rng, len(found[player]))])
                start = self._raced(player, points, share // 3)
                best = self._climbed(player, space, start, share - share // 3)
                rows = np.vstack([found[player], start, best])
                found[player] = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
        return found

    def _payoffs(self, player: int, points: Floats, calls: int) -> Floats:
        """The player's payoff at each point, in as many draws as are paid for: a row a draw."""
        count, starts = min(calls // len(points), _MOST_DRAWS), self._game.action_starts
        rows = np.repeat(self._play.draw(self._rng, count)[:, None], len(points), 1)
        rows[:, :, starts[player] : starts[player + 1]] = points
        numbers = _FIRST_NUMBER + self.spent + np.repeat(np.arange(count), len(points))
        self.spent += len(numbers)
        paid = self._calls.map(rows.reshape(len(numbers), starts[-1]), numbers)[:, player]
        paid = paid.reshape(count, len(points))
        return paid[~np.isnan(paid).any(axis=1)]

    def _raced(self, player: int, points: Floats, budget: int) -> Floats:
        """The best point, by rounds that each keep a quarter. With no calls, the first."""
        share = max(budget // 3, min(len(points), budget))
        for _ in range(budget // max(share, 1)):
            if len(points) > 1 and len(paid := self._payoffs(player, points, share)):
                points = points[np.argsort(-paid.mean(axis=0), kind="stable")][
                    : 1 + len(points) // 4
                ]
        return points[0]

    def _climbed(self, player: int, space: ActionSet, start: Floats, budget: int) -> Floats:
        axes = np.eye(space.size)[space.scale > 0]
        probes = np.vstack([np.zeros(space.size), *(axes * k for k in (1, -1, 0.5, -0.5))])
        climbs = min(_CLIMBS, budget // (len(probes) + 2))
        radius, centre = 0.5, space.to_standard(start)
        ahead, weight = centre, 0.0
        for _ in range(climbs):
            around = projected(space, ahead + radius * probes)
            points = space.from_standard(np.vstack([around, centre, (centre + ahead) / 2]))
            if not len(paid := self._payoffs(player, points, budget // climbs)):
                continue
            paid -= paid.mean(axis=1, keepdims=True)
            means, noise = paid.mean(axis=0), np.sqrt(paid.var(axis=0).mean() / len(paid))
            if means[-2] > means[0] + 3 * noise + 1e-12 * np.ptp(means):  # the last step went wrong
                ahead = (centre + ahead) / 2 if means[-1] > means[-2] else centre
                radius /= 2
                continue
            step, misfit = _to_the_top((around - ahead) / radius, means[:-2])
            is_near, is_clear = np.abs(step).max() < 0.5, np.ptp(means) > 12 * noise
            # Where noise hides the slope, the steps are averaged.
            weight = 1.0 if is_clear else weight + 0.7
            centre, ahead = ahead, projected(space, [ahead + radius * step / max(weight, 1)])[0]
            radius /= 2 if is_near and is_clear and misfit > noise else 1
        return space.from_standard(np.array([centre, ahead]))


def _to_the_top(offsets: Floats, values: Floats) -> tuple[Floats, float]:
    """The step, at most 1 along each axis, to the top of a sum of parabolas; and their misfit."""
    terms = np.column_stack([offsets, offsets**2, np.ones(len(values))])
    fit = np.linalg.lstsq(terms, values, rcond=1e-9)[0]
    slopes, bends = fit[:-1].reshape(2, -1)
    step = slopes / np.maximum(np.maximum(-2 * bends, np.abs(slopes).max()), 1e-300)
    return step, float(np.std(values - terms @ fit))
