"""The calls of one approximation: counted, numbered, and answered from the log where they can be.

The search numbers its calls from 0, and each check from a number of its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamesim.calls.log import CallLog
from gamesim.calls.pool import CallPool
from gamesim.errors import GamesimError
from gamesim.estimation import payoff_checks
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import Floats, Ints

_CHECK_NUMBERS = 2**41
_FIRST_DRAW = "approximate: first draw"


class Ledger:
    def __init__(
        self, game: SimulatedGame, pool: CallPool, log: CallLog | None, most: float
    ) -> None:
        self._game, self.pool, self._log = game, pool, log
        logged = pool.logged()
        self.logged, self.spent, self.searched = len(logged), 0, 0
        self._actions = {number: row for number, row in logged if number < _CHECK_NUMBERS}
        self._first_draw: int | None = None if log is None else log.note(_FIRST_DRAW)
        self.most = most
        self.met = np.tile([np.inf, -np.inf], (game.n_players, 1))
        """Each player's least and greatest payoff."""
        self.observe: Callable[[Floats, Floats], object] = lambda rows, payoffs: None
        self.tick: Callable[[int], object] | None = None

    @property
    def drew(self) -> bool:
        """Whether the simulator had used its generator by now, also when the calls are replayed."""
        return self._first_draw is not None and self.spent >= self._first_draw

    def search(self, rows: Floats, calls_per_noise: int) -> tuple[Floats, Floats]:
        """The rows that were called, and their payoffs.

        Another machine or release may propose other rows than the log holds. Those of the log
        then take their place, since they serve a search as well and are paid for.
        """
        numbers = self.searched + np.arange(len(rows)) // calls_per_noise * calls_per_noise
        if self._actions and self._game.is_finite:
            for place, number in enumerate(numbers.tolist()):
                if (paid_for := self._actions.pop(number, None)) is not None:
                    rows[place] = np.frombuffer(paid_for, "<f8")
        payoffs = self.map(rows, numbers)
        self.searched += len(rows)
        return rows, payoffs

    def map(self, rows: Floats, numbers: Ints) -> Floats:
        if self.spent + len(rows) > max(self.most, self.logged):
            raise GamesimError(
                f"The log holds {self.logged:,} calls and a stage that was cut short. To finish "
                f"it, give a budget of at least {self.spent + len(rows):,} calls."
            )
        payoffs = self.pool.map(rows, numbers, self.tick)
        payoff_checks.refuse_huge(payoffs)
        self.spent += len(rows)
        if self._first_draw is None and self.pool.drew and self.spent >= self.logged:
            self._first_draw = self.spent
            if self._log is not None:
                self._log.set_note(_FIRST_DRAW, self.spent)
        self.met[:, 0] = np.fmin.reduce(np.vstack([self.met[:, 0], payoffs]))
        self.met[:, 1] = np.fmax.reduce(np.vstack([self.met[:, 1], payoffs]))
        self.observe(rows, payoffs)
        if self.tick is not None:
            self.tick(0)
        return payoffs

    def counts(self) -> dict[str, Any]:
        causes = {"failure_causes": self.pool.failure_causes} if self.pool.causes else {}
        return {**self.pool.counts, **causes, "replayed_calls": self.pool.replayed}


class CheckCalls:
    """The calls of one check, whose noise no other call has."""

    def __init__(self, ledger: Ledger, look: int) -> None:
        self._ledger, self._first = ledger, look * _CHECK_NUMBERS

    def map(self, rows: Floats, numbers: Ints) -> Floats:
        return self._ledger.map(rows, self._first + numbers)
