"""Gaps of a convex game whose payoff is a function.

The CCE gap needs each player's best response to the whole distribution, not to its mean. It is
found by concave maximisation on a weighted sample of the play. Its interval adds what the
maximisation may have left to a normal approximation of the sampling error, for all players at
once. The NE gap is that of the weighted average actions.
"""

import math
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from gamesim.analysis.analyzer import Analyzer, as_confidence
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.concave import Peak, maximise
from gamesim.engine.sampling import POINT, ROUNDS, WEIGHT, MomentTally, Strata, thinned
from gamesim.engine.tally import Play, Tally
from gamesim.games.convex import ConvexGame
from gamesim.games.distributions import ActionSample, as_action_sample, as_profile
from gamesim.support.arrays import Floats, as_count

_SAMPLE_NUMBERS = 2**14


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
        return self._assessed(described, is_drawn=np.zeros(len(sample.weights), bool))

    def assess_strategies(self, strategies: Any) -> Assessment:
        return self.assess(self._at(as_profile(self.game, strategies)))

    def ne_gap_from_averages(self, averages: Floats) -> float:
        return max(0.0, *(peak.value for peak in self.best_responses(averages)))

    def uniform_gap(self) -> float:
        points = self.game.uniform_points(np.random.default_rng(0), 512)
        sample = ActionSample(points, np.full(len(points), 1 / len(points)), self.game.shape)
        return max(0.0, *(self._best(sample, i)[0].value for i in range(self.game.n_players)))

    def best_responses(self, profile: Floats) -> list[Peak]:
        """Each player's best action against one profile, with its gain as the value."""
        return [self._best(self._at(profile), i)[0] for i in range(self.game.n_players)]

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

    def _best(self, sample: ActionSample, player: int) -> tuple[Peak, Floats]:
        """The best fixed deviation, and its gain at each point of the sample."""
        game = self.game
        part = slice(*game.action_starts[player : player + 2])
        played, moved = game.payoffs_at(sample.points)[:, player], sample.points.copy()

        def gains(action: Floats) -> Floats:
            moved[:, part] = action
            return game.payoffs_at(moved)[:, player] - played

        peak = maximise(
            lambda action: float(sample.weights @ gains(action)),
            game.action_sets[player],
            sample.weights @ sample.points[:, part],
            precision=1e-9 if len(played) == 1 else 1e-6,
        )
        return peak, gains(peak.point)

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
        deviations = [
            Deviation(label, fixed.point, fixed.value, reply.point, max(reply.value, 0.0))
            for label, (fixed, _), reply in zip(
                game.players, responses, self.best_responses(mean), strict=True
            )
        ]
        low = max(0.0, *(peak.value - margin for peak, margin in responses))
        high = max(0.0, *(peak.value + peak.headroom + margin for peak, margin in responses))
        nash = [deviation.nash_gain or 0.0 for deviation in deviations]
        has_value = game.n_players == 2 and game.is_constant_sum
        return Assessment(
            **described,
            cce_gap=max(0.0, *(deviation.gain for deviation in deviations)),
            cce_gap_interval=None if self.is_exact else (low, high),
            ne_gap=max(nash),
            nash_conv=sum(nash),
            value=float(game.payoffs_at(self._at(mean).points)[0, 0]) if has_value else None,
            deviations=deviations,
            details=None if self.is_exact else {"confidence": self.confidence},
        )


ANALYZER = ConvexAnalyzer
