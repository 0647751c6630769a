"""The method for tables that the calls can cover: a model of every cell, refined where it counts.

The calls grow by stages. Each stage goes to the cells in proportion to their share of the
standard deviation of the gains that may decide the gap, both for the present answer and for that
of a table drawn from the model, so that an answer which only looks worse gets its chance. While
repeated calls agree, new cells come first and the answer is that of a linear program. Only in a
game that is declared deterministic is that answer called exact.
"""

import math

import numpy as np

from gamesim.approximation.cautious import cautious_answer, roomiest
from gamesim.approximation.counted_calls import CountedCalls
from gamesim.approximation.method import CHECK_SHARE, Aim, Answer, GapRange, Method
from gamesim.approximation.posterior import Posterior
from gamesim.estimation import payoff_checks
from gamesim.estimation.estimator import Calls, Estimator
from gamesim.estimation.exposure import Exposure
from gamesim.estimation.gains import Gains
from gamesim.estimation.importance_sampling import ImportanceSampling
from gamesim.estimation.payoff_checks import MOST_SPOT_CHECKS, SPOT_CHECKS
from gamesim.estimation.rare_events import (
    GUARDED_RARITY,
    SMALL_BUDGET,
    WORTH_EXPLORING,
    guarding_samples,
)
from gamesim.estimation.table import Belief, Mask, TableDeviations
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints

STAGE_GROWTH = 0.3
"""Each stage adds this share of the calls so far."""
_MOST_PAYOFFS = 25_000
_MOST_WEIGHTS = 2**21
"""The limit on the profiles times the deviations."""
_SMALL_TABLE = 4096
"""With no budget, a table is modelled from the start if it has at most this many profiles."""
_EVEN_SHARE = 0.08
"""The share of a stage that is spread evenly over the cells."""
_FIRST_PAIRS = 12
"""The first stage calls up to this many profiles twice each, to see whether there is noise."""
_FAILURES_TO_GIVE_UP = 3
_EXPLORING_SHARE = 0.7
"""Of a stage, the largest share that looks for rare events, unless a target waits on that alone."""
_SPARE_FOR_TARGET = 1.05
_SPARE_FOR_BUDGET = 1.5
"""Exploring aims too high by these factors, since the answer moves from stage to stage. A budget is
spent anyway, so it can afford more."""


