"""The plan of a learner that holds another inside it: `skip`, `bold` and the doubling trick.

A wrapper's kernels call the inner learner's by address, so they are compiled once for all
learners. A running wrapper's arrays are laid out as follows.

    constants    The wrapper's own, then `InnerKernels`, then the inner learner's constants.
    state        The wrapper's own, then the state of each copy of the inner learner.

Copies of a compiled learner share their kernels and constants. Each copy of a Python learner has
callbacks of its own, so there the last two parts of the constants are repeated for each copy.
"""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gamesim.learners.base import LearnerInstance, Plan
from gamesim.native.compiled import Record
from gamesim.support.arrays import Floats

# All the players of one compiled plan share its constants. These are not stored in the plan,
# because plans are sent to other processes, where the addresses would mean nothing.
_SHARED_CONSTANTS: WeakKeyDictionary[Plan, Floats] = WeakKeyDictionary()


class InnerKernels(Record):
    """The addresses of the inner learner's kernels. Its constants follow."""

    act: int
    update: int
    strategy: int


@dataclass(frozen=True, eq=False, kw_only=True)
class WrapperPlan(Plan):
    """A plan whose `constants` and `state` are the wrapper's own; `start` adds the inner ones.

    Attributes:
        inner: The plan of the learner inside.
        copies: How many copies of that learner each player runs.
        saves_list: Whether a checkpoint holds a list with each Python copy's state. If False it
            holds the only copy's state by itself, which is the stored form of the doubling trick.
    """

    inner: Plan
    copies: int = 1
    saves_list: bool = True

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        if self.is_compiled:
            inner = self.inner.start(seed, failures)
            if self not in _SHARED_CONSTANTS:
                _SHARED_CONSTANTS[self] = self._constants_with([inner])
            return self._instance(_SHARED_CONSTANTS[self], inner.state)

        inners = [self.inner.start(_copy_seed(seed, copy), failures) for copy in range(self.copies)]

        # By referring to `inners`, these two also keep the callbacks at those addresses alive.
        def save() -> Any:
            states = [inner.save() for inner in inners]
            return states if self.saves_list else states[0]

        def restore(saved: Any) -> None:
            states = saved if self.saves_list else [saved]
            for inner, state in zip(inners, states, strict=True):
                inner.restore(state)

        instance = self._instance(self._constants_with(inners), inners[0].state)
        return replace(instance, save=save, restore=restore)

    def _constants_with(self, inners: list[LearnerInstance]) -> Floats:
        parts = [self.constants]
        for inner in inners:
            kernels = InnerKernels.packed(
                act=inner.act.address, update=inner.update.address, strategy=inner.strategy.address
            )
            parts += [kernels, inner.constants]
        return np.concatenate(parts)

    def _instance(self, constants: Floats, inner_state: Floats) -> LearnerInstance:
        state = np.append(self.state, np.tile(inner_state, self.copies))
        return LearnerInstance(self.act, self.update, self.strategy, constants, state)


def trial_instance(plan: Plan) -> LearnerInstance:
    """An instance that never plays, started to see the whole of a plan's state and constants."""
    return plan.start(np.random.SeedSequence(0), [])


def _copy_seed(seed: np.random.SeedSequence, copy: int) -> np.random.SeedSequence:
    """The first copy has the player's own stream, and each other copy has a child of it."""
    if copy == 0:
        return seed
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, copy))
