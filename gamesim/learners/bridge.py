"""Running a Python `Learner` wherever a compiled learner can run.

Its three kernels are callbacks, which turn each call into calls of the learner's methods.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.games.base import as_action
from gamesim.learners import base, stationary
from gamesim.learners.base import Algorithm, LearnerInstance, Plan, Setting
from gamesim.learners.python import Learner, Sample
from gamesim.native import streams
from gamesim.native.compiled import Callback, Pointer
from gamesim.schedules import Schedule

# Places in a memo. The action takes one number or a point's worth, and `Learner.memo` follows it.
_PROBABILITY, _ETA, _SPREAD, _ACTION = range(4)

# The flat state is one flag, which asks for a new learner at the next action. It is set at first,
# and the doubling trick sets it again when it restores the initial state.
_NEEDS_NEW_LEARNER = 0


def algorithm_of(learner: type[Learner]) -> Algorithm:
    """Describe a subclass of `Learner` in the form that built-in learners have."""
    has_bound = any("known_horizon" in vars(cls) for cls in learner.__mro__ if cls is not Learner)
    return Algorithm(
        name=learner.__name__,
        plan=partial(_plan, learner),
        summary=(learner.__doc__ or "").strip().split("\n")[0],
        source=learner.source,
        spaces=learner.spaces,
        feedback=learner.feedback,
        known_horizon=learner.known_horizon if has_bound else None,
        options=("eta", "gamma", "delta", "step_factor", *learner.options),
    )


def _plan(learner: type[Learner], setting: Setting) -> Plan:
    try:
        schedules = {
            name: Schedule.of(given, name) for name, given in learner.schedules(setting).items()
        }
        # The length of the memo is known only once a learner has started.
        own_memo = learner(setting, np.random.default_rng(0)).memo
    except Exception as error:
        raise GamesimError(f"The learner {learner.__name__} failed to start: {error!r}") from error

    eta = setting.eta or schedules.get("eta")
    return _PythonPlan(
        learner=learner,
        setting=setting,
        act=stationary.act,  # these three are never called: `start` gives callbacks instead
        update=stationary.update,
        strategy=stationary.strategy,
        constants=np.zeros(1),
        state=np.ones(1),
        memo_size=_ACTION + _action_size(setting) + len(own_memo),
        eta=eta or base.ZERO,
        spread=setting.spread or schedules.get("spread", base.ZERO),
        weights=schedules.get("weights", eta or base.ONE),
        is_compiled=False,
        needs_range=learner.needs_range,
    )


def _action_size(setting: Setting) -> int:
    return 1 if isinstance(setting.space, int) else setting.size


@dataclass(frozen=True, eq=False, kw_only=True)
class _PythonPlan(Plan):
    learner: type[Learner]
    setting: Setting

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        bridge = _Bridge(self, streams.generator(seed))
        return LearnerInstance(
            act=Callback(base.ACT, bridge.act, failures),
            update=Callback(base.UPDATE, bridge.update, failures),
            strategy=Callback(base.STRATEGY, bridge.strategy, failures),
            constants=self.constants,
            state=self.state.copy(),
            save=bridge.save,
            restore=bridge.restore,
        )


class _Bridge:
    """One player's Python learner, behind methods that have the kernels' signatures."""

    def __init__(self, plan: _PythonPlan, rng: np.random.Generator) -> None:
        self.plan = plan
        self.rng = rng
        self.is_finite = isinstance(plan.setting.space, int)
        self.own_memo_start = _ACTION + _action_size(plan.setting)

        # This learner answers until the first action. It has a stream of its own, so that the
        # player's stream is untouched when the real one starts.
        self.learner = plan.learner(plan.setting, streams.generator(np.random.SeedSequence(0)))
        self.last_strategy: Any = self.learner.strategy()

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
        if state[_NEEDS_NEW_LEARNER]:
            self.learner = self.plan.learner(self.plan.setting, self.rng)
            state[_NEEDS_NEW_LEARNER] = 0.0

        learner = self.learner
        learner.t = t
        learner.eta = eta
        learner.spread = spread
        chosen, probability = self._choose_arm() if self.is_finite else self._choose_point()

        memo_numbers = [probability, eta, spread, *chosen, *learner.memo]
        if len(memo_numbers) != self.plan.memo_size:
            raise GamesimError("memo must keep the length that it was given in start()")

        # These are ctypes pointers, which cannot be assigned to by slice.
        for i, number in enumerate(chosen):
            action[i] = number
        for i, number in enumerate(memo_numbers):
            memo[i] = number
        return 0

    def _choose_arm(self) -> tuple[list[float], float]:
        """The arm, in a list of one, and its probability.

        The learner may give an arm, a mixed strategy to draw one from, or both.
        """
        learner = self.learner
        chosen = learner.act()
        stated = learner.strategy()

        if stated is None:
            if chosen is None:
                raise GamesimError("define strategy(), or return an action from act()")
            arm = as_action(learner.space, chosen)
            self.last_strategy = np.arange(learner.n_actions) == arm
            return [arm], 1.0

        mixed = np.array(stated, dtype=np.float64)
        is_valid = (
            mixed.shape == (learner.n_actions,) and mixed.min() >= 0 and abs(mixed.sum() - 1) < 1e-6
        )
        if not is_valid:
            raise GamesimError(
                f"strategy() must give {learner.n_actions} probabilities that sum to 1, got {mixed}"
            )
        if chosen is None:
            cumulative = mixed.cumsum()
            chosen = cumulative.searchsorted(self.rng.random() * cumulative[-1], side="right")
        arm = as_action(learner.space, chosen)
        self.last_strategy = mixed
        return [arm], float(mixed[arm])

    def _choose_point(self) -> tuple[list[float], float]:
        """The point's coordinates, and 1 in place of a probability."""
        point = as_action(self.learner.space, self.learner.act())
        centre = self.learner.strategy()
        self.last_strategy = point if centre is None else np.array(centre, dtype=np.float64)
        return point.tolist(), 1.0

    def update(
        self, _: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
    ) -> int:
        learner = self.learner
        own_start = self.own_memo_start
        action = int(memo[_ACTION]) if self.is_finite else np.array(memo[_ACTION:own_start])
        is_full = learner.feedback == "full"
        cost = np.array(feedback[: learner.n_actions]) if is_full else feedback[0]
        own_memo = np.array(memo[own_start : self.plan.memo_size])

        delay = now - origin
        sample = Sample(
            origin, delay, action, cost, memo[_PROBABILITY], memo[_ETA], memo[_SPREAD], own_memo
        )
        was_used = learner.update(sample)
        return 1 if was_used is None or was_used else 0

    def strategy(self, constants: Pointer, state: Pointer, out: Pointer) -> int:
        for i in range(self.learner.n_actions):
            out[i] = np.nan if self.last_strategy is None else float(self.last_strategy[i])
        return 0

    def save(self) -> dict[str, Any]:
        return {
            "learner": self.learner.get_state(),
            "rng": self.rng.bit_generator.state,
            "played_from": self.last_strategy,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.learner = self.plan.learner(self.plan.setting, self.rng)
        self.learner.set_state(saved["learner"])
        self.rng.bit_generator.state = saved["rng"]
        self.last_strategy = saved["played_from"]
