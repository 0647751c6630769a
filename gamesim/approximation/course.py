"""The course of an approximation: search, check, and search on if the check falls short.

Only checks give intervals, and a check's calls had no part in choosing its answer. The j-th look
at a check may fail with 1 / (j (j + 1)) of the allowed chance. Those shares add up to 1, so all
the intervals of one log hold together, wherever a target or a user stops it.

Every choice follows from the seed, the aims and the payoffs. So going on from a log replays it,
under the aims that each stretch was made with, and then carries on under the new ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gamesim.approximation.learners import ConvexLearners, FiniteLearners
from gamesim.approximation.ledger import CheckCalls, Ledger
from gamesim.approximation.method import Aim, Check, Method
from gamesim.approximation.seats import Seats
from gamesim.approximation.table import TableMethod, fits_a_table
from gamesim.errors import RunFailed
from gamesim.estimation.assumptions import assumptions
from gamesim.estimation.gains import Gains
from gamesim.estimation.rare_events import GUARDED_RARITY, exploring_calls, guarding_samples
from gamesim.games.simulated import SimulatedGame

_LEAST_CALLS = 20
_USUAL_TABLE = 4096
"""With no budget, a table is modelled from the start if it has at most this many profiles."""
_NEAR_RESERVE = 1.3
"""A budget that leaves under this many reserves goes to the check at hand, not to a new answer."""


class Point(NamedTuple):
    calls: int
    low: float
    gap: float
    high: float
    is_checked: bool


class Course:
    def __init__(self, game: SimulatedGame, ledger: Ledger, rng: np.random.Generator) -> None:
        self._game = game
        self._ledger, self._rng, self.seats = ledger, rng, Seats(game)
        self._learners = (FiniteLearners if game.is_finite else ConvexLearners)(game, rng)
        self._table = TableMethod(game, ledger, rng) if fits_a_table(game) else None
        if self._table is not None:
            ledger.observe = self._table.observe
        self.method: Method = self._learners
        self.check: Check | None = None
        """That of the present answer."""
        self.points: list[Point] = []
        self._aim: Aim | None = None
        self._last: Gains | None = None
        self._looks = self._look_ends = 0
        self._is_looking = self._is_last_look = False

    def least_budget(self) -> int:
        learning = self._learners.least_check
        return max(min(self._table.size if self._table else learning, learning), _LEAST_CALLS)

    def follow(self, aims: list[tuple[int, Aim]]) -> None:
        """Each aim holds from its count of calls until the next one's. The last is pursued."""
        ends = [since for since, _ in aims[1:]]
        for (_, aim), until in zip(aims, [*ends, math.inf], strict=True):
            self._pursue(aim, until)

    def _pursue(self, aim: Aim, until: float) -> None:
        if self._aim is None or aim[:3] != self._aim[:3]:
            self._end_look()
            self._is_last_look = False
        self._aim = aim
        if self.check is not None:
            self.check.gains.error = self._error(self._looks)
        while self._ledger.spent < until and self._step(aim):
            pass

    def figures(self, aim: Aim) -> dict[str, Any]:
        """The fields of a result. With no check there is no gap."""
        found = {"details": {}, **self.method.answer(np.random.default_rng(0))}
        if self.check is not None and self.check.gains.is_measured:
            measured = self.check.figures()
            drew = self._ledger.drew
            measured["details"] |= assumptions(self._game, drew, self.check, aim.confidence)
            found |= {**measured, "details": found["details"] | measured["details"]}
        return found

    def is_met(self, aim: Aim) -> bool:
        """Whether the present answer meets the target, or with none is an exact equilibrium."""
        check = self.check
        if check is None or not check.gains.is_measured:
            return False
        top = check.gains.interval()[1]
        if aim.target is None:
            return top == 0 and check.gains.is_exact
        if check.gains.is_large_sample and check.rarest_event(aim.confidence) > GUARDED_RARITY:
            return False
        return top <= aim.target

    def _error(self, look: int) -> float:
        assert self._aim is not None
        return (1 - self._aim.confidence) / (max(look, 1) * (look + 1))

    def _step(self, aim: Aim) -> bool:
        """One batch of calls, or one decision. False at the end."""
        check, left = self.check, aim.budget - self._ledger.spent
        if self._is_looking:
            self._look(aim)
            return True
        if self._is_last_look or left < 1 or self.is_met(aim):
            return False
        if check is None:
            self._choose_method(aim)
        reserve = math.ceil(self.method.reserve(aim.budget, left)) if aim.calls else 0
        if check is not None and left <= _NEAR_RESERVE * reserve:
            if check.gains.is_exact or left < 0.02 * reserve:
                return False
            self._begin_look(aim, int(left), is_last=True)
        elif check is None and left <= reserve and self._ledger.searched:
            self._begin_look(aim, int(left), is_last=True)
        elif check is None and (calls := self._attempt(aim)):
            self._begin_look(aim, int(min(calls, left)), is_last=calls >= left)
        else:
            self._search(aim, int(min(max(left - reserve, 2), left, 2**40)))
        return True

    def _choose_method(self, aim: Aim) -> None:
        calls = max(_USUAL_TABLE, self._ledger.spent) if aim.calls is None else aim.calls
        if self._table is not None and self._table.size <= calls:
            self.method = self._table

    def _attempt(self, aim: Aim) -> int:
        if aim.target is None or not self._ledger.searched:
            return 0
        return self.method.attempt(aim, self._error(self._looks + 1), self._last)

    def _search(self, aim: Aim, most: int) -> None:
        if self.check is not None:
            self.method.go_on_from(self.check)
            self._last, self.check = self.check.gains, None
            self._choose_method(aim)
        method, ledger = self.method, self._ledger
        proposed = self.seats.shuffled(method.propose(most, aim), self._rng)
        rows, payoffs = ledger.search(proposed, method.calls_per_noise)
        if np.isinf(ledger.met).all() and 2 * ledger.spent >= aim.budget:
            raise RunFailed(f"Every simulator call failed: {ledger.pool.failure_causes}")
        self.seats.observe(rows[:: method.calls_per_noise], payoffs[:: method.calls_per_noise])
        method.learn(rows, payoffs)
        self.check = method.exact(aim.target or 0.0)
        if self.check is not None:
            self._note(*self._measured(self.check), True)
        elif self._is_due() and (forecast := method.forecast()):
            self._note(*forecast, False)

    def _begin_look(self, aim: Aim, calls: int, is_last: bool) -> None:
        self._looks += 1
        if self.check is None:
            fresh = CheckCalls(self._ledger, self._looks)
            self.check = self.method.check(fresh, self._rng, self._error(self._looks))
        self.check.gains.error = self._error(self._looks)
        if aim.explores:
            allowed = exploring_calls(calls) if aim.target is None else calls
            self.check.explore(guarding_samples(aim.confidence), allowed)
        self._look_ends = self._ledger.spent + calls
        self._is_looking, self._is_last_look = True, is_last

    def _look(self, aim: Aim) -> None:
        assert self.check is not None
        goes_on = self.check.advance(self._look_ends - self._ledger.spent)
        if goes_on and not self.check.gains.is_measured:
            return
        low, gap, high = self._measured(self.check)
        is_lost = not self._is_last_look and low > (aim.target or 0.0)
        if not goes_on or is_lost:
            self._end_look()
        elif self.method is self._learners and self._is_due():
            self._note(low, gap, high, False)

    def _end_look(self) -> None:
        if self._is_looking and self.check is not None:
            self._note(*self._measured(self.check), True)
        self._is_looking = False

    def _measured(self, check: Check) -> tuple[float, float, float]:
        low, high = check.gains.interval()
        return low, check.gains.gap(is_searched=not self._game.is_finite), high

    def _is_due(self) -> bool:
        return not self.points or self._ledger.spent > 1.1 * self.points[-1].calls

    def _note(self, low: float, gap: float, high: float, is_checked: bool) -> None:
        self.points.append(Point(self._ledger.spent, low, gap, high, is_checked))
