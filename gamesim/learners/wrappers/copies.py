"""BOLD (Joulani, György and Szepesvári 2013): copies of a learner, none of which meets a delay.

Each round goes to a free copy, which is one that awaits no sample. The copy that was freed last is
preferred, and a new copy is started if none is free. A copy counts only its own rounds, and is
tuned for no delay and for a horizon of T over the mean delay. All rounds have equal weight in the
average of play.

Room for the copies is set aside before play, from the declared delay. A lost sample ties up its
copy for good. Once there is no room for a new copy, the copies take turns although they are
waiting.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gamesim import limits
from gamesim.delays import Delay
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.wrapper_plan import InnerKernels, WrapperPlan, trial_instance
from gamesim.learners.wrappers.inner import Wrappable, inner_plan, wrapped
from gamesim.native.compiled import Pointer, Record, after, call, helper, kernel, shift
from gamesim.schedules import grid
from gamesim.support.arrays import as_count

# Limits on one player's copies, unless the option `copies` asks for more.
_MOST_STATE_NUMBERS = 2**22  # 32 MB
_MOST_PYTHON_COPIES = 1024

_NO_COPY = -1


class Constants(Record):
    """`n_knots` `ScheduleKnot`s follow, then the inner learner's kernels and constants."""

    n_copies: int
    inner_state_size: int
    n_knots: int
    kernels_stride: int  # from one copy's `InnerKernels` to the next, or 0 if they are shared


class ScheduleKnot(Record):
    """The inner schedules at one round of a copy. Between knots they are straight lines.

    The engine computes schedules by the run's round, so the wrapper needs this table of its own.
    """

    round: float
    eta: float
    spread: float


class BoldState(Record):
    """A `CopyStatus` for each copy follows, then each copy's inner state."""

    n_started: float  # how often no copy was free
    first_free: float  # the copy that was freed last, or _NO_COPY
    playing: float  # the copy that chose the last action


class CopyStatus(Record):
    rounds: float  # the rounds that this copy has played
    knot: float  # the knot that starts its current stretch of the schedules
    awaited: float  # the count of its samples that have not arrived
    next_free: float  # the free copies form a linked stack, and this is the one below


class Memo(Record):
    """The inner learner's memo follows."""

    copy: float
    copy_round: float


# Compiled code cannot read a class's attributes.
_KNOT_SIZE = ScheduleKnot.size
_STATUS_SIZE = CopyStatus.size


def bold(learner: Wrappable) -> Algorithm:
    """Run copies of a learner, so that each hears of its last action before it plays again.

    The option `copies` is the most copies that there can be. By default it is twice the longest
    typical delay plus 64, within 32 MB a player, or within 1,024 copies of a Python learner.

    Args:
        learner: A built-in name, a subclass of `Learner`, or an `Algorithm`.

    Returns:
        A learner to give as `learner=`. The name `"bold(ftrl)"` gives the same.

    Examples:
        >>> from gamesim.learners import kit
        >>> gs.simulate("chicken", learner=kit.bold("ucb"), delay=5, rounds=99).settings["learner"]
        'bold(ucb)'
    """
    return wrapped(
        "bold",
        learner,
        _plan,
        option="copies",
        summary="Gives each round to a copy of the learner that awaits no feedback",
        source="Joulani, György and Szepesvári 2013",
    )


def _plan(algorithm: Algorithm, setting: Setting) -> Plan:
    """Tune one copy for no delay, and set aside room for all the copies."""
    undelayed = replace(setting, rounds=_rounds_per_copy(setting), delay=Delay(), slowest=Delay())
    inner = inner_plan(algorithm, undelayed)
    trial = trial_instance(inner)
    n_copies = _count_copies(setting, len(trial.state) + CopyStatus.size, inner.is_compiled)

    rounds = grid(max(setting.reach, 2))
    knots = np.column_stack([rounds, inner.eta(rounds), inner.spread(rounds)])
    header = Constants.packed(
        n_copies=n_copies,
        inner_state_size=len(trial.state),
        n_knots=len(knots),
        kernels_stride=0 if inner.is_compiled else InnerKernels.size + len(trial.constants),
    )
    statuses = np.zeros(n_copies * CopyStatus.size)
    return WrapperPlan(
        inner=inner,
        copies=n_copies,
        act=_act,
        update=_update,
        strategy=_strategy,
        constants=np.append(header, knots),
        state=np.append(BoldState.packed(first_free=_NO_COPY), statuses),
        memo_size=Memo.size + inner.memo_size,
        is_compiled=inner.is_compiled,
        needs_range=inner.needs_range,
    )


