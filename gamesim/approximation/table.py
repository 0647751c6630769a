"""The method for tables that the calls can cover: a model of every cell, refined where it counts.

The calls grow by stages. Each stage goes to the cells in proportion to their share of the
standard deviation of the gains that may decide the gap, both for the present answer and for that
of a table drawn from the model, so that an answer which only looks worse gets its chance. While
repeated calls agree, new cells come first and the answer is that of a linear program. Only in a
game that is declared deterministic is that answer called exact.
"""

import math
from typing import Any, ClassVar

import numpy as np

from gamesim.approximation.cautious import cautious_answer, roomiest
from gamesim.approximation.ledger import Ledger
from gamesim.approximation.method import CHECK_SHARE, Aim, Check
from gamesim.approximation.posterior import Belief, Posterior
from gamesim.approximation.table_check import Deviations, Exposure, Mask, TableCheck
from gamesim.estimation import payoff_checks
from gamesim.estimation.gains import Gains
from gamesim.estimation.gap_estimate import MOST_SPOT_CHECKS, SPOT_CHECKS, Calls
from gamesim.estimation.rare_events import (
    GUARDED_RARITY,
    SMALL_BUDGET,
    WORTH_EXPLORING,
    guarding_samples,
)
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints

_GROWTH = 0.3
_EVEN_SHARE = 0.08
_FIRST_PAIRS = 12
_FAILURES_THAT_KILL = 3
_EXPLORING_SHARE = 0.7
"""Of a stage, the largest share that looks for rare events, unless a target waits on that alone."""
_SPARE_FOR_TARGET, _SPARE_FOR_BUDGET = 1.05, 1.5
"""Exploring aims too high by these factors, since the answer moves from stage to stage. A budget is
spent anyway, so it can afford more."""


def fits_a_table(game: SimulatedGame) -> bool:
    """Whether the model is small enough to be solved at every stage."""
    size = math.prod(game.shape) if game.is_finite else math.inf
    return size * game.n_players <= 25_000 and size * sum(game.shape) <= 2**21


