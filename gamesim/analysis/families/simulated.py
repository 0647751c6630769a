"""Play in a game that can only be simulated. Its gap is an estimate, with an interval."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer, as_confidence
from gamesim.analysis.assessment import Assessment, DistributionLike, Strategies
from gamesim.analysis.drawing import COUNTED_PROFILES, Products, dense_if_small
from gamesim.calls.log import claimed_log, log_within_run
from gamesim.calls.pool import CallPool
from gamesim.engine.sampling import POINT, WEIGHT, MarginalTally, MomentTally, PayoffTally, Strata
from gamesim.engine.tally import JointTally, Play, Tally
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.estimation.assumptions import assumptions
from gamesim.estimation.deviation_search import DeviationSearch, covered, spread_over
from gamesim.estimation.gap_estimate import Drawn, GapEstimate, Listed, every_action, speakers_for
from gamesim.estimation.rare_events import exploring_calls, guarding_samples
from gamesim.games import distributions
from gamesim.games.action_sets import ActionSet
from gamesim.games.base import as_action
from gamesim.games.distributions import ActionSample, SparseDistribution
from gamesim.games.simulated import SimulatedGame
from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import Floats, as_count, split

USUAL_BUDGET = 200_000
_COUNTS = "calls", "clipped", "failed_calls", "retried_calls"

_Profiles = SparseDistribution | ActionSample


class SimulatedAnalyzer(Analyzer):
    game: SimulatedGame
    calls_game = True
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
        self._least_budget = 1 + sum(map(len, self._candidates(centres)))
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
        budget, uniform = self._budget_after(self.rounds or USUAL_BUDGET), self._uniform
        if uniform is None:
            return self._assessed_run(play, budget, stream=0)
        # A budget that was given caps both estimates together.
        extra = uniform["details"]
        found = self._assessed_run(play, budget - extra["budget"] * bool(self._budget), stream=0)
        for name in extra.keys() & {"budget", *_COUNTS}:
            found.details[name] += extra[name]
        found.details["uniform_gap_interval"] = uniform["cce_gap_interval"]
        return found

    def assess_replica(self, play: Play, replica: int, rounds: int) -> Assessment:
        return self._assessed_run(play, self._budget_after(rounds), stream=1 + replica)

    def uniform_gap(self) -> float | None:
        return self._uniform["cce_gap"] if self._uniform else None

    @cached_property
    def _uniform(self) -> dict[str, Any] | None:
        """An estimate for uniform play, if a small share of the budget buys one worth having."""
        game, whole = self.game, self._budget_after(self.rounds or USUAL_BUDGET)
        budget = max(whole // 10, 24 * self._least_budget)
        if 3 * budget > whole:
            return None
        seed = seed_for(self.seed, 0, 2, Purpose.ANALYSIS)
        play: Drawn
        if game.is_finite:
            play = self._independent([np.full(count, 1 / count) for count in game.shape])[0]
        else:
            rng = np.random.default_rng(seed)
            points = np.hstack([space.sample(rng, 4096) for space in self._sets])
            play = Listed(points, np.full(len(points), 1 / len(points)))
        centres = [space.centre for space in self._sets]
        return self._estimated(play, centres, budget, seed, pooled=True, is_yardstick=True)

    def _budget_after(self, rounds: int) -> int:
        """By default, checking the play takes no more calls than playing it did."""
        usual = max(min(rounds, USUAL_BUDGET), 4 * self._least_budget)
        return usual if self._budget is None else self._budget

    def _assessed_run(self, play: Play, budget: int, stream: int) -> Assessment:
        found = self._assessed(self._distribution(play), self.averages(play), budget, stream)
        *totals, weight = play.rows["payoffs"].sum(axis=0).tolist()
        return replace(found, payoffs=[total / weight for total in totals]) if weight else found

    def assess(self, distribution: DistributionLike) -> Assessment:
        budget = self._budget_after(USUAL_BUDGET)
        if self.game.is_finite:
            sparse = distributions.as_sparse(self.game, distribution)
            return self._assessed(sparse, np.concatenate(sparse.marginals), budget)
        sample = distributions.as_action_sample(self.game, distribution)
        return self._assessed(sample, sample.weights @ sample.points, budget)

    def assess_strategies(self, strategies: Strategies) -> Assessment:
        game, budget = self.game, self._budget_after(USUAL_BUDGET)
        if isinstance(strategies, Mapping):
            if game.roles is None or strategies.keys() != set(game.roles):
                roles = ", ".join(dict.fromkeys(game.roles or ["this game has none"]))
                raise GamesimError(f"Give one strategy for each role ({roles}), or one a player.")
            strategies = [cast(Floats, strategies[role]) for role in game.roles]
        if not game.is_finite:
            profile = distributions.as_profile(game, strategies)
            return self.assess(ActionSample(profile[None], np.ones(1), game.shape))
        marginals = distributions.as_strategies(game, strategies)
        play, pooled = self._independent(marginals)
        seed = seed_for(self.seed, 0, 1, Purpose.ANALYSIS)
        figures = self._estimated(play, marginals, budget, seed, pooled) if budget else {}
        return Assessment(
            distribution=play.distribution(np.random.default_rng(seed))[0],
            marginals=marginals,
            ne_gap=figures.get("cce_gap"),
            **figures,
        )

    def _independent(self, strategies: list[Floats]) -> tuple[Products, bool]:
        """The play, and whether all of each role play alike."""
        game, speakers = self.game, speakers_for(self.game)
        pooled = all(map(np.array_equal, strategies, (strategies[i] for i in speakers)))
        roles = game.role_of if pooled else np.arange(game.n_players)
        mixtures = np.concatenate([strategies[i] for i in np.unique(speakers_for(game, pooled))])
        return Products(np.ones(1), mixtures[None], roles, game.shape), pooled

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
            drawn = Listed(
                play.points if isinstance(play, ActionSample) else play.profiles, play.weights
            )
            seed = seed_for(self.seed, stream, 1, Purpose.ANALYSIS)
            figures |= self._estimated(drawn, each, budget, seed, _treats_roles_alike(game, drawn))
        shown = play if isinstance(play, ActionSample) else dense_if_small(play)
        return Assessment(distribution=shown, **figures)

    def _estimated(
        self,
        play: Drawn,
        means: list[Floats],
        budget: int,
        seed: np.random.SeedSequence,
        pooled: bool,
        is_yardstick: bool = False,
    ) -> dict[str, Any]:
        """The fields of an assessment. A yardstick must be sharp even if the range is loose."""
        game, given = self.game, self.options["candidates"]
        is_given = isinstance(given, list | tuple) and not game.is_finite
        candidates, speakers = self._candidates(means), speakers_for(game, pooled and not is_given)
        choosing, noise = seed.spawn(2)
        rng = np.random.default_rng(choosing)
        with self._calls(noise) as calls:
            search = DeviationSearch(game, calls, play, rng)
            is_searched = not (game.is_finite or is_given) and budget >= 4 * self._least_budget
            if is_searched:
                candidates = search.extended(candidates, speakers, budget // 2)
            estimate = GapEstimate(
                game, calls, play, candidates, speakers, rng, 1 - self._confidence
            )
            estimate.gains.has_joint_top = True
            if is_yardstick:
                estimate.gains.forget_range()
            else:
                left = budget - search.spent
                estimate.explore(guarding_samples(self._confidence), exploring_calls(left))
            while estimate.advance(budget - search.spent - estimate.spent):
                pass
            calls.require_any_success()
        found, spent = estimate.figures(), search.spent + estimate.spent
        found["details"] |= {"confidence": self._confidence, "budget": budget, "calls": spent}
        found["details"] |= assumptions(game, calls.drew, estimate, self._confidence)
        found["details"] |= {**calls.counts, "covers": "every action of every player"}
        found["details"] |= {"failure_causes": calls.failure_causes} if calls.causes else {}
        if not game.is_finite:
            covers = covered(None if is_given else given, is_searched)
            found["details"] |= {"covers": covers, "lower_bound": True}
        return found

    @contextlib.contextmanager
    def _calls(self, noise: np.random.SeedSequence) -> Iterator[CallPool]:
        path, is_run = self.log, self.rounds is not None
        if path and is_run:  # A run may have several games, and its resume has compared them.
            path = log_within_run(path, self.game)
        with (
            claimed_log(path, self.game, adopt=is_run) as log,
            contextlib.closing(CallPool(self.game, self.policy, noise, log)) as calls,
        ):
            yield calls
            for notice in calls.notices():
                warnings.warn(notice, GamesimWarning, stacklevel=2)

    def _candidates(self, means: list[Floats]) -> list[Floats]:
        """Each player's deviations, one a row."""
        given = self.options["candidates"]
        if self.game.is_finite:
            return every_action(self.game)
        if not isinstance(given, list | tuple):
            count = as_count(given, "candidates", 2)
            limits.require_memory("The candidates", 3 * 8 * count * sum(self.game.shape))
            return [spread_over(*pair, count) for pair in zip(self._sets, means, strict=True)]
        if len(given) != len(self._sets) or not all(map(len, given)):
            raise GamesimError("candidates is a count, or a list of actions for each player.")
        pairs = zip(self._sets, given, strict=True)
        return [np.array([as_action(space, a) for a in actions]) for space, actions in pairs]


def _treats_roles_alike(game: SimulatedGame, play: Listed) -> bool:
    """Whether the play stays as it is when a role's players change seats. A swap of two and a
    shift of all by one make every other change."""
    points, weights = play.listed
    columns = np.split(np.arange(points.shape[1]), game.action_starts[1:-1])
    for role in np.flatnonzero(np.bincount(game.role_of) > 1):
        seats = np.flatnonzero(game.role_of == role)
        for moved in seats[:2], seats:
            order = np.arange(game.n_players)
            order[moved] = np.roll(moved, 1)
            changed = points[:, np.concatenate([columns[i] for i in order])]
            places = np.unique(np.vstack([points, changed]), axis=0, return_inverse=True)[1]
            if np.abs(np.bincount(places.ravel(), np.r_[weights, -weights])).sum() > 1e-9:
                return False
    return True


ANALYZER = SimulatedAnalyzer