def _rounds_per_copy(setting: Setting) -> int | None:
    """The horizon over the mean delay, or None if the horizon is unknown."""
    rounds = setting.rounds
    if not rounds:
        return rounds
    mean_delay = max(setting.delay.envelope(rounds).total(rounds) / rounds, 1)
    return math.ceil(rounds / mean_delay - 1e-9)  # rounding must not push a whole number up


def _count_copies(setting: Setting, numbers_per_copy: int, is_compiled: bool) -> int:
    last_round = np.array([float(setting.reach)])
    longest_delay = setting.delay.envelope(setting.reach)(last_round)[0]
    room = _MOST_STATE_NUMBERS // numbers_per_copy if is_compiled else _MOST_PYTHON_COPIES
    default = int(max(min(2 * longest_delay + 64, room), 1))

    wanted = as_count(setting.options.get("copies", default), "copies")
    n_copies = min(wanted, setting.reach)
    limits.require("The size of BOLD's copies", n_copies * numbers_per_copy, "TABLE_CELLS")
    return n_copies


@helper
def _status_of(state: Pointer, copy: float) -> CopyStatus:
    return CopyStatus(shift(after(BoldState(state)), int(copy) * _STATUS_SIZE))


@helper
def _kernels_of(params: Constants, copy: float) -> InnerKernels:
    start = params.n_knots * _KNOT_SIZE + int(copy) * params.kernels_stride
    return InnerKernels(shift(after(params), start))


@helper
def _inner_state_of(params: Constants, state: Pointer, copy: float) -> Pointer:
    start = params.n_copies * _STATUS_SIZE + int(copy) * params.inner_state_size
    return shift(after(BoldState(state)), start)


@helper
def _take_copy(params: Constants, state: Pointer) -> float:
    """Choose the copy that plays this round: a free one, a new one, or else the next in turn."""
    pool = BoldState(state)
    if pool.first_free != _NO_COPY:
        pool.playing = pool.first_free
        pool.first_free = _status_of(state, pool.playing).next_free
    else:
        pool.playing = pool.n_started % params.n_copies
        pool.n_started += 1
    return pool.playing


@helper
def _interpolate_schedules(params: Constants, status: CopyStatus) -> tuple[float, float]:
    """The eta and the spread of a copy's current round. The copy moves on a knot when due."""
    left = ScheduleKnot(shift(after(params), int(status.knot) * _KNOT_SIZE))
    right = ScheduleKnot(after(left))
    share = min((status.rounds - left.round) / (right.round - left.round), 1.0)
    if share == 1 and status.knot + 2 < params.n_knots:
        status.knot += 1

    eta = (1 - share) * left.eta + share * right.eta
    spread = (1 - share) * left.spread + share * right.spread
    return eta, spread


@kernel(ACT)
def _act(
    constants: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    spread: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    params = Constants(constants)
    copy = _take_copy(params, state)
    status = _status_of(state, copy)
    status.rounds += 1
    status.awaited += 1

    played = Memo(memo)
    played.copy = copy
    played.copy_round = status.rounds

    eta, spread = _interpolate_schedules(params, status)
    inner = _kernels_of(params, copy)
    inner_state = _inner_state_of(params, state, copy)
    copy_round = int(status.rounds)
    return call(
        inner.act, after(inner), inner_state, rng, copy_round, eta, spread, action, after(played)
    )


@kernel(UPDATE)
def _update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    params = Constants(constants)
    played = Memo(memo)
    status = _status_of(state, played.copy)
    status.awaited -= 1
    if status.awaited == 0:
        pool = BoldState(state)
        status.next_free = pool.first_free
        pool.first_free = played.copy

    # The copy is told the times by its own count of rounds.
    origin = int(played.copy_round)
    now = int(status.rounds) + 1
    inner = _kernels_of(params, played.copy)
    inner_state = _inner_state_of(params, state, played.copy)
    return call(inner.update, after(inner), inner_state, after(played), feedback, origin, now)


@kernel(STRATEGY)
def _strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    params = Constants(constants)
    copy = BoldState(state).playing
    inner = _kernels_of(params, copy)
    return call(inner.strategy, after(inner), _inner_state_of(params, state, copy), out)
