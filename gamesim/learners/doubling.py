"""The two-dimensional doubling trick, as a wrapper for any learner with a `KnownHorizon` bound.

An epoch is a pair (h, w): h grows when the count of rounds doubles, and w when the running sum of
missing samples does. Epochs in which the same term of the bound dominates, at the same size, form
a group, the paper's super-epoch. The learner restarts, with new constant parameters, when the
group changes. A restart decided in round t takes effect from round t + 1, and samples from before
it are discarded.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gamesim.learners.base import ACT, STRATEGY, UPDATE, KnownHorizon, LearnerInstance, Plan
from gamesim.native.compiled import Pointer, Record, after, call, helper, kernel, shift
from gamesim.support.arrays import Floats

H_COUNT, W_COUNT = 52, 104  # enough for 10^15 rounds, each with every sample missing


class Inner(Record):
    """The constants start with this. The epochs, the inner first state and constants follow."""

    act: float
    update: float
    strategy: float
    state_size: float


class Epoch(Record):
    group: float
    eta: float
    spread: float


class Progress(Record):
    """The state starts with this, and the inner learner's follows."""

    h: float
    w: float
    missing: float
    missing_sum: float
    first_round: float


_EPOCH_SIZE = Epoch.size


def epoch_table(bound: KnownHorizon) -> Floats:
    """For each epoch [h, w]: a number that names its group, then its eta and spread."""
    h, w = np.mgrid[:H_COUNT, :W_COUNT]
    delay = bound.k1 * 2.0 ** (bound.d * w)
    time = bound.k2 * 2.0 ** (bound.c * h)
    both = bound.k3 * 2.0 ** (bound.a * h + bound.b * w)
    slack = 1 + 1e-12  # equality, which whole powers of 2 reach, must not hang on rounding
    by_time, by_delay = 2 * time * slack >= delay + both, 2 * delay * slack >= time + both
    names = np.select([by_time, by_delay], [h, H_COUNT + w], H_COUNT + W_COUNT * (1 + h) + w)
    table = np.empty((H_COUNT, W_COUNT, 3))
    for name in np.unique(names):
        inside = names == name
        table[inside] = name, *bound.parameters(2.0 ** h[inside].max(), 2.0 ** w[inside].max())
    return table


@dataclass(frozen=True, eq=False, kw_only=True)
class _DoublingPlan(Plan):
    inner: Plan

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        inner = self.inner.start(seed, failures)
        # Compiled learners have the same constants every time, so players can share them.
        constants = _SHARED.get(self)
        if constants is None:
            header = [kernel.address for kernel in (inner.act, inner.update, inner.strategy)]
            header.append(len(inner.state))
            constants = np.concatenate([header, self.constants, inner.state, inner.constants])
            if self.is_compiled:
                _SHARED[self] = constants
        state = np.concatenate([self.state, inner.state])
        return LearnerInstance(
            _act, _update, _strategy, constants, state, inner.save, inner.restore, keep_alive=inner
        )


# Kept outside the plans, which travel, since addresses mean nothing in another process.
_SHARED: WeakKeyDictionary[Plan, Floats] = WeakKeyDictionary()


def with_doubling(inner: Plan, bound: KnownHorizon, step_factor: float = 1.0) -> Plan:
    return _DoublingPlan(
        inner=inner,
        act=_act,
        update=_update,
        strategy=_strategy,
        constants=(epoch_table(bound) * [1, step_factor, 1]).ravel(),
        state=Progress.packed(h=1, w=1, first_round=1),
        memo_size=inner.memo_size,
        is_compiled=inner.is_compiled,
    )


@helper
def _epoch(inner: Inner, h: float, w: float) -> Pointer:
    return shift(after(inner), _EPOCH_SIZE * int(h * W_COUNT + w))


@helper
def _inner_constants(inner: Inner) -> Pointer:
    return shift(_epoch(inner, H_COUNT, 0), int(inner.state_size))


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
    inner, progress = Inner(constants), Progress(state)
    if t == progress.first_round:
        for i in range(int(inner.state_size)):
            after(progress)[i] = _epoch(inner, H_COUNT, 0)[i]
    epoch = Epoch(_epoch(inner, progress.h, progress.w))
    constants, state = _inner_constants(inner), after(progress)
    status = call(int(inner.act), constants, state, rng, t, epoch.eta, epoch.spread, action, memo)

    progress.missing += 1
    progress.missing_sum += progress.missing
    progress.w += progress.missing_sum >= 2.0 ** int(progress.w)
    progress.h += t >= 1 << int(progress.h)
    if Epoch(_epoch(inner, progress.h, progress.w)).group != epoch.group:
        progress.first_round, progress.missing = t + 1, 0
    return status


@kernel(UPDATE)
def _update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    inner, progress = Inner(constants), Progress(state)
    if origin < progress.first_round:
        return 0
    progress.missing -= 1
    constants, state = _inner_constants(inner), after(progress)
    return call(int(inner.update), constants, state, memo, feedback, origin, now)


@kernel(STRATEGY)
def _strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    inner = Inner(constants)
    return call(int(inner.strategy), _inner_constants(inner), after(Progress(state)), out)
