"""Learners written in plain Python, which stand in for kernels wherever a learner can sit."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.base import as_action
from gamesim.learners.base import (
    ACT,
    ONE,
    STRATEGY,
    UPDATE,
    ZERO,
    Algorithm,
    KnownHorizon,
    LearnerInstance,
    Plan,
    Setting,
)
from gamesim.schedules import Schedule
from gamesim.support import streams
from gamesim.support.arrays import Floats
from gamesim.support.compiled import Callback, Pointer


class Sample(NamedTuple):
    """One round's feedback, with what was true when its action was played."""

    origin: int
    delay: int
    action: Any
    cost: Any
    """In [0, 1]. With full feedback, every action's cost, or the gradient of the cost."""
    probability: float
    """That of the action under `strategy()`; 1 for a learner that has none."""
    eta: float
    spread: float
    memo: Floats


class Learner:
    """Subclass this: define `start`, `update`, and `strategy` or `act`.

    Before each action `t`, `eta` and `spread` are set. Draw from `rng` only, so that runs
    repeat. To keep numbers from play time, make `memo` an array in `start` and fill it in `act`.
    """

    spaces: ClassVar[Literal["finite", "convex", "any"]] = "finite"
    feedback: ClassVar[Literal["bandit", "full"]] = "bandit"
    options: ClassVar[tuple[str, ...]] = ()
    """Names of options of its own, which arrive in `setting.options`."""
    source: ClassVar[str] = ""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self.setting = setting
        self.space = setting.space
        self.n_actions = setting.size
        self.rng = rng
        self.t, self.eta, self.spread = 0, 0.0, 0.0
        self.memo = np.zeros(0)
        self.start()

    @classmethod
    def schedules(cls, setting: Setting) -> dict[str, Any]:
        """Any of `eta`, `spread` and the averaging `weights`, as numbers or expressions in t."""
        return {}

    @classmethod
    def known_horizon(cls, setting: Setting) -> KnownHorizon:
        """Define this to gain the `horizon` and `doubling` tunings."""
        raise NotImplementedError

    def start(self) -> None:
        """Set up the state."""

    def strategy(self) -> Any:
        """The probabilities of the actions now, or for a convex set the point played around."""
        return None

    def act(self) -> Any:
        """An action. Returning None draws one from `strategy()`."""
        return None

    def update(self, sample: Sample) -> bool | None:
        """Learn from a sample, or return False to count it as discarded."""
        raise NotImplementedError(f"{type(self).__name__} must define update(sample)")

    def get_state(self) -> dict[str, Any]:
        """What a checkpoint keeps. Override with `set_state` if attributes hold other objects."""
        return {k: v for k, v in vars(self).items() if k not in ("setting", "space", "rng")}

    def set_state(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def algorithm_of(learner: type[Learner]) -> Algorithm:
    has_bound = any("known_horizon" in vars(own) for own in learner.__mro__ if own is not Learner)
    return Algorithm(
        name=learner.__name__,
        plan=partial(_plan, learner),
        summary=(learner.__doc__ or "").strip().split("\n")[0],
        source=learner.source,
        spaces=learner.spaces,
        feedback=learner.feedback,
        known_horizon=learner.known_horizon if has_bound else None,
        options=("eta", "gamma", "delta", *learner.options),
    )


def _plan(learner: type[Learner], setting: Setting) -> Plan:
    try:
        own = {name: Schedule.of(v, name) for name, v in learner.schedules(setting).items()}
        memo = learner(setting, np.random.default_rng(0)).memo
    except Exception as error:
        raise GamesimError(f"The learner {learner.__name__} failed to start: {error!r}") from error
    eta = setting.eta or own.get("eta")
    return _PythonPlan(
        learner=learner,
        setting=setting,
        act=None,
        update=None,
        strategy=None,
        constants=np.zeros(1),
        state=np.ones(1),
        memo_size=_HEADER + _action_size(setting) + len(memo),
        eta=eta or ZERO,
        spread=setting.spread or own.get("spread", ZERO),
        weights=own.get("weights", eta or ONE),
        is_compiled=False,
    )


_HEADER = 3  # a memo holds the probability, eta and spread, then the action, then the user's own


def _action_size(setting: Setting) -> int:
    return 1 if isinstance(setting.space, int) else setting.size


@dataclass(frozen=True, eq=False, kw_only=True)
class _PythonPlan(Plan):
    learner: type[Learner]
    setting: Setting

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        bridge = _Bridge(self, streams.generator(seed))
        return LearnerInstance(
            Callback(ACT, bridge.act, failures),
            Callback(UPDATE, bridge.update, failures),
            Callback(STRATEGY, bridge.strategy, failures),
            self.constants,
            self.state.copy(),
            bridge.save,
            bridge.restore,
        )


class _Bridge:
    """Turns kernel calls into method calls. `state[0]` is 1 when a fresh learner is due."""

    def __init__(self, plan: _PythonPlan, rng: np.random.Generator) -> None:
        self.plan = plan
        self.rng = rng
        self.learner = plan.learner(plan.setting, streams.generator(np.random.SeedSequence(0)))
        self.is_finite = isinstance(plan.setting.space, int)
        self.own_memo = _HEADER + _action_size(plan.setting)
        self.played_from: Any = self.learner.strategy()

    def act(
        self,
        constants: Pointer,
        state: Pointer,
        rng: Pointer,
        t: int,
        eta: float,
        spread: float,
        action: Pointer,
        memo: Pointer,
    ) -> int:
        if state[0]:
            self.learner, state[0] = self.plan.learner(self.plan.setting, self.rng), 0.0
        learner = self.learner
        learner.t, learner.eta, learner.spread = t, eta, spread
        chosen, probability = self._choose() if self.is_finite else self._choose_point()
        for i, number in enumerate(chosen):
            action[i] = number
        kept = [probability, eta, spread, *chosen, *learner.memo]
        if len(kept) != self.plan.memo_size:
            raise GamesimError("memo must keep the length that it was given in start()")
        for i, number in enumerate(kept):
            memo[i] = number
        return 0

    def _choose(self) -> tuple[list[float], float]:
        learner = self.learner
        chosen, mixed = learner.act(), learner.strategy()
        if mixed is not None:
            mixed = np.array(mixed, dtype=np.float64)
            valid = mixed.shape == (learner.n_actions,) and mixed.min() >= 0
            if not (valid and abs(mixed.sum() - 1) < 1e-6):
                raise GamesimError(
                    f"strategy() must give {learner.n_actions} probabilities that sum to 1, "
                    f"got {mixed}"
                )
            if chosen is None:
                running = mixed.cumsum()
                chosen = running.searchsorted(self.rng.random() * running[-1], side="right")
        elif chosen is None:
            raise GamesimError("define strategy(), or return an action from act()")
        chosen = as_action(learner.space, chosen)
        self.played_from = np.arange(learner.n_actions) == chosen if mixed is None else mixed
        return [chosen], float(self.played_from[chosen])

    def _choose_point(self) -> tuple[list[float], float]:
        point = as_action(self.learner.space, self.learner.act())
        centre = self.learner.strategy()
        self.played_from = point if centre is None else np.array(centre, dtype=np.float64)
        return point.tolist(), 1.0

    def update(
        self,
        constants: Pointer,
        state: Pointer,
        memo: Pointer,
        feedback: Pointer,
        origin: int,
        now: int,
    ) -> int:
        learner = self.learner
        action = int(memo[_HEADER]) if self.is_finite else np.array(memo[_HEADER : self.own_memo])
        is_full = learner.feedback == "full"
        cost = np.array(feedback[: learner.n_actions]) if is_full else feedback[0]
        own = np.array(memo[self.own_memo : self.plan.memo_size])
        sample = Sample(origin, now - origin, action, cost, memo[0], memo[1], memo[2], own)
        verdict = learner.update(sample)
        return int(verdict is None or bool(verdict))

    def strategy(self, constants: Pointer, state: Pointer, out: Pointer) -> int:
        for i in range(self.learner.n_actions):
            out[i] = np.nan if self.played_from is None else float(self.played_from[i])
        return 0

    def save(self) -> dict[str, Any]:
        return {
            "learner": self.learner.get_state(),
            "rng": self.rng.bit_generator.state,
            "played_from": self.played_from,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.learner = self.plan.learner(self.plan.setting, self.rng)
        self.learner.set_state(saved["learner"])
        self.rng.bit_generator.state = saved["rng"]
        self.played_from = saved["played_from"]
