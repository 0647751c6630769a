"""How a wrapper holds the learner inside it, which it calls by address."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners import catalog
from gamesim.learners.base import Algorithm, LearnerInstance, Plan, Setting
from gamesim.learners.python import Learner
from gamesim.native.compiled import Record
from gamesim.support.arrays import Floats

Wrappable: TypeAlias = str | Algorithm | type[Learner]


class Inner(Record):
    """The inner learner's kernels. This follows the wrapper's constants, and its own follow."""

    act: int
    update: int
    strategy: int


@dataclass(frozen=True, eq=False, kw_only=True)
class WrapperPlan(Plan):
    """The inner states follow the wrapper's. Each copy of a Python learner has its own `Inner`."""

    inner: Plan
    copies: int = 1

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        keys = [
            (*seed.spawn_key, copy) for copy in range(1, 1 if self.is_compiled else self.copies)
        ]
        seeds = [seed, *(np.random.SeedSequence(seed.entropy, spawn_key=key) for key in keys)]
        inners = [self.inner.start(each, failures) for each in seeds]
        constants = _SHARED.get(self)
        if constants is None:
            constants = np.concatenate([self.constants, *map(_entry, inners)])
            if self.is_compiled:
                _SHARED[self] = constants
        state = np.append(self.state, np.tile(inners[0].state, self.copies))
        instance = LearnerInstance(self.act, self.update, self.strategy, constants, state)
        if self.is_compiled:
            return instance

        def restore(saved: list[Any]) -> None:
            for inner, part in zip(inners, saved, strict=True):
                inner.restore(part)

        return replace(instance, save=lambda: [inner.save() for inner in inners], restore=restore)


# Kept outside the plans, which travel, since addresses mean nothing in another process.
_SHARED: WeakKeyDictionary[Plan, Floats] = WeakKeyDictionary()


def _entry(inner: LearnerInstance) -> Floats:
    addresses = {name: getattr(inner, name).address for name in ("act", "update", "strategy")}
    return np.append(Inner.packed(**addresses), inner.constants)


def wrapped(
    name: str,
    learner: Wrappable,
    plan: Callable[[Algorithm, Setting], Plan],
    option: str,
    **said: str,
) -> Algorithm:
    """The wrapper has the tunings and options of the learner inside, and one option more."""
    inner = catalog.find_algorithm(learner)
    if option in inner.options:
        raise GamesimError(
            f"{inner.name} has an option {option} already, so {name} cannot wrap it."
        )
    return replace(
        inner,
        name=f"{name}({inner.name})",
        plan=partial(plan, inner),
        summary=said["summary"],
        source=said["source"],
        own_tunings=inner.tunings,
        known_horizon=None,
        options=(*inner.options, option),
    )


def inner_plan(inner: Algorithm, setting: Setting) -> Plan:
    """Tune the learner inside, with the options that the wrapper was given for it."""
    spread = "gamma" if "gamma" in inner.options and isinstance(setting.space, int) else "delta"
    given = {**setting.options, "eta": setting.eta, spread: setting.spread}
    given["step_factor"] = setting.step_factor
    options = {name: v for name, v in given.items() if name in inner.options and v is not None}
    return catalog.tune(inner, setting, options)
