"""BOLD (Joulani, György and Szepesvári 2013): copies of a learner, none of which meets a delay.

Each round goes to a copy that awaits no sample, the one freed last, or else to a new copy. A copy
counts only its own rounds. Room is set aside from the declared delay; once it is full, the copies
take turns although they are waiting.
"""

import math
from dataclasses import replace

import numpy as np

from gamesim import limits
from gamesim.delays import Delay
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.wrappers.inner import Inner, Wrappable, WrapperPlan, inner_plan, wrapped
from gamesim.native.compiled import Pointer, Record, after, call, helper, kernel, shift
from gamesim.schedules import grid
from gamesim.support.arrays import as_count

_ROOM = 2**22  # numbers of state, unless more copies are asked for
_PYTHON_COPIES = 1024


class Bold(Record):
    """The constants. `steps` rows of `Step` follow, then each `Inner`, `stride` numbers apart."""

    copies: int
    state_size: int
    steps: int
    stride: int


class Step(Record):
    """The inner schedules at one round of a copy. Between rows they are straight lines."""

    clock: float
    eta: float
    spread: float


class Pool(Record):
    """The state starts with this. Each `Copy` follows, then each one's inner state."""

    started: float
    free: float  # the copy freed last, or -1
    playing: float


class Copy(Record):
    clock: float
    step: float
    waiting: float
    next_free: float


class Memo(Record):
    """The inner learner's memo follows."""

    copy: float
    clock: float


_STEP_SIZE, _COPY_SIZE = Step.size, Copy.size


def bold(learner: Wrappable) -> Algorithm:
    """Run copies of a learner, so that each hears of its last action before it plays again.

    Args:
        learner: A built-in name, a subclass of `Learner`, or an `Algorithm`.

    Returns:
        A learner to give as `learner=`. The name `"bold(ftrl)"` gives the same.

    Examples:
        >>> from gamesim.learners import kit
        >>> gs.simulate("chicken", learner=kit.bold("ucb"), delay=5, rounds=99).settings["learner"]
        'bold(ucb)'
    """
    summary = "Gives each round to a copy of the learner that awaits no feedback"
    source = "Joulani, György and Szepesvári 2013"
    return wrapped("bold", learner, _plan, "copies", summary=summary, source=source)


def _plan(algorithm: Algorithm, setting: Setting) -> Plan:
    envelope, reach = setting.delay.envelope(setting.reach), setting.reach
    rounds = setting.rounds and math.ceil(reach / max(envelope.total(reach) / reach, 1) - 1e-9)
    inner = inner_plan(algorithm, replace(setting, rounds=rounds, delay=Delay(), slowest=Delay()))
    started = inner.start(np.random.SeedSequence(0), [])
    size = len(started.state)
    room = _ROOM // (size + _COPY_SIZE) if inner.is_compiled else _PYTHON_COPIES
    copies = int(max(min(2 * envelope(np.array([float(reach)]))[0] + 64, room), 1))
    copies = min(as_count(setting.options.get("copies", copies), "copies"), reach)
    limits.require("The size of BOLD's copies", copies * (size + _COPY_SIZE), "TABLE_CELLS")
    clocks = grid(max(reach, 2))
    steps = np.column_stack([clocks, inner.eta(clocks), inner.spread(clocks)])
    stride = 0 if inner.is_compiled else Inner.size + len(started.constants)
    header = Bold.packed(copies=copies, state_size=size, steps=len(steps), stride=stride)
    return WrapperPlan(
        inner=inner,
        copies=copies,
        act=_act,
        update=_update,
        strategy=_strategy,
        constants=np.append(header, steps),
        state=np.append(Pool.packed(free=-1), np.zeros(copies * _COPY_SIZE)),
        memo_size=Memo.size + inner.memo_size,
        is_compiled=inner.is_compiled,
        needs_range=inner.needs_range,
    )


@helper
def _copy(state: Pointer, index: float) -> Copy:
    return Copy(shift(after(Pool(state)), int(index) * _COPY_SIZE))


@helper
def _parts(constants: Pointer, state: Pointer, index: float) -> tuple[Pointer, Pointer]:
    """Where one copy has its `Inner`, and its state."""
    rule = Bold(constants)
    inner = shift(after(rule), rule.steps * _STEP_SIZE + int(index) * rule.stride)
    return inner, shift(after(Pool(state)), rule.copies * _COPY_SIZE + int(index) * rule.state_size)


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
    rule, pool, kept = Bold(constants), Pool(state), Memo(memo)
    if pool.free >= 0:
        pool.playing = pool.free
        pool.free = _copy(state, pool.free).next_free
    else:
        pool.playing = pool.started % rule.copies
        pool.started += 1
    copy = _copy(state, pool.playing)
    copy.clock += 1
    copy.waiting += 1
    kept.copy, kept.clock = pool.playing, copy.clock

    steps = shift(after(rule), int(copy.step) * _STEP_SIZE)
    before, later = Step(steps), Step(shift(steps, _STEP_SIZE))
    share = min((copy.clock - before.clock) / (later.clock - before.clock), 1.0)
    eta = (1 - share) * before.eta + share * later.eta
    spread = (1 - share) * before.spread + share * later.spread
    copy.step += share == 1 and copy.step + 2 < rule.steps
    constants, state = _parts(constants, state, pool.playing)
    inner, clock, memo = Inner(constants), int(copy.clock), after(kept)
    return call(inner.act, after(inner), state, rng, clock, eta, spread, action, memo)


@kernel(UPDATE)
def _update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    pool, kept = Pool(state), Memo(memo)
    copy = _copy(state, kept.copy)
    copy.waiting -= 1
    if copy.waiting == 0:
        copy.next_free, pool.free = pool.free, kept.copy
    constants, state = _parts(constants, state, kept.copy)
    inner, origin, now = Inner(constants), int(kept.clock), int(copy.clock) + 1
    return call(inner.update, after(inner), state, after(kept), feedback, origin, now)


@kernel(STRATEGY)
def _strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    constants, state = _parts(constants, state, Pool(state).playing)
    return call(Inner(constants).strategy, after(Inner(constants)), state, out)
