"""A learner's kernels, called from Python one step at a time.

A ctypes call costs more for each argument that it converts than a learner's whole step does. So
the numbers go through one array, the desk, and the calls take only pointers that never change.
"""

import ctypes
from functools import partial

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import STRATEGY, Plan
from gamesim.native import streams
from gamesim.native.compiled import Pointer, Record, after, call, kernel, prototype, shift
from gamesim.support.arrays import Floats

_BLOCK = 1024  # rounds of the schedules that are computed at a time


class Desk(Record):
    """Followed by the slip (a round, then its memo), an action or feedback, and the steps."""

    round: int
    """The rounds played so far."""
    act: int
    update: int
    memo_size: int
    width: int
    is_finite: int
    first: int
    """The round of the first step."""


class Stepper:
    """One running learner. `slip` holds what `act` left and what `update` needs back.

    `act()` plays round `played[0] + 1`, and gives the arm, or 0 with the point in `vector`.
    `update()` takes its feedback from `vector`, and gives 1 if it was used. A failure gives -1.
    """

    def __init__(
        self, plan: Plan, size: int, is_finite: bool, seed: np.random.SeedSequence
    ) -> None:
        self._plan, self._size = plan, size
        self._failures: list[BaseException] = []
        self.instance = instance = plan.start(seed, self._failures)
        self.rng = streams.state(seed)
        self.memo_size = max(plan.memo_size, 1)
        entries = {"act": instance.act.entry, "update": instance.update.entry}
        head = Desk.packed(**entries, memo_size=self.memo_size, width=size, is_finite=is_finite)
        ends = np.cumsum([len(head), 1 + self.memo_size, size, 2 * _BLOCK])
        self._desk = np.concatenate([head, np.zeros(ends[-1] - ends[0])])
        _, slip, self.vector, self._steps = np.split(self._desk, ends[:-1])
        self.slip = slip.data.cast("B")
        self.played = self._desk[:1].view(np.int64).data
        self.last_planned = 0
        arrays = instance.constants, instance.state, self.rng, self._desk
        pointers = [ctypes.c_void_p.from_param(array.ctypes.data) for array in arrays]
        # With no declared arguments nothing is converted, and the call keeps the GIL.
        quick = ctypes.PYFUNCTYPE(ctypes.c_int64)
        self.act = partial(quick(_act.address), *pointers)
        self.update = partial(quick(_update.address), *pointers)

    def plan_from(self, t: int) -> None:
        """Compute the steps of the rounds from t, up to `last_planned`."""
        rounds = np.arange(t, t + _BLOCK, dtype=np.float64)
        self._steps[::2], self._steps[1::2] = self._plan.eta(rounds), self._plan.spread(rounds)
        Desk(self._desk).first, self.last_planned = t, t + _BLOCK - 1

    def strategy(self) -> Floats:
        instance, out = self.instance, np.zeros(self._size)
        arrays = instance.constants, instance.state, out
        if prototype(STRATEGY)(instance.strategy.address)(*(a.ctypes.data for a in arrays)) < 0:
            raise self.failure()
        return out

    def failure(self) -> BaseException:
        return self._failures.pop() if self._failures else GamesimError("The learner returned -1.")


@kernel("DDRD")
def _act(constants: Pointer, state: Pointer, rng: Pointer, numbers: Pointer) -> int:
    desk = Desk(numbers)
    slip, t = after(desk), desk.round + 1
    action = shift(slip, 1 + desk.memo_size)
    steps = shift(action, desk.width + 2 * (t - desk.first))
    if call(desk.act, constants, state, rng, t, steps[0], steps[1], action, shift(slip, 1)) < 0:
        return -1
    slip[0] = desk.round = t
    return int(action[0]) if desk.is_finite else 0


@kernel("DDRD")
def _update(constants: Pointer, state: Pointer, rng: Pointer, numbers: Pointer) -> int:
    desk = Desk(numbers)
    slip = after(desk)
    memo, feedback = shift(slip, 1), shift(slip, 1 + desk.memo_size)
    return call(desk.update, constants, state, memo, feedback, int(slip[0]), desk.round + 1)