class TableMethod:
    name: ClassVar[str] = "table"
    calls_per_noise: ClassVar[int] = 1

    def __init__(self, game: SimulatedGame, calls: Ledger, rng: np.random.Generator) -> None:
        self._game, self._calls, self._rng = game, calls, rng
        self._model = model = Posterior(game.shape, game.role_of)
        self._deviations = Deviations(game, model.actions)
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
        rng, unseen = self._rng, self._unseen()
        self._stages += 1
        if not self._landed:
            return np.resize(rng.permutation(unseen), min(_FIRST_PAIRS, 1 + most // 8)).repeat(2)
        if self._confirming is not None:
            needed = self._deviations.touched(self._confirming)
            count = int(np.clip(len(needed), SPOT_CHECKS, MOST_SPOT_CHECKS))
            return np.resize(rng.permutation(needed), count)
        count = min(max(round(_GROWTH * self._landed), 16), most)
        if self._stages == 2 and not self.is_noiseless:
            firsts = np.unique(self._model.twins, return_index=True)[1]
            order = np.r_[rng.permutation(unseen), rng.permutation(firsts)]
            return order[: max(min(len(order), most // 7), count)]
        weights, belief = self._importance(), self._believed()
        damping = (1 + self._failures[self._model.twins]) ** -2.0 * (1 + 1e-12 - self._is_dead())
        if self.is_noiseless and len(unseen):
            worth = ((weights * belief.doubts).sum(axis=0) * damping)[unseen]
            return unseen[np.argsort(-worth * rng.uniform(0.5, 1, len(unseen)))[:count]]
        exploring = self._exploring_profiles(count, aim)
        if len(exploring) == count or (self._target_waits and len(exploring)):
            return exploring
        count -= len(exploring)
        noise = (weights * belief.noises).sum(axis=0)
        shares = np.sqrt(noise) / (np.sqrt(noise).sum() or 1.0)
        shares = (shares * (1 - _EVEN_SHARE) + _EVEN_SHARE / len(shares)) * damping
        held = noise / np.maximum((weights * belief.doubts).sum(axis=0), 1e-300)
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
        exposure = Exposure(self._deviations, self._model, self._play, self._is_dead())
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
        calls = self._model.shared_by_twins(self._model.calls)
        wanted = np.where(shortfall > 0, calls + shortfall, 1e-12)
        return _topped_up(calls, wanted, count, self._rng)

    def _exploring_allowance(self, aim: Aim, calls_needed: float) -> float:
        """The calls that may still look for rare events, where no target waits on them."""
        if aim.budget < SMALL_BUDGET or aim.calls is None:
            return 0
        forecast = self.forecast()
        if forecast is not None and forecast[2] == 0:
            return math.inf  # The model is sure of its answer, so other calls would add little.
        allowance = max(SMALL_BUDGET // 2, aim.calls // 10)
        if allowance < WORTH_EXPLORING * calls_needed:
            return 0
        return allowance - self._explored

    def _unseen(self) -> Ints:
        """One of each set of twins that no call has reached."""
        firsts: Ints = np.unique(self._model.twins, return_index=True)[1]
        return firsts[self._model.seen[0][0, firsts] == 0]

    def _is_dead(self) -> Mask:
        """Which profiles have failed several times and never paid."""
        is_tried = self._failures[self._model.twins] >= _FAILURES_THAT_KILL
        return is_tried & (self._model.seen[0][0] == 0)

    def _believed(self) -> Belief:
        """The model, with the answer brought up to date."""
        if self._belief is None:
            for means in self._model.seen[1]:
                payoff_checks.refuse_tiny(np.abs(means).max())
            self._belief = self._model.belief(self.is_noiseless)
            self._belief.doubts[:, self._is_dead()] = self._model.span**2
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
        errors = np.sqrt(belief.doubts) * self._rng.normal(size=belief.means.shape)
        drawn = belief._replace(means=belief.means + errors)
        rival, shares = cautious_answer(drawn, self._model.actions, self._play)
        play = 0.495 * (self._play + rival) + 0.01 / len(rival)
        each = np.split(shares + self._shares, self._game.strategy_starts[1:-1])
        weights = self._deviations.weights(play)
        return np.array([share @ weight**2 for share, weight in zip(each, weights, strict=True)])

    def learn(self, rows: Floats, payoffs: Floats) -> None:
        self._confirmed, self._confirming = self._confirming, None
        if self._landed:
            self._believed()

    def exact(self, target: float) -> Check | None:
        if not (self._landed and self.is_noiseless):
            return None
        means = self._model.seen[1]
        is_confirmed, play = self._confirmed is not None, self._confirmed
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
        check.gains.settle(gains)
        return check

    def _solve_known_profiles(self) -> Floats | None:
        """The CCE with the most room, among the profiles whose deviations have all been called."""
        if self._solved is not None:
            return self._solved
        counts, means = self._model.seen
        known = self._deviations.complete(counts[0] > 0)
        if not len(known):
            return None
        play = np.zeros(len(self._play))
        play[known] = roomiest(self._deviations.gains_at(means, known))
        play = self._fair(play)
        if len(known) == len(play):
            self._solved = play
        return play

    def forecast(self) -> tuple[float, float, float] | None:
        if not self._landed:
            return None
        belief = self._believed()
        means, spreads = self._deviations.moments(self._play, belief)
        gains = means + spreads * np.random.default_rng(0).normal(size=(200, len(means)))
        low, likely, high = np.quantile(gains.max(axis=1).clip(0), [0.025, 0.5, 0.975])
        return low, likely, high

    def reserve(self, budget: float, left: float) -> float:
        needed = len(self._unseen()) + min(left, 1)
        if self._landed and self._game.deterministic and needed <= left:
            return 0
        # While calls can barely cover the table, each does much more for the answer than later.
        return CHECK_SHARE * budget * float(np.clip(budget / (3 * self.size), 0.5, 1))

    def attempt(self, aim: Aim, error: float, last: Gains | None) -> int:
        self._target_waits = False
        if self._stages < 2 or self._confirming is not None or aim.target is None:
            return 0
        check = self.check(self._calls, self._rng, error)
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

    def check(self, calls: Calls, rng: np.random.Generator, error: float) -> TableCheck:
        belief = self._believed()
        return self._check_of(self._play, belief, calls, error)

    def _check_of(self, play: Floats, belief: Belief, calls: Calls, error: float) -> TableCheck:
        return TableCheck(
            self._deviations, self._model, play, belief, calls, self._rng, error, self._is_dead()
        )

    def go_on_from(self, check: Check) -> None:
        self._confirmed = None

    def answer(self, rng: np.random.Generator) -> dict[str, Any]:
        game, model = self._game, self._model
        found = {
            "distribution": self._play.reshape(game.shape).copy(),
            "marginals": [np.bincount(played, self._play) for played in model.actions],
        }
        if not self._landed:
            return found
        payoffs = model.belief(self.is_noiseless).means @ self._play
        noticed = {"repeats_agree": self.is_noiseless, "constant_sum": model.is_constant_sum}
        details: dict[str, Any] = {name: True for name in noticed if noticed[name]}
        if (is_dead := self._is_dead()).any():
            details["failing_profiles"] = model.actions.T[is_dead].tolist()
        return {**found, "payoffs": payoffs.tolist(), "details": details}


def _topped_up(held: Floats, shares: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` more calls, placed to bring the cells' totals as near to `shares` as can be."""
    order = np.argsort(held / shares, kind="stable")
    level = ((count + held[order].cumsum()) / shares[order].cumsum()).min()
    order = rng.permutation(len(held))
    edges = np.maximum(level * shares - held, 0)[order].cumsum()
    return rng.permutation(
        order[edges.searchsorted((np.arange(count) + rng.random()) / count * edges[-1])]
    )
