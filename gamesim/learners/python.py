"""Learners written in plain Python, which stand in for kernels wherever a learner can sit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.base import as_action
from gamesim.learners import base, stationary
from gamesim.learners.base import Algorithm, KnownHorizon, LearnerInstance, Plan, Setting
from gamesim.native import streams
from gamesim.native.compiled import Callback, Pointer
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats


class Sample(NamedTuple):
    """One round's feedback, with what was true when its action was played.

    Attributes:
        origin: The round of the action.
        delay: The rounds since then; 1 is no delay.
        action: An index, or a point of the convex set.
        cost: A number in [0, 1]. With full feedback, every action's cost, or the cost's gradient.
        probability: That of the action under `strategy()`; 1 for a learner that has none.
        eta: That round's step.
        spread: That round's exploration.
        memo: What the learner's `memo` held after it acted.

    Examples:
        >>> class Listener(gs.Learner):
        ...     def act(self):
        ...         return 1
        ...     def update(self, sample):
        ...         print(sample.origin, sample.action, sample.cost)
        >>> agent = gs.Agent(Listener, 2, payoff_range=(0, 4))
        >>> used = agent.update(agent.act()[0], 3)
        1 1 0.25
    """

    origin: int
    delay: int
    action: Any  # the learner's `spaces` and `feedback` settle the types of these two
    cost: Any
    probability: float
    eta: float
    spread: float
    memo: Floats


class Learner:
    """A learner in plain Python. Subclass it: define `start`, `update`, and `strategy` or `act`.

    Give the class itself as `learner=`. It is then made once for each player and replica.

    Args:
        setting: What the learner may know before play.
        rng: Its random stream.

    Attributes:
        spaces: The kinds of action set that it plays on. Set it in the class, as the next four.
        feedback: Whether it hears the cost of its action, or every cost (or the gradient).
        options: The names of options of its own, which arrive in `setting.options`.
        needs_range: False if it can learn from costs of any size: minus the payoffs, where the
            game has no range.
        source: Whom it is due to.
        setting: As given.
        space: The count of actions, or the convex set.
        n_actions: The count of actions, or of coordinates in a convex set.
        rng: The only source of randomness with which runs repeat.
        t: The round, from 1. It is set before each action, as are the next two.
        eta: The round's step.
        spread: The round's exploration.
        memo: An array, sized in `start` and filled in `act`, that comes back in the sample.

    Examples:
        >>> class Greedy(gs.Learner):
        ...     def start(self):
        ...         self.costs = np.zeros(self.n_actions)
        ...     def act(self):
        ...         return int(self.costs.argmin())
        ...     def update(self, sample):
        ...         self.costs[sample.action] += sample.cost
        >>> result = gs.simulate(gs.FiniteGame([[0, 1, 0]]), learner=Greedy, rounds=1000)
        >>> int(result.marginals[0].argmax())
        1
    """

    spaces: ClassVar[Literal["finite", "convex", "any"]] = "finite"
    feedback: ClassVar[Literal["bandit", "full"]] = "bandit"
    options: ClassVar[tuple[str, ...]] = ()
    needs_range: ClassVar[bool] = True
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
    def schedules(cls, setting: Setting) -> Mapping[str, float | str | Schedule]:
        """Define this to have steps, exploration or averaging weights.

        Args:
            setting: What the learner may know before play.

        Returns:
            Any of `eta`, `spread` and `weights`, as numbers or expressions in t.
        """
        return {}

    @classmethod
    def known_horizon(cls, setting: Setting) -> KnownHorizon:
        """Define this to gain the `horizon` and `doubling` tunings.

        Args:
            setting: What the learner may know before play.

        Returns:
            Its regret bound, with the constant parameters that achieve it.
        """
        raise NotImplementedError

    def start(self) -> None:
        """Set up the state."""

    def strategy(self) -> ArrayLike | None:
        """What the learner plays now.

        Returns:
            The actions' probabilities, or for a convex set the point played around.
        """
        return None

    def act(self) -> ArrayLike | None:
        """Choose this round's action. A learner on a convex set must.

        Returns:
            An index or a point, or None to have an index drawn from `strategy()`.
        """
        return None

    def update(self, sample: Sample) -> bool | None:
        """Learn from one round's feedback, which may come late and in any order.

        Args:
            sample: The cost, with what was true when the action was played.

        Returns:
            False to count the sample as discarded.
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(sample)")

    def get_state(self) -> dict[str, Any]:
        """What a checkpoint keeps. Define this and `set_state` if attributes hold other objects.

        Returns:
            Numbers, text, arrays and containers of them. By default, every attribute.
        """
        return {k: v for k, v in vars(self).items() if k not in ("setting", "space", "rng")}

    def set_state(self, state: dict[str, Any]) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `get_state` gave.
        """
        vars(self).update(state)


def algorithm_of(learner: type[Learner]) -> Algorithm:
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
        stated = {name: Schedule.of(v, name) for name, v in learner.schedules(setting).items()}
        memo = learner(setting, np.random.default_rng(0)).memo
    except Exception as error:
        raise GamesimError(f"The learner {learner.__name__} failed to start: {error!r}") from error
    eta = setting.eta or stated.get("eta")
    return _PythonPlan(
        learner=learner,
        setting=setting,
        act=stationary.act,  # these three are never called: `start` gives callbacks instead
        update=stationary.update,
        strategy=stationary.strategy,
        constants=np.zeros(1),
        state=np.ones(1),
        memo_size=_HEADER + _action_size(setting) + len(memo),
        eta=eta or base.ZERO,
        spread=setting.spread or stated.get("spread", base.ZERO),
        weights=stated.get("weights", eta or base.ONE),
        is_compiled=False,
        needs_range=learner.needs_range,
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
        act = Callback(base.ACT, bridge.act, failures)
        update = Callback(base.UPDATE, bridge.update, failures)
        strategy = Callback(base.STRATEGY, bridge.strategy, failures)
        return LearnerInstance(
            act, update, strategy, self.constants, self.state.copy(), bridge.save, bridge.restore
        )


class _Bridge:
    """Turns kernel calls into method calls. `state[0]` is 1 when a fresh learner is due."""

    def __init__(self, plan: _PythonPlan, rng: np.random.Generator) -> None:
        self.plan = plan
        self.rng = rng
        self.learner = plan.learner(plan.setting, streams.generator(np.random.SeedSequence(0)))
        self.is_finite = isinstance(plan.setting.space, int)
        self.user_memo = _HEADER + _action_size(plan.setting)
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
        kept = [probability, eta, spread, *chosen, *learner.memo]
        if len(kept) != self.plan.memo_size:
            raise GamesimError("memo must keep the length that it was given in start()")
        for pointer, numbers in (action, chosen), (memo, kept):
            for i, number in enumerate(numbers):
                pointer[i] = number
        return 0

    def _choose(self) -> tuple[list[float], float]:
        learner = self.learner
        chosen, stated = learner.act(), learner.strategy()
        mixed = None if stated is None else np.array(stated, dtype=np.float64)
        if mixed is not None:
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
        arm = as_action(learner.space, chosen)
        self.played_from = np.arange(learner.n_actions) == arm if mixed is None else mixed
        return [arm], float(self.played_from[arm])

    def _choose_point(self) -> tuple[list[float], float]:
        point = as_action(self.learner.space, self.learner.act())
        centre = self.learner.strategy()
        self.played_from = point if centre is None else np.array(centre, dtype=np.float64)
        return point.tolist(), 1.0

    def update(
        self, _: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
    ) -> int:
        learner = self.learner
        action = int(memo[_HEADER]) if self.is_finite else np.array(memo[_HEADER : self.user_memo])
        is_full = learner.feedback == "full"
        cost = np.array(feedback[: learner.n_actions]) if is_full else feedback[0]
        kept = np.array(memo[self.user_memo : self.plan.memo_size])
        sample = Sample(origin, now - origin, action, cost, memo[0], memo[1], memo[2], kept)
        verdict = learner.update(sample)
        return int(verdict is None or bool(verdict))

    def strategy(self, constants: Pointer, state: Pointer, out: Pointer) -> int:
        for i in range(self.learner.n_actions):
            out[i] = np.nan if self.played_from is None else float(self.played_from[i])
        return 0

    def save(self) -> dict[str, Any]:
        learner, rng = self.learner.get_state(), self.rng.bit_generator.state
        return {"learner": learner, "rng": rng, "played_from": self.played_from}

    def restore(self, saved: dict[str, Any]) -> None:
        self.learner = self.plan.learner(self.plan.setting, self.rng)
        self.learner.set_state(saved["learner"])
        self.rng.bit_generator.state = saved["rng"]
        self.played_from = saved["played_from"]
