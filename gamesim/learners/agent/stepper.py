"""A learner's kernels, called from Python one step at a time.

ctypes spends time on every argument that it converts. So all that changes from call to call goes
through one shared array, and the calls take only four pointers, which are converted once.
For EXP3 with 10 arms, such a call measured 0.7 microseconds, against 2.5 for an ordinary one.

The shared array holds, in order:

    header       (StepperHeader.size,)
    play record  (1 + memo_size,)      a round, and the memo that the learner wrote in it
    vector       (size,)               the action after `act`, and the feedback before `update`
    schedule     (_PLANNED_ROUNDS, 2)  eta and spread for the rounds from `first_planned` on
"""

import ctypes
from functools import partial

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.base import STRATEGY, Plan
from gamesim.native import streams
from gamesim.native.compiled import Pointer, Record, after, call, kernel, prototype, shift
from gamesim.support.arrays import Floats

_PLANNED_ROUNDS = 1024
"""The schedules are computed for this many rounds at a time."""


class StepperHeader(Record):
    """The start of the shared array."""

    rounds_played: int
    act_address: int
    update_address: int
    memo_size: int
    vector_size: int
    is_finite: int
    first_planned: int
    """The round of the schedule's first row."""


class Stepper:
    """One running learner.

    Attributes:
        act: Plays the next round, and fills `play_record`. It returns the arm, or for a convex set
            returns 0 and leaves the point in `vector`. It returns -1 if the learner failed.
        update: Gives the learner the feedback in `vector`, for the round in `play_record`. It
            returns 1 if the learner used it, 0 if it was discarded, and -1 if the learner failed.
        play_record: A view, as bytes, of what `act` leaves and `update` needs back.
        vector: A view of the action or the feedback.
        rounds_played: A view of the header's field, whose item 0 is a Python int.
        last_planned: The last round that the schedule covers. Past it, call `plan_from`.
    """

    def __init__(
        self, plan: Plan, size: int, is_finite: bool, seed: np.random.SeedSequence
    ) -> None:
        self._plan = plan
        self._size = size
        self._failures: list[BaseException] = []
        self.instance = plan.start(seed, self._failures)
        self.rng = streams.state(seed)
        self.memo_size = max(plan.memo_size, 1)
        self.last_planned = 0

        header = StepperHeader.packed(
            act_address=self.instance.act.entry,
            update_address=self.instance.update.entry,
            memo_size=self.memo_size,
            vector_size=size,
            is_finite=is_finite,
        )
        record_start = len(header)
        vector_start = record_start + 1 + self.memo_size
        schedule_start = vector_start + size
        self._shared = np.zeros(schedule_start + 2 * _PLANNED_ROUNDS)
        self._shared[:record_start] = header

        self.rounds_played = self._shared[:1].view(np.int64).data
        self.play_record = self._shared[record_start:vector_start].data.cast("B")
        self.vector = self._shared[vector_start:schedule_start]
        self._schedule = self._shared[schedule_start:].reshape(_PLANNED_ROUNDS, 2)

        arrays = (self.instance.constants, self.instance.state, self.rng, self._shared)
        pointers = [ctypes.c_void_p.from_param(array.ctypes.data) for array in arrays]
        # This prototype declares no arguments, so it converts none. It also keeps the GIL.
        function_at = ctypes.PYFUNCTYPE(ctypes.c_int64)
        self.act = partial(function_at(_act.address), *pointers)
        self.update = partial(function_at(_update.address), *pointers)

    def plan_from(self, t: int) -> None:
        """Compute the schedules for the rounds from t on."""
        rounds = np.arange(t, t + _PLANNED_ROUNDS, dtype=np.float64)
        self._schedule[:, 0] = self._plan.eta(rounds)
        self._schedule[:, 1] = self._plan.spread(rounds)
        StepperHeader(self._shared).first_planned = t
        self.last_planned = t + _PLANNED_ROUNDS - 1

    def strategy(self) -> Floats:
        instance = self.instance
        out = np.zeros(self._size)
        write_strategy = prototype(STRATEGY)(instance.strategy.address)
        status = write_strategy(
            instance.constants.ctypes.data, instance.state.ctypes.data, out.ctypes.data
        )
        if status < 0:
            raise self.failure()
        return out

    def failure(self) -> BaseException:
        """The error to raise after a call has returned -1."""
        if self._failures:
            return self._failures.pop()
        return GamesimError("The learner returned -1.")


@kernel("DDRD")
def _act(constants: Pointer, state: Pointer, rng: Pointer, shared: Pointer) -> int:
    """See `Stepper.act`. The first three arrays are the learner's own."""
    header = StepperHeader(shared)
    play_record = after(header)
    memo = shift(play_record, 1)
    action = shift(memo, header.memo_size)
    schedule = shift(action, header.vector_size)

    t = header.rounds_played + 1
    row = t - header.first_planned
    eta = schedule[2 * row]
    spread = schedule[2 * row + 1]
    if call(header.act_address, constants, state, rng, t, eta, spread, action, memo) < 0:
        return -1

    play_record[0] = t
    header.rounds_played = t
    return int(action[0]) if header.is_finite else 0


@kernel("DDRD")
def _update(constants: Pointer, state: Pointer, rng: Pointer, shared: Pointer) -> int:
    """See `Stepper.update`. It takes `rng` only so that both kernels have the same arguments."""
    header = StepperHeader(shared)
    play_record = after(header)
    memo = shift(play_record, 1)
    feedback = shift(memo, header.memo_size)

    origin = int(play_record[0])
    now = header.rounds_played + 1
    return call(header.update_address, constants, state, memo, feedback, origin, now)
