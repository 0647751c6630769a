"""The methods for games with too many profiles to model: learners that hear payoffs in batches.

A batch is a delay: all its calls are made from the same strategies, so that they can be in flight
together. Players of one role share a learner, which then hears a payoff for each of them from
every call. Steps are scaled by the payoffs heard, so no range is needed. The answer is the play of
the batches, without the first of them.

The rules and their constants were chosen on the games of benchmarks/approximation, and no regret
bound is claimed for them. It is the check that vouches for an answer.
"""

import math
from abc import abstractmethod
from typing import cast

import numpy as np

from gamesim.analysis.drawing import Products
from gamesim.approximation.counted_calls import CountedCalls
from gamesim.approximation.method import CHECK_SHARE, Aim, Answer, GapRange, Method
from gamesim.estimation.deviation_search import projected, spread_over
from gamesim.estimation.estimator import Calls, Estimator
from gamesim.estimation.gains import Gains
from gamesim.estimation.intervals import LargeSampleBounds
from gamesim.estimation.paired_draws import PairedDraws
from gamesim.estimation.play import ListedPlay, every_action, representatives_of
from gamesim.estimation.rare_events import guarding_samples
from gamesim.estimation.searched_draws import SearchedDraws
from gamesim.games.action_sets import ActionSet
from gamesim.games.distributions import ActionSample
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, offsets, split

_BATCHES = 200
"""A batch has this share of the calls before it, once that is more than can be in flight."""
_WARM_UP = 0.3
"""The share of the calls, from the start, that the answer leaves out."""
_EVIDENCE = (2, 5)
_STEPS = (0.2, 0.8)
"""The step grows with the evidence, in standard errors, that actions differ at all."""
_LONGEST_JUMP = 0.1
_MOST_OWED = 3
"""As a share of an action's distance from the level, and in such jumps."""
_POINTS = 32
"""The most profiles in an answer on convex sets."""
_SPREAD = 16
"""The candidate deviations that a check spreads over each convex set."""


