"""Gaps of a convex game whose payoff is a function.

The CCE gap needs each player's best response to the whole distribution, not to its mean. It is
found by concave maximisation on a weighted sample of the play. Its interval adds what the
maximisation may have left to a normal approximation of the sampling error, for all players at
once. The NE gap is that of the weighted average actions. Where a payoff proves not to be concave,
the whole set is searched, and the gaps are only lower bounds.
"""

import math
import warnings
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from gamesim.analysis.analyzer import Analyzer, as_confidence
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.concave import Peak, best_apart, climb, maximise, scattered
from gamesim.engine.sampling import POINT, ROUNDS, WEIGHT, MomentTally, Strata, thinned
from gamesim.engine.tally import Play, Tally
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.games.convex import ConvexGame
from gamesim.games.distributions import ActionSample, as_action_sample, as_profile
from gamesim.support.arrays import Floats, as_count

_SAMPLE_NUMBERS = 2**14
_SCAN_ROWS = 16


class ConvexAnalyzer(Analyzer):
    game: ConvexGame
    metrics = ("cce_gap", "ne_gap")
    defaults: ClassVar[dict[str, Any]] = {"confidence": 0.95, "sample_size": None}
    calls_game = True
    is_exact = False
    """Whether the play's first two moments fix the gaps."""

    def __init__(self, game: ConvexGame, seed: int = 0, **options: Any) -> None:
        super().__init__(game, seed, **options)
        self.confidence = as_confidence(self.options["confidence"])
        # Each step of a maximisation evaluates the sample twice for each coordinate.
        usual = max(_SAMPLE_NUMBERS // (1 + 2 * max(game.shape)), 256)
        self.sample_size = as_count(self.options["sample_size"] or usual, "sample_size", 4)
        self.centre = np.concatenate([space.centre for space in game.action_sets])

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        strata = Strata(self.sample_size, len(self.centre), seed)
        return MomentTally(self.centre, self.game.n_players, self.is_exact, strata)

    def averages(self, play: Play) -> Floats:
        return self.centre + play.sums[: len(self.centre)]

    def assess_stopped(self, play: Play) -> Assessment:
        return Assessment(**self._described(play, self._strata(play)))

    def assess_play(self, play: Play) -> Assessment:
        strata = self._strata(play)
        described = self._described(play, strata)
        return self._assessed(described, is_drawn=strata[:, ROUNDS] > 1)

    def assess(self, distribution: Any) -> Assessment:
        sample = as_action_sample(self.game, distribution)
        described = {
            "distribution": sample,
            "payoffs": (sample.weights @ self.game.payoffs_at(sample.points)).tolist(),
            "mean_actions": self.game.split(sample.weights @ sample.points),
        }
        found = self._assessed(described, is_drawn=np.zeros(len(sample.weights), bool))
        if (found.details or {}).get("lower_bound"):
            text = (
                "A payoff is not concave in its player's own action. The best deviations were "
                "searched for, so the gaps are only lower bounds."
            )
            warnings.warn(text, GamesimWarning, stacklevel=4)
        return found

    def assess_strategies(self, strategies: Any) -> Assessment:
        return self.assess(self._at(as_profile(self.game, strategies)))

    def ne_gap_from_averages(self, averages: Floats) -> float:
        return max(0.0, *(peak.value for peak in self.best_responses(averages, scan=False)))

    def uniform_gap(self) -> float:
        points = self.game.uniform_points(np.random.default_rng(0), 512)
        sample = ActionSample(points, np.full(len(points), 1 / len(points)), self.game.shape)
        return max(
            0.0, *(self._best(sample, i, False)[0].value for i in range(self.game.n_players))
        )

    def best_responses(self, profile: Floats, scan: bool = True) -> list[Peak]:
        """Each player's best action against one profile, with its gain as the value."""
        return [self._best(self._at(profile), i, scan)[0] for i in range(self.game.n_players)]

    def _at(self, profile: Floats) -> ActionSample:
        parts = zip(self.game.action_sets, self.game.split(profile), strict=True)
        inside = np.concatenate([space.nearest(part) for space, part in parts])
        return ActionSample(inside[None], np.ones(1), self.game.shape)

    def _strata(self, play: Play) -> Floats:
        return thinned(play.rows["strata"], self.sample_size, np.random.SeedSequence(self.seed))

    def _described(self, play: Play, strata: Floats) -> dict[str, Any]:
        weights, width = strata[:, WEIGHT] / strata[:, WEIGHT].sum(), len(self.centre)
        return {
            "distribution": ActionSample(strata[:, POINT:].copy(), weights, self.game.shape),
            "payoffs": play.sums[width : width + self.game.n_players].tolist(),
            "mean_actions": self.game.split(self._at(self.averages(play)).points[0]),
        }

    def _best(self, sample: ActionSample, player: int, scan: bool = True) -> tuple[Peak, Floats]:
        """The best fixed deviation, and its gain at each point of the sample.

        `scan` looks all over the set for a better one, even if the spot check saw no fault.
        """
        game = self.game
        part = slice(*game.action_starts[player : player + 2])
        played, moved = game.payoffs_at(sample.points)[:, player], sample.points.copy()

        def gains(action: Floats) -> Floats:
            moved[:, part] = action
            return game.payoffs_at(moved)[:, player] - played

        def gain(action: Floats) -> float:
            return float(sample.weights @ gains(action))

        space, start = game.action_sets[player], sample.weights @ sample.points[:, part]
        is_concave = player not in game._not_concave
        starts = self._promising(sample, player) if scan or not is_concave else []
        if is_concave:
            peak = maximise(gain, space, start, precision=1e-9 if len(played) == 1 else 1e-6)
            ceiling = (
                peak.value + peak.headroom + 1e-6 * abs(peak.value) + 100 * game._slack[player]
            )
            is_concave = not len(starts) or gain(starts[0]) <= ceiling
        if not is_concave:
            peak = climb(gain, space, np.vstack([start, *starts]))
        return peak, gains(peak.point)

    def _promising(self, sample: ActionSample, player: int) -> list[Floats]:
        """Starts for a search, going by a few rows of the sample; none if the payoff fails."""
        space, count = self.game.action_sets[player], min(len(sample.weights), _SCAN_ROWS)
        rows = np.searchsorted(np.cumsum(sample.weights), (np.arange(count) + 0.5) / count)
        actions = scattered(space)
        points = np.tile(sample.points[rows], (len(actions), 1, 1))
        points[:, :, self.game.slices[player]] = actions[:, None]
        try:
            payoffs = self.game.payoffs_at(points.reshape(-1, points.shape[2]))[:, player]
        except GamesimError:  # far from the play, which must not cost the result
            return []
        means = payoffs.reshape(len(actions), count).mean(axis=1)
        return list(best_apart(space, actions, means, 8 if count == 1 else 3))

    def _responses(self, sample: ActionSample, is_drawn: Any) -> list[tuple[Peak, float]]:
        """Each player's best fixed deviation, and the margin for the points that were drawn."""
        spread = NormalDist().inv_cdf(1 - (1 - self.confidence) / (2 * self.game.n_players))
        found = []
        for player in range(self.game.n_players):
            peak, gains = self._best(sample, player)
            errors = (sample.weights * (gains - peak.value))[is_drawn]
            found.append((peak, spread * math.sqrt(errors @ errors)))
        return found

    def _assessed(self, described: dict[str, Any], is_drawn: Any) -> Assessment:
        return self._gaps(described, self._responses(described["distribution"], is_drawn))

    def _gaps(self, described: dict[str, Any], responses: list[tuple[Peak, float]]) -> Assessment:
        game, mean = self.game, np.concatenate(described["mean_actions"])
        replies = self.best_responses(mean)
        deviations = [
            Deviation(label, fixed.point, fixed.value, reply.point, max(reply.value, 0.0))
            for label, (fixed, _), reply in zip(game.players, responses, replies, strict=True)
        ]
        is_searched = any(
            math.isinf(peak.headroom) for peak in [*replies, *(p for p, _ in responses)]
        )
        details = {"lower_bound": True} if is_searched else {}
        low = max(0.0, *(peak.value - margin for peak, margin in responses))
        high = max(0.0, *(peak.value + peak.headroom + margin for peak, margin in responses))
        nash = [deviation.nash_gain or 0.0 for deviation in deviations]
        has_value = game.n_players == 2 and game.is_constant_sum
        return Assessment(
            **described,
            cce_gap=max(0.0, *(deviation.gain for deviation in deviations)),
            cce_gap_interval=None if self.is_exact else (low, math.inf if is_searched else high),
            ne_gap=max(nash),
            nash_conv=sum(nash),
            value=float(game.payoffs_at(self._at(mean).points)[0, 0]) if has_value else None,
            deviations=deviations,
            details=(details or None)
            if self.is_exact
            else {"confidence": self.confidence, **details},
        )


ANALYZER = ConvexAnalyzer
