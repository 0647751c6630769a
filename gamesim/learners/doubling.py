"""The two-dimensional doubling trick, as a wrapper for any learner with a `KnownHorizon` bound.

The time index h grows when the round count doubles, and the delay index w when the running sum
of missing samples does. Epochs (h, w) group into super-epochs by which term of the bound
dominates; the learner restarts, with new constant parameters, whenever the super-epoch changes.
A restart decided in round t takes effect from round t + 1, and samples from before it are
discarded.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamesim.learners.base import ACT, ONE, STRATEGY, UPDATE, KnownHorizon, LearnerInstance, Plan
from gamesim.support.arrays import Floats
from gamesim.support.compiled import Pointer, call, helper, kernel, shift

H_COUNT, W_COUNT = 52, 104  # enough for 10^15 rounds, each with every sample missing

# Constants: the inner kernels, the table of epochs, the inner first state, the inner constants.
_ACT, _UPDATE, _STRATEGY, _STATE_SIZE, _TABLE = range(5)
_FRESH = _TABLE + 3 * H_COUNT * W_COUNT
H, W, MISSING, MISSING_SUM, FIRST_ROUND, _INNER = range(6)


def epoch_table(bound: KnownHorizon) -> Floats:
    """For each epoch [h, w]: a number that names its super-epoch, then its eta and spread."""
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
        constants = self.__dict__.get("_shared")
        if constants is None:
            header = [inner.act.address, inner.update.address, inner.strategy.address]
            parts: Any = [header, [len(inner.state)], self.constants, inner.state, inner.constants]
            constants = np.concatenate(parts)
            if self.is_compiled:
                self.__dict__["_shared"] = constants
        state = np.concatenate([self.state, inner.state])
        return replace(
            inner,
            act=_act,
            update=_update,
            strategy=_strategy,
            constants=constants,
            state=state,
            keep_alive=inner,
        )

    def __getstate__(self) -> dict[str, object]:
        """Addresses mean nothing in another process."""
        return {name: value for name, value in self.__dict__.items() if name != "_shared"}


def with_doubling(inner: Plan, bound: KnownHorizon) -> Plan:
    return _DoublingPlan(
        inner=inner,
        act=_act,
        update=_update,
        strategy=_strategy,
        constants=epoch_table(bound).ravel(),
        state=np.array([1.0, 1.0, 0.0, 0.0, 1.0]),
        memo_size=inner.memo_size,
        weights=ONE,
        is_compiled=inner.is_compiled,
    )


@helper
def _epoch(constants: Pointer, state: Pointer) -> Pointer:
    return shift(constants, _TABLE + 3 * (int(state[H]) * W_COUNT + int(state[W])))


@helper
def _inner_constants(constants: Pointer) -> Pointer:
    return shift(constants, _FRESH + int(constants[_STATE_SIZE]))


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
    inner = shift(state, _INNER)
    if t == state[FIRST_ROUND]:
        for i in range(int(constants[_STATE_SIZE])):
            inner[i] = constants[_FRESH + i]
    epoch = _epoch(constants, state)
    own = _inner_constants(constants)
    status = call(int(constants[_ACT]), own, inner, rng, t, epoch[1], epoch[2], action, memo)

    state[MISSING] += 1
    state[MISSING_SUM] += state[MISSING]
    if state[MISSING_SUM] >= 2.0 ** int(state[W]):
        state[W] += 1
    if t >= 1 << int(state[H]):
        state[H] += 1
    if _epoch(constants, state)[0] != epoch[0]:
        state[FIRST_ROUND] = t + 1
        state[MISSING] = 0
    return status


@kernel(UPDATE)
def _update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    if origin < state[FIRST_ROUND]:
        return 0
    state[MISSING] -= 1
    own, inner = _inner_constants(constants), shift(state, _INNER)
    return call(int(constants[_UPDATE]), own, inner, memo, feedback, origin, now)


@kernel(STRATEGY)
def _strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    return call(int(constants[_STRATEGY]), _inner_constants(constants), shift(state, _INNER), out)