class _Learners(Method):
    name = "learners"
    plots_checks_in_progress = True

    def __init__(
        self, game: SimulatedGame, calls: CountedCalls, rng: np.random.Generator, deviations: int
    ) -> None:
        super().__init__(game, calls, rng)
        self._representatives = representatives_of(game)
        self._deviations = deviations
        self._heard = self._checked_at = 0
        self._sizes: list[int] = []
        self._payoffs_heard = LargeSampleBounds(game.role_of.max() + 1)

    @property
    def least_budget(self) -> int:
        """Four draws of a check, each with every deviation."""
        return 4 * (1 + self._deviations)

    def propose(self, most: int, aim: Aim) -> Floats:
        return self._rows(min(max(self._heard // _BATCHES, aim.at_once), most))

    @abstractmethod
    def _rows(self, count: int) -> Floats: ...

    def _remember(self, payoffs: Floats) -> None:
        """Keep the moments and extremes of each role's payoffs, for `_jumps`."""
        landed = payoffs[~np.isnan(payoffs[:, 0])]
        for role in range(len(self._payoffs_heard.counts)):
            self._payoffs_heard.add(role, landed[:, self._game.role_of == role].ravel())

    def _jumps(self) -> Floats:
        """The size of the rare jumps that the search has met in each player's payoff."""
        drops, rises = self._payoffs_heard.jumps_met()
        return np.maximum(drops, rises)[self._game.role_of]

    def _weights(self) -> Floats:
        """Of the batches, in the answer."""
        sizes = np.array(self._sizes, np.float64)
        weights = sizes * (sizes.cumsum() > _WARM_UP * sizes.sum())
        return weights / weights.sum()

    def reserve(self, budget: float, left: float) -> float:
        """A quarter of the budget, or up to a half where deviations are very many."""
        return min(max(CHECK_SHARE * budget, self.least_budget), budget / 2)

    def calls_for_check(self, aim: Aim, miss_chance: float, last: Gains | None) -> int:
        """Check each time that the search has grown 1.5 to 4 times, with as many calls again."""
        due = 8.0 * self.least_budget
        if last is not None:
            shortfall = last.interval()[1] / aim.target if aim.target else math.inf
            due = self._checked_at * float(np.clip(min(shortfall, 2) ** 2, 1.5, 4))
        if aim.explores and not self._game.has_range:
            # A smaller check could miss a rare event, and so could not meet the target.
            due = max(due, guarding_samples(aim.confidence) * (1 + self._deviations))
        return self._heard if self._heard >= max(due, 500) else 0


class FiniteLearners(_Learners):
    """Follow the regularised leader, with Tsallis entropy and importance-weighted payoffs.

    Its chances fall only as the square of an action's deficit, so one that was unlucky is still
    tried. A rare action's lucky payoff is fed in over a few batches, and only so far, or it
    would take over.
    """

    def __init__(self, game: SimulatedGame, calls: CountedCalls, rng: np.random.Generator) -> None:
        self._counts = np.array(game.shape)[np.unique(representatives_of(game))]
        super().__init__(game, calls, rng, int(self._counts.sum()))
        # Arrays have the roles' actions end to end.
        self._starts = offsets(self._counts)[:-1]
        self._role = np.repeat(np.arange(len(self._counts)), self._counts)
        self._members = np.bincount(game.role_of)
        self._scores, self._owed, self._variation = np.zeros((3, len(self._role)))
        self._mixture = 1.0 / self._counts[self._role]
        self._evidence = 0.0
        self._mixtures: list[Floats] = []
        self._sums = np.zeros((3, len(self._role)))
        """Of the batches' gains, of their squares, and of the variances expected of them."""

    @classmethod
    def applies(cls, game: SimulatedGame) -> bool:
        return game.is_finite

    def _total(self, values: Floats) -> Floats:
        """For each action, the sum over its role."""
        return np.add.reduceat(values, self._starts, axis=-1)[..., self._role]

    def _rows(self, count: int) -> Floats:
        game, edges = self._game, self._mixture.cumsum()
        places = edges.searchsorted(self._rng.random((count, game.n_players)) + game.role_of)
        actions = places - self._starts[game.role_of]
        return np.clip(actions, 0, self._counts[game.role_of] - 1).astype(np.float64)

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        self._remember(payoffs)
        landed, roles = ~np.isnan(payoffs[:, 0]), self._game.role_of
        if not landed.any():
            return
        rows, payoffs = rows[landed], payoffs[landed] - payoffs[landed][0, self._representatives]
        above = payoffs - (np.bincount(roles, payoffs.mean(axis=0)) / self._members)[roles]
        places = (self._starts[roles] + rows.astype(np.int64)).ravel()
        totals = np.bincount(places, above.ravel(), len(self._role))
        gains = totals / (self._members[self._role] * self._mixture)
        self._heard += len(rows)
        self._sizes.append(len(rows))
        self._mixtures.append(self._mixture)
        # An action with rare rewards looks steady until the first, so the role's spread counts too.
        spread = (np.bincount(roles, (above**2).sum(axis=0)) / self._members**2)[self._role]
        self._sums += [gains, gains**2, spread / self._mixture]
        mixture = self._mixture
        self._variation += self._total(mixture**1.5 * gains**2) / self._total(np.sqrt(mixture))
        self._step(gains)

    def _step(self, gains: Floats) -> None:
        variances = self._sums[1:].max(axis=0)
        ratios = self._sums[0] ** 2 / np.where(variances > 0, variances, np.inf)
        self._evidence = max(self._evidence, (ratios.mean() - 1) * math.sqrt(len(ratios) / 2))
        scale = np.sqrt(self._variation) / np.interp(self._evidence, _EVIDENCE, _STEPS)
        jump = _LONGEST_JUMP * scale / np.sqrt(self._mixture)
        paid = np.minimum(self._owed + gains, jump)
        self._owed = np.minimum(self._owed + gains - paid, _MOST_OWED * jump)
        self._scores += paid
        best = np.maximum.reduceat(self._scores, self._starts)[self._role]
        deficits, level = (best - self._scores) / np.where(scale > 0, scale, np.inf), 1.0
        for _ in range(5):  # Newton's method for the level at which the chances add up to 1
            roots = 1 / (level + deficits)
            total = self._total(roots**2)
            level = level + total * (np.sqrt(total) - 1) / self._total(roots**3)
        self._mixture = roots**2 / total

    def _gains(self) -> tuple[Floats, Floats]:
        """What each action gained a call over the whole search, and the standard error of that."""
        return self._sums[0] / self._heard, np.sqrt(self._sums[1:].max(axis=0)) / self._heard

    def _play(self) -> Products:
        """Actions that plainly lose were played only to be tried, and the worst are left out.

        That helps their own player but unsettles all the others, so a crowd leaves out less: at
        most 2 / n players of n are moved in the mean call.
        """
        game, weights, mixtures = self._game, np.ones(1), self._mixture[None]
        if self._sizes:
            weights, (gains, errors) = self._weights(), self._gains()
            mixtures, weights = np.array(self._mixtures)[weights > 0], weights[weights > 0]
            losers = np.flatnonzero((gains + 2 * errors < 0) & (weights @ mixtures < 0.2))
            losers = losers[np.argsort(gains[losers], kind="stable")]
            moved = ((weights @ mixtures) * self._members[self._role])[losers].cumsum()
            mixtures[:, losers[moved <= 2 / game.n_players]] = 0
            mixtures += self._total(mixtures) == 0
        return Products(weights, mixtures / self._total(mixtures), game.role_of, game.shape)

    def forecast(self) -> GapRange | None:
        if len(self._sizes) < 20:
            return None
        # One payoff of a rare action, over its chance, would swamp the picture.
        is_usual = self._mixture * self._counts[self._role] > 0.2
        gains, errors = (part[is_usual] for part in self._gains())
        low, likely, high = (max(0.0, (gains + k * errors).max()) for k in (-2, 0, 2))
        return GapRange(low, likely, high)

    def new_check(self, calls: Calls, miss_chance: float) -> Estimator:
        self._checked_at = self._heard
        return PairedDraws(
            self._game,
            calls,
            self._play(),
            every_action(self._game),
            self._representatives,
            self._rng,
            miss_chance,
            known_jumps=self._jumps(),
        )

    def resume_after(self, check: Estimator) -> None:
        """A check measured each action against the answer, as a batch does against its play."""
        weights = np.minimum(check.gains.samples.counts, self._heard * self._mixture)
        self._owed += check.gains.estimates() * weights

    def answer(self, rng: np.random.Generator) -> Answer:
        play = self._play()
        distribution, is_whole = play.distribution(rng)
        products = None if is_whole else play
        return Answer(distribution=distribution, marginals=play.marginals, products=products)


class ConvexLearners(_Learners):
    """Projected gradient ascent. A slope comes from two opposite probes with the same noise.

    It finds a CCE if payoffs are concave in a player's own action, and otherwise perhaps only a
    local one.
    """

    calls_per_noise = 2

    def __init__(self, game: SimulatedGame, calls: CountedCalls, rng: np.random.Generator) -> None:
        self._sets = cast(list[ActionSet], game.spaces)
        super().__init__(game, calls, rng, (game.role_of.max() + 1) * 2 * (_SPREAD + 4))
        self._points = [np.zeros(space.size) for space in self._sets]
        """In standard coordinates. Those of each role's first player stand for the role."""
        self._variation = np.zeros(game.n_players)
        self._history: list[Floats] = []
        self._probes: list[Floats] = []
        self._radius = 0.5

    @classmethod
    def applies(cls, game: SimulatedGame) -> bool:
        return not game.is_finite

    def _rows(self, count: int) -> Floats:
        self._radius, self._probes = 0.5 * (1 + self._heard / 30) ** -0.25, []
        for space, first in zip(self._sets, self._representatives, strict=True):
            ways = space.to_standard(space.sample(self._rng, (count + 1) // 2))
            ways *= self._radius / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-300)
            both = np.stack([ways, -ways], axis=1).reshape(-1, space.size)
            self._probes.append(projected(space, self._points[first] + both))
        pairs = zip(self._sets, self._probes, strict=True)
        return np.hstack([space.from_standard(probes) for space, probes in pairs])[:count]

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        self._remember(payoffs)
        end = len(rows) // 2 * 2
        rises = np.nan_to_num(payoffs[0:end:2] - payoffs[1:end:2])
        self._heard += len(rows)
        self._sizes.append(len(rows))
        self._history.append(self._now())
        for first in np.unique(self._representatives):
            space, role = self._sets[first], np.flatnonzero(self._representatives == first)
            runs = {i: self._probes[i][0:end:2] - self._probes[i][1:end:2] for i in role}
            slope = np.sum([rises[:, i] @ runs[i] for i in role], axis=0) / self._radius**2
            self._variation[first] += slope @ slope
            if self._variation[first] > 0:
                step = 0.25 * space.diameter / math.sqrt(self._variation[first])
                self._points[first] = projected(space, [self._points[first] + step * slope])[0]

    def _now(self) -> Floats:
        pairs = zip(self._sets, self._representatives, strict=True)
        return np.concatenate([space.from_standard(self._points[i]) for space, i in pairs])

    def _play(self) -> ActionSample:
        """Runs of batches are averaged, which takes out the jitter of the steps."""
        if not self._sizes:
            return ActionSample(self._now()[None], np.ones(1), self._game.shape)
        weights, history = self._weights(), np.array(self._history)
        kept = np.flatnonzero(weights)
        runs = np.array_split(kept, min(_POINTS, len(kept)))
        points = np.array([np.average(history[run], 0, weights[run]) for run in runs])
        points = np.clip(points, history.min(axis=0), history.max(axis=0))
        return ActionSample(
            points, np.array([weights[run].sum() for run in runs]), self._game.shape
        )

    def new_check(self, calls: Calls, miss_chance: float) -> Estimator:
        self._checked_at = self._heard
        sample = self._play()
        candidates = [
            spread_over(space, mean, _SPREAD)
            for space, mean in zip(self._sets, self._mean_actions(sample), strict=True)
        ]
        return SearchedDraws(
            self._game,
            calls,
            ListedPlay(sample.points, sample.weights),
            candidates,
            self._representatives,
            self._rng,
            miss_chance,
            known_jumps=self._jumps(),
        )

    def resume_after(self, check: Estimator) -> None:
        """A check's calls are far from the play, so they say nothing of its slopes."""

    def answer(self, rng: np.random.Generator) -> Answer:
        sample = self._play()
        return Answer(distribution=sample, mean_actions=self._mean_actions(sample))

    def _mean_actions(self, sample: ActionSample) -> list[Floats]:
        return split(sample.weights @ sample.points, self._game.action_starts)