class TableMethod(Method):
    name = "table"

    def __init__(self, game: SimulatedGame, calls: CountedCalls, rng: np.random.Generator) -> None:
        super().__init__(game, calls, rng)
        self._model = model = Posterior(game.shape, game.role_of)
        self._deviations = TableDeviations(game, model.actions)
        self.size = int(model.twins.max()) + 1
        """The profiles that differ in more than who of a role sits where."""
        self._play = np.full(len(model.twins), 1 / len(model.twins))
        self._failures = np.zeros(self.size)
        self._landed = self._stages = 0
        self._belief: Belief | None = None
        self._shares = np.zeros(0)
        self._confirming: Floats | None = None
        self._confirmed: Floats | None = None
        self._solved: Floats | None = None
        self._explored = 0
        self._target_waits = False
        """Whether only the chance of a rare event stands between the answer and the target."""

    @classmethod
    def applies(cls, game: SimulatedGame) -> bool:
        """Whether the game has a table that is small enough to be solved at every stage."""
        if not game.is_finite:
            return False
        profiles = math.prod(game.shape)
        payoffs = profiles * game.n_players
        return payoffs <= _MOST_PAYOFFS and profiles * sum(game.shape) <= _MOST_WEIGHTS

    @property
    def least_budget(self) -> int:
        return self.size

    def suits(self, aim: Aim) -> bool:
        """Whether the calls can cover the profiles.

        With no budget, a large table waits until as many calls have been made as it has profiles.
        The model hears the calls of other methods meanwhile, so none is wasted.
        """
        if aim.calls is None:
            return self.size <= max(_SMALL_TABLE, self._calls.spent)
        return self.size <= aim.calls

    @property
    def is_noiseless(self) -> bool:
        """Whether the game is declared to have no noise, or has shown none so far.

        The second only steers the search."""
        if self._game.deterministic:
            return True
        model = self._model
        return not self._calls.drew and model.repeats_agree and model.span > 0

    def observe(self, rows: Floats, payoffs: Floats) -> None:
        """Every call, whatever it was made for."""
        profiles = np.ravel_multi_index(tuple(rows.T.astype(np.int64)), self._game.shape)
        landed = ~np.isnan(payoffs[:, 0])
        self._failures += np.bincount(self._model.twins[profiles[~landed]], minlength=self.size)
        self._model.add(profiles[landed], payoffs[landed])
        self._landed += int(landed.sum())
        self._belief = None
        if self._game.deterministic:
            least, greatest = self._model.extremes(profiles[landed])
            payoff_checks.require_same_payoffs(self._game, rows[landed], least, greatest)

    def propose(self, most: int, aim: Aim) -> Floats:
        return self._model.actions.T[self._profiles(most, aim)[:most]].astype(np.float64)

    def _profiles(self, most: int, aim: Aim) -> Ints:
        """The cells to call in the next stage."""
        rng = self._rng
        unseen = self._unseen()
        self._stages += 1
        if not self._landed:
            return np.resize(rng.permutation(unseen), min(_FIRST_PAIRS, 1 + most // 8)).repeat(2)
        if self._confirming is not None:
            needed = self._deviations.cells_involved(self._confirming)
            count = int(np.clip(len(needed), SPOT_CHECKS, MOST_SPOT_CHECKS))
            return np.resize(rng.permutation(needed), count)
        count = min(max(round(STAGE_GROWTH * self._landed), 16), most)
        if self._stages == 2 and not self.is_noiseless:
            firsts = np.unique(self._model.twins, return_index=True)[1]
            order = np.r_[rng.permutation(unseen), rng.permutation(firsts)]
            return order[: max(min(len(order), most // 7), count)]
        weights = self._importance()
        belief = self._believed()
        damping = (1 + self._failures[self._model.twins]) ** -2.0 * (
            1 + 1e-12 - self._always_fails()
        )
        if self.is_noiseless and len(unseen):
            worth = ((weights * belief.mean_variances).sum(axis=0) * damping)[unseen]
            return unseen[np.argsort(-worth * rng.uniform(0.5, 1, len(unseen)))[:count]]
        exploring = self._exploring_profiles(count, aim)
        if len(exploring) == count or (self._target_waits and len(exploring)):
            return exploring
        count -= len(exploring)
        noise = (weights * belief.noise_variances).sum(axis=0)
        shares = np.sqrt(noise) / (np.sqrt(noise).sum() or 1.0)
        shares = (shares * (1 - _EVEN_SHARE) + _EVEN_SHARE / len(shares)) * damping
        held = noise / np.maximum((weights * belief.mean_variances).sum(axis=0), 1e-300)
        # A call tells of all its twins, so each needs that many fewer of its own.
        held /= np.bincount(self._model.twins)[self._model.twins]
        profiles = _topped_up(np.minimum(held, self._landed), shares, count, rng)
        profiles = np.r_[exploring, profiles]
        # A profile that has only ever failed gets a few more tries, not a stage's worth.
        is_suspect = (self._failures[self._model.twins] > 0) & (self._model.seen[0][0] == 0)
        kept = ~is_suspect[profiles]
        kept[np.unique(profiles, return_index=True)[1]] = True
        return profiles[kept]

    def _explores(self, aim: Aim) -> bool:
        """With a range, or with no noise, the interval needs no search for rare events."""
        return aim.explores and not (self._game.has_range or self._game.deterministic)

    def _exploring_profiles(self, count: int, aim: Aim) -> Ints:
        """Up to `count` calls for the cells in which a rare event could most easily hide."""
        nothing = np.zeros(0, np.int64)
        if not self._explores(aim):
            return nothing
        exposure = Exposure(self._deviations, self._model, self._play, self._always_fails())
        samples = guarding_samples(aim.confidence)
        spare = _SPARE_FOR_TARGET if aim.target is not None else _SPARE_FOR_BUDGET
        shortfall = exposure.shortfall(spare * samples)
        if not self._target_waits:
            allowed = self._exploring_allowance(aim, exposure.calls_needed(samples))
            count = math.ceil(min(_EXPLORING_SHARE * count, allowed))
        count = min(count, math.ceil(shortfall.sum()))
        if count < 1:
            return nothing
        self._explored += count
        calls = self._model.calls_per_cell()
        wanted = np.where(shortfall > 0, calls + shortfall, 1e-12)
        return _topped_up(calls, wanted, count, self._rng)

    def _exploring_allowance(self, aim: Aim, calls_needed: float) -> float:
        """The calls that may still look for rare events, where no target waits on them.

        A budget of 2,000 or more gives them 1,000 calls, or a tenth of itself if that is more.
        """
        if aim.budget < SMALL_BUDGET or aim.calls is None:
            return 0
        forecast = self.forecast()
        if forecast is not None and forecast.high == 0:
            return math.inf  # The model is sure of its answer, so other calls would add little.
        allowance = max(SMALL_BUDGET // 2, aim.calls // 10)
        if allowance < WORTH_EXPLORING * calls_needed:
            return 0
        return allowance - self._explored

    def _unseen(self) -> Ints:
        """One of each set of twins that no call has reached."""
        firsts: Ints = np.unique(self._model.twins, return_index=True)[1]
        return firsts[self._model.seen[0][0, firsts] == 0]

    def _always_fails(self) -> Mask:
        """Which profiles have failed several times and never paid."""
        is_tried = self._failures[self._model.twins] >= _FAILURES_TO_GIVE_UP
        return is_tried & (self._model.seen[0][0] == 0)

    def _believed(self) -> Belief:
        """The model, with the answer brought up to date."""
        if self._belief is None:
            for means in self._model.seen[1]:
                payoff_checks.refuse_tiny(np.abs(means).max())
            self._belief = self._model.belief(self.is_noiseless)
            self._belief.mean_variances[:, self._always_fails()] = self._model.span**2
            play, self._shares = cautious_answer(self._belief, self._model.actions, self._play)
            self._play = self._fair(play)
        return self._belief

    def _fair(self, play: Floats) -> Floats:
        """With each role's seats shuffled, which never raises the gap."""
        play = self._model.shared_by_twins(play)
        return play / play.sum()

    def _importance(self) -> Floats:
        """For each player's payoff in each cell, its squared weight in the gains that matter."""
        belief = self._believed()
        errors = np.sqrt(belief.mean_variances) * self._rng.normal(size=belief.means.shape)
        drawn = belief._replace(means=belief.means + errors)
        rival, shares = cautious_answer(drawn, self._model.actions, self._play)
        play = 0.495 * (self._play + rival) + 0.01 / len(rival)
        each = np.split(shares + self._shares, self._game.strategy_starts[1:-1])
        weights = self._deviations.weights(play)
        return np.array([share @ weight**2 for share, weight in zip(each, weights, strict=True)])

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        self._confirmed = self._confirming
        self._confirming = None
        if self._landed:
            self._believed()

    def exact_check(self, target: float) -> Estimator | None:
        """While there is no sign of noise, answer with the linear program's CCE.

        In a game that is declared deterministic, the next stage calls some of the cells that this
        answer rests on again, and then it is called exact. In any other it is checked as usual.
        """
        if not (self._landed and self.is_noiseless):
            return None
        means = self._model.seen[1]
        is_confirmed = self._confirmed is not None
        play = self._confirmed
        if play is None:
            play = self._solve_known_profiles()
        if play is None:
            return None
        check = self._check_of(play, Belief(means, 0 * means, 0 * means), self._calls, 0.5)
        rounding = 1e-8 * self._model.span
        gains = np.where(np.abs(check.expected) <= rounding, 0.0, check.expected)
        if gains.max() > target and len(self._unseen()):
            self._confirmed = None
            return None
        if not self._game.deterministic:
            self._play = play
            return None
        if not is_confirmed:  # Noise may hide in a few cells, as where ties are broken by lot.
            self._confirming = play
            return None
        self._play = play
        check.gains.set_exact(gains)
        return check

    def _solve_known_profiles(self) -> Floats | None:
        """The CCE with the most room, among the profiles whose deviations have all been called."""
        if self._solved is not None:
            return self._solved
        counts, means = self._model.seen
        known = self._deviations.cells_with_known_gains(counts[0] > 0)
        if not len(known):
            return None
        play = np.zeros(len(self._play))
        play[known] = roomiest(self._deviations.gains_at(means, known))
        play = self._fair(play)
        if len(known) == len(play):
            self._solved = play
        return play

    def forecast(self) -> GapRange | None:
        if not self._landed:
            return None
        belief = self._believed()
        means, spreads = self._deviations.moments(self._play, belief)
        gains = means + spreads * np.random.default_rng(0).normal(size=(200, len(means)))
        low, likely, high = np.quantile(gains.max(axis=1).clip(0), [0.025, 0.5, 0.975])
        return GapRange(low, likely, high)

    def reserve(self, budget: float, left: float) -> float:
        """A quarter of the budget, down to an eighth; nothing if the answer can be exact."""
        needed = len(self._unseen()) + min(left, 1)
        if self._landed and self._game.deterministic and needed <= left:
            return 0
        # While calls can barely cover the table, each does much more for the answer than later.
        return CHECK_SHARE * budget * float(np.clip(budget / (3 * self.size), 0.5, 1))

    def calls_for_check(self, aim: Aim, miss_chance: float, last: Gains | None) -> int:
        """Check once the model expects success, at a cost of at most 1.5 times the calls so far.

        The check gets at least half as many calls as the search has had, and more after a check
        that fell short. With no range, it waits until rare events have been ruled out.
        """
        self._target_waits = False
        if self._stages < 2 or self._confirming is not None or aim.target is None:
            return 0
        check = self.new_check(self._calls, miss_chance)
        needed = check.calls_to_reach(aim.target)
        most = len(self._unseen()) / 2 if self._game.deterministic else 1.5 * self._landed
        if max(needed, 100) > most:
            return 0
        could_hide = not self._game.has_range and aim.explores
        if could_hide and check.rarest_event(aim.confidence) > GUARDED_RARITY:
            self._target_waits = True
            return 0
        # The model's forecast is hopeful, and a check that falls short costs a new one.
        before = 0 if last is None else last.samples.counts.max()
        searched = self._landed - self._explored
        return math.ceil(max(1.3 * needed, 100, searched / 2, min(2 * before, most)))

    def new_check(self, calls: Calls, miss_chance: float) -> ImportanceSampling:
        belief = self._believed()
        return self._check_of(self._play, belief, calls, miss_chance)

    def _check_of(
        self, play: Floats, belief: Belief, calls: Calls, miss_chance: float
    ) -> ImportanceSampling:
        return ImportanceSampling(
            self._deviations,
            self._model,
            play,
            belief,
            calls,
            self._rng,
            miss_chance,
            self._always_fails(),
        )

    def resume_after(self, check: Estimator) -> None:
        self._confirmed = None

    def answer(self, rng: np.random.Generator) -> Answer:
        model = self._model
        distribution = self._play.reshape(self._game.shape).copy()
        marginals: list[np.ndarray] = [np.bincount(played, self._play) for played in model.actions]
        if not self._landed:
            return Answer(distribution=distribution, marginals=marginals)

        # Forming the belief also settles whether the game is constant-sum.
        payoffs = model.belief(self.is_noiseless).means @ self._play
        return Answer(
            distribution=distribution,
            marginals=marginals,
            payoffs=payoffs.tolist(),
            repeats_agree=bool(self.is_noiseless),
            is_constant_sum=model.is_constant_sum,
            failing_profiles=model.actions.T[self._always_fails()].tolist(),
        )


def _topped_up(held: Floats, shares: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` more calls, placed to bring the cells' totals as near to `shares` as can be."""
    order = np.argsort(held / shares, kind="stable")
    level = ((count + held[order].cumsum()) / shares[order].cumsum()).min()
    order = rng.permutation(len(held))
    edges = np.maximum(level * shares - held, 0)[order].cumsum()
    return rng.permutation(
        order[edges.searchsorted((np.arange(count) + rng.random()) / count * edges[-1])]
    )
