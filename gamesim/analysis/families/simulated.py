"""Play in a game that can only be simulated. Its gap is an estimate, with an interval."""

import math
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np

from gamesim.analysis.analyzer import Analyzer, as_confidence
from gamesim.analysis.assessment import Assessment, DistributionLike, Strategies
from gamesim.analysis.gap_estimate import GapEstimate
from gamesim.engine.sampling import POINT, WEIGHT, MarginalTally, MomentTally, PayoffTally, Strata
from gamesim.engine.tally import JointTally, Play, Tally
from gamesim.errors import GamesimError
from gamesim.games import distributions
from gamesim.games.action_sets import ActionSet
from gamesim.games.base import as_action
from gamesim.games.distributions import ActionSample, SparseDistribution
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, as_count, split
from gamesim.support.streams import Purpose, seed_for

DENSE_PROFILES = 2**16
"""Up to this many profiles, the distribution is a joint array; past it, it is sparse."""
COUNTED_PROFILES = 2**20
"""Past this many, it is a weighted sample of the rounds."""
USUAL_BUDGET = 200_000

_Profiles = SparseDistribution | ActionSample


class SimulatedAnalyzer(Analyzer):
    game: SimulatedGame
    defaults: ClassVar[dict[str, Any]] = {
        "budget": None,
        "confidence": 0.95,
        "candidates": 16,
        "sample_size": 2**16,
    }

    def __init__(self, game: SimulatedGame, seed: int = 0, **options: Any) -> None:
        super().__init__(game, seed, **options)
        self._confidence = as_confidence(self.options["confidence"])
        self._sample_size = as_count(self.options["sample_size"], "sample_size", 4)
        self._is_counted = game.is_finite and math.prod(game.shape) <= COUNTED_PROFILES
        self._sets = [space for space in game.spaces if isinstance(space, ActionSet)]
        centres = [space.centre for space in self._sets]
        self._centre = np.concatenate([[], *centres])
        self._least_budget = 1 + sum(map(len, self._candidates(centres)[0]))
        budget = self.options["budget"]
        self._budget = None if budget is None else as_count(budget, "budget", 0)
        if 0 < (self._budget or 0) < self._least_budget:
            raise GamesimError(
                f"A budget of {budget} calls cannot try each deviation once; give at least "
                f"{self._least_budget}, or 0 to skip the gap."
            )

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        game = self.game
        if self._is_counted:
            return PayoffTally(JointTally(game.shape, mixed), game.n_players)
        if mixed:
            raise GamesimError("This game has too many profiles for the mixed estimate.")
        strata = Strata(self._sample_size, game.action_starts[-1], seed)
        if game.is_finite:
            return PayoffTally(MarginalTally(game.strategy_starts, strata), game.n_players)
        return PayoffTally(MomentTally(self._centre, 0, False, strata), game.n_players)

    def averages(self, play: Play) -> Floats:
        if self._is_counted:
            return np.concatenate(cast(SparseDistribution, self._distribution(play)).marginals)
        return play.sums if self.game.is_finite else self._centre + play.sums

    def assess_stopped(self, play: Play) -> Assessment:
        return self._assessed_run(play, budget=0, stream=0)

    def assess_play(self, play: Play) -> Assessment:
        return self.assess_replica(play, -1, self.rounds or USUAL_BUDGET)

    def assess_replica(self, play: Play, replica: int, rounds: int) -> Assessment:
        # By default, checking the play takes no more calls than playing it did.
        usual = max(min(rounds, USUAL_BUDGET), 4 * self._least_budget)
        budget = usual if self._budget is None else self._budget
        return self._assessed_run(play, budget, stream=1 + replica)

    def _assessed_run(self, play: Play, budget: int, stream: int) -> Assessment:
        found = self._assessed(self._distribution(play), self.averages(play), budget, stream)
        *totals, weight = play.rows["payoffs"].sum(axis=0).tolist()
        return replace(found, payoffs=[total / weight for total in totals]) if weight else found

    def assess(self, distribution: DistributionLike) -> Assessment:
        budget = USUAL_BUDGET if self._budget is None else self._budget
        if self.game.is_finite:
            sparse = distributions.as_sparse(self.game, distribution)
            return self._assessed(sparse, np.concatenate(sparse.marginals), budget)
        sample = distributions.as_action_sample(self.game, distribution)
        return self._assessed(sample, sample.weights @ sample.points, budget)

    def assess_strategies(self, strategies: Strategies) -> Assessment:
        if self.game.is_finite:
            raise GamesimError("Give a simulated game a joint distribution, dense or sparse.")
        profile = distributions.as_profile(self.game, strategies)
        return self.assess(ActionSample(profile[None], np.ones(1), self.game.shape))

    def nash_gain_by_player(self, strategies: Strategies) -> Floats:
        raise GamesimError("A simulated game has no exact NE gap; gs.assess estimates a CCE gap.")

    def _distribution(self, play: Play) -> _Profiles:
        if self._is_counted:
            return SparseDistribution.from_dense(play.sums.reshape(self.game.shape))
        points, weights = play.rows["strata"][:, POINT:], play.rows["strata"][:, WEIGHT]
        if self.game.is_finite:
            return SparseDistribution.merged(points, weights, self.game.shape)
        return ActionSample(points.copy(), weights / weights.sum(), self.game.shape)

    def _assessed(self, play: _Profiles, means: Floats, budget: int, stream: int = 0) -> Assessment:
        game, each = self.game, split(means, self.game.strategy_starts)
        figures: dict[str, Any] = {"marginals" if game.is_finite else "mean_actions": each}
        if budget:
            seed = seed_for(self.seed, stream, 1, Purpose.ANALYSIS)
            candidates, covered = self._candidates(each)
            estimate = GapEstimate(game, candidates, self._confidence, seed, self.policy)
            points = play.points if isinstance(play, ActionSample) else play.profiles
            figures |= estimate.run(points.astype(np.float64), play.weights, budget)
            figures["details"]["covers"] = covered
        is_small = game.is_finite and math.prod(game.shape) <= DENSE_PROFILES
        return Assessment(distribution=np.asarray(play) if is_small else play, **figures)

    def _candidates(self, means: list[Floats]) -> tuple[list[Floats], str]:
        """Each player's deviations, one a row, and what they cover in words."""
        given, caveat = self.options["candidates"], "; a deviation elsewhere may gain more"
        if self.game.is_finite:
            actions = [np.arange(float(count))[:, None] for count in self.game.shape]
            return actions, "every action of every player"
        if not isinstance(given, list | tuple):
            count = as_count(given, "candidates", 2)
            tried = f"only each player's mean action and {given} points spread over its action set"
            spread = [_spread_over(*pair, count) for pair in zip(self._sets, means, strict=True)]
            return spread, tried + caveat
        if len(given) != len(self._sets) or not all(map(len, given)):
            raise GamesimError("candidates is a count, or a list of actions for each player.")
        pairs = zip(self._sets, given, strict=True)
        chosen = [np.array([as_action(space, a) for a in actions]) for space, actions in pairs]
        return chosen, "only the actions given as candidates" + caveat


def _spread_over(space: ActionSet, mean: Floats, count: int) -> Floats:
    """An even grid on an interval; otherwise points on the way from the mean to the boundary."""
    mean = space.nearest(mean)
    if space.dimension <= 1:
        axis = np.arange(space.size) == space.scale.argmax()
        points = np.linspace(space.furthest(-1.0 * axis), space.furthest(1.0 * axis), count)
    else:
        rng = np.random.default_rng(0)
        corners = np.array([space.furthest(rng.normal(size=space.size)) for _ in range(count)])
        points = mean + np.resize([1, 0.5, 0.25, 0.1], (count, 1)) * (corners - mean)
    return np.vstack([mean, points])


ANALYZER = SimulatedAnalyzer
