"""A learner in the user's own loop. It runs the same compiled code as `simulate`."""

import copy
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gamesim.delays import Delay
from gamesim.delays.delay import as_delay
from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet, set_from_state
from gamesim.games.base import declared_ranges, rounding_slack
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Setting
from gamesim.learners.catalog import default_learner, find_algorithm, learner_names, tune
from gamesim.support import archive, streams
from gamesim.support.arrays import Floats, as_count, as_floats
from gamesim.support.compiled import prototype

if TYPE_CHECKING:
    from gamesim.lineup.naming import DelayLike, LearnerLike

FORMAT_VERSION = 1
_BLOCK = 1024  # rounds of the schedules that are computed at a time


class Arguments(TypedDict, total=False):
    """The keyword arguments of `EXP3` and `FKM`, which `Agent` describes."""

    payoff_range: tuple[float, float]
    rounds: int | None
    delay: "DelayLike"
    slowest: "DelayLike | None"
    tuning: str
    adaptive: bool
    seed: int | None
    player: int
    replica: int
    eta: float | str | None
    gamma: float | str | None
    delta: float | str | None


class Agent:
    """Any learner, stepped by hand: `act()` gives a ticket, and `update` redeems it later.

    Args:
        learner: A learner's name, a preset, a .py file, or a subclass of `gs.Learner`.
        actions: A count of actions, or a convex set.
        payoff_range: The least and the greatest payoff.
        rounds: The length that the tuning plans for. Without it, the tuning suits any length.
        delay: The delay that the tuning plans for, in any form that `simulate` takes.
        slowest: The slowest player's delay, where that is not this one's.
        tuning: "auto", or one of the learner's other tunings.
        adaptive: False says that the payoffs do not react to the agent.
        seed: None draws a fresh one.
        player: With the same `seed`, the agent draws as this player of `simulate` does.
        replica: And as in this replica.
        **options: The learner's own, such as the step `eta`, EXP3's exploration `gamma` and
            FKM's radius `delta`: each a number or an expression in t.

    Attributes:
        round: The number of actions so far.
        used: The number of payoffs that it learned from.
        discarded: The number that came too late for its rule.

    Examples:
        >>> agent = gs.Agent("ftrl", 3, seed=0)
        >>> ticket, action = agent.act()
        >>> agent.update(ticket, 0.7)
        True
    """

    def __init__(
        self,
        learner: "LearnerLike",
        actions: int | ActionSet,
        *,
        payoff_range: tuple[float, float] = (0.0, 1.0),
        rounds: int | None = None,
        delay: "DelayLike" = 1,
        slowest: "DelayLike | None" = None,
        tuning: str = "auto",
        adaptive: bool = True,
        seed: int | None = None,
        player: int = 0,
        replica: int = 0,
        **options: Any,
    ) -> None:
        from gamesim.lineup.naming import named_delay
        from gamesim.lineup.presets import read_learner

        preset = read_learner(learner)
        self.algorithm = preset.learner or find_algorithm(default_learner(actions))
        expected = as_delay(
            preset.delay or 1 if type(delay) is int and delay == 1 else named_delay(delay)
        )
        self.setting = Setting(
            actions if isinstance(actions, ActionSet) else as_count(actions, "n_actions"),
            rounds=None if rounds is None else as_count(rounds, "rounds"),
            delay=expected,
            slowest=expected if slowest is None else as_delay(named_delay(slowest)),
            adaptive=adaptive,
            tuning=preset.tuning or tuning if tuning == "auto" else tuning,
        )
        given = {name: value for name, value in options.items() if value is not None}
        self._options = {**preset.options, **given}
        self.plan = tune(self.algorithm, self.setting, self._options)
        ranges = declared_ranges(payoff_range, 1)[0]
        self.payoff_range = float(ranges[0]), float(ranges[1])
        self._slack = float(rounding_slack(ranges, is_single=True))
        self.round = 0
        self.used = self.discarded = 0

        entropy: Any = None if seed is None else as_count(seed, "seed", 0)
        key = as_count(replica, "replica", 0), as_count(player, "player", 0)
        stream = streams.seed_for(entropy, *key, streams.Purpose.PLAY)
        self._failures: list[BaseException] = []
        self._instance = self.plan.start(stream, self._failures)
        self._rng = streams.state(stream)
        self._memos: dict[int, bytes] = {}
        self._steps: list[tuple[float, float]] = []
        self._bind()

    def _bind(self) -> None:
        instance, size = self._instance, self.setting.size
        self._act = prototype(ACT)(instance.act.address)
        self._update = prototype(UPDATE)(instance.update.address)
        self._strategy = prototype(STRATEGY)(instance.strategy.address)
        self._action, self._feedback = np.zeros(size), np.zeros(size)
        self._memo = np.zeros(max(self.plan.memo_size, 1))
        self._memo_bytes = self._memo.data.cast("B")
        self._at = instance.constants.ctypes.data, instance.state.ctypes.data
        self._at_rng, self._at_action, self._at_memo, self._at_feedback = (
            array.ctypes.data for array in (self._rng, self._action, self._memo, self._feedback)
        )

    def act(self) -> tuple[int, Any]:
        """Choose an action.

        Returns:
            The ticket (the round, from 1) and the action: an index, or a point of the set.
        """
        t = self.round + 1
        if not self._steps:
            ahead = np.arange(t, t + _BLOCK, dtype=np.float64)[::-1].copy()
            steps = self.plan.eta(ahead).tolist(), self.plan.spread(ahead).tolist()
            self._steps = list(zip(*steps, strict=True))
        eta, spread = self._steps[-1]
        if self._act(*self._at, self._at_rng, t, eta, spread, self._at_action, self._at_memo) < 0:
            raise self._failure()
        self._steps.pop()
        self._memos[t] = self._memo.tobytes()
        self.round = t
        is_finite = isinstance(self.setting.space, int)
        return t, int(self._action[0]) if is_finite else self._action.copy()

    def update(self, ticket: int, payoff: ArrayLike) -> bool:
        """Learn from a ticket's payoff, at any later time. An error changes nothing.

        Args:
            ticket: What `act` gave.
            payoff: Higher is better. A learner with full feedback takes every action's payoff,
                or the payoff's gradient.

        Returns:
            False if it came too late to use.
        """
        self._memo_bytes[:] = self._memo_of(ticket)
        if self.algorithm.feedback == "full":
            self._feedback[:] = self._full_feedback(ticket, payoff)
        else:
            self._feedback[0] = self._cost(ticket, payoff)
        now = self.round + 1
        used = self._update(*self._at, self._at_memo, self._at_feedback, int(ticket), now)
        if used < 0:
            raise self._failure()
        del self._memos[ticket]
        self.used += used
        self.discarded += 1 - used
        return bool(used)

    def forget(self, ticket: int) -> None:
        """Give up on a ticket whose payoff will never come, and free its memory."""
        self._memo_of(ticket)
        del self._memos[ticket]

    @property
    def outstanding(self) -> list[int]:
        """The tickets that still await a payoff."""
        return list(self._memos)

    @property
    def strategy(self) -> Floats:
        """The current mixed strategy, or for a convex set the point that is played around."""
        out = np.zeros(self.setting.size)
        if self._strategy(*self._at, out.ctypes.data) < 0:
            raise self._failure()
        return out

    @property
    def weight(self) -> float:
        """The weight of the last round in the average of play."""
        return float(self.plan.weights(np.array([max(self.round, 1.0)], dtype=np.float64))[0])

    def _failure(self) -> BaseException:
        if self._failures:
            return self._failures.pop()
        return GamesimError(f"The compiled learner {self.algorithm.name} returned -1.")

    def _memo_of(self, ticket: Any) -> bytes:
        is_whole = isinstance(ticket, int | np.integer) and not isinstance(ticket, bool)
        if is_whole and ticket in self._memos:
            return self._memos[ticket]
        if is_whole and 1 <= ticket <= self.round:
            raise GamesimError(f"Ticket {ticket} was already used; each is redeemed once.")
        raise GamesimError(f"Unknown ticket {ticket!r}; act() has given out {self.round}.")

    def _cost(self, ticket: int, payoff: Any) -> float:
        low, high = self.payoff_range
        if isinstance(payoff, np.ndarray) and payoff.size == 1:
            payoff = payoff.item()
        try:
            number = math.nan if isinstance(payoff, str | bytes) else float(payoff)
        except (TypeError, ValueError):
            number = math.nan
        if not low - self._slack <= number <= high + self._slack:
            raise GamesimError(
                f"The payoff {payoff} for ticket {ticket} is not a number in the declared range "
                f"[{low:g}, {high:g}]. Give the learner payoff_range=(low, high)."
            )
        return min(max((high - number) * self._scale, 0.0), 1.0)

    @property
    def _scale(self) -> float:
        low, high = self.payoff_range
        return 1 / (high - low) if high > low else 0.0

    def _full_feedback(self, ticket: int, payoff: Any) -> Any:
        values = np.atleast_1d(as_floats(payoff, f"The feedback for ticket {ticket}"))
        if values.shape != (self.setting.size,):
            raise GamesimError(
                f"{self.algorithm.name} needs full feedback: {self.setting.size} numbers, each "
                f"action's payoff or the payoff's gradient. Got shape {values.shape}."
            )
        if isinstance(self.setting.space, int):
            return [self._cost(ticket, value) for value in values]
        return -values * self._scale

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Store the learner with its outstanding tickets, for `gs.load_learner`.

        Args:
            path: The file, which is written whole or not at all.
            overwrite: Whether to replace one that exists.
        """
        archive.refuse_overwrite(Path(path), overwrite)
        stored = self._stored(lambda delays: [delay.state() for delay in delays])
        archive.write(Path(path), "learner", FORMAT_VERSION, stored)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies get buffers of their own, since kernels reach those by address."""
        return _restored, (self._stored(list), self.algorithm, type(self))

    def _stored(self, keep: Callable[[list[Delay]], Any]) -> dict[str, Any]:
        setting, space = self.setting, self.setting.space
        return {
            "learner": self.algorithm.name,
            "actions": space if isinstance(space, int) else space.state(),
            "delays": keep([setting.delay, setting.slowest]),
            "arguments": {
                "payoff_range": self.payoff_range,
                "rounds": setting.rounds,
                "tuning": setting.tuning,
                "adaptive": setting.adaptive,
                **self._options,
            },
            **self._progress(),
        }

    def _progress(self) -> dict[str, Any]:
        return {
            "counts": [self.round, self.used, self.discarded],
            "rng": self._rng,
            "state": self._instance.state,
            "python_state": self._instance.save(),
            "tickets": np.array(list(self._memos), dtype=np.int64),
            "memos": np.frombuffer(b"".join(self._memos.values())).reshape(-1, len(self._memo)),
        }

    def _resume(self, progress: dict[str, Any]) -> None:
        self.round, self.used, self.discarded = progress["counts"]
        self._rng[:] = progress["rng"]
        self._instance.state[:] = progress["state"]
        self._instance.restore(copy.deepcopy(progress["python_state"]))
        memos = (memo.tobytes() for memo in progress["memos"])
        self._memos = dict(zip(progress["tickets"].tolist(), memos, strict=True))


class EXP3(Agent):
    """Delayed EXP3 over a finite set of arms.

    Args:
        n_actions: The count of arms.
        **arguments: Those of `Agent`: `payoff_range`, `rounds`, `delay`, `slowest`, `tuning`,
            `adaptive`, `seed`, `player`, `replica`, and the options `eta` and `gamma`.

    Examples:
        >>> learner = gs.EXP3(3, payoff_range=(0, 10), seed=0)
        >>> for _ in range(500):
        ...     ticket, arm = learner.act()
        ...     _ = learner.update(ticket, [2, 9, 4][arm])
        >>> int(learner.strategy.argmax())
        1
    """

    built_in = "exp3"

    def __init__(self, n_actions: int, **arguments: Unpack[Arguments]) -> None:
        super().__init__(self.built_in, n_actions, **arguments)


class FKM(Agent):
    """Delayed FKM on a convex set. It plays a random point near its best guess, to find the slope.

    Args:
        action_set: A `Box`, a `Ball` or a `Simplex`.
        **arguments: Those of `Agent`: `payoff_range`, `rounds`, `delay`, `slowest`, `tuning`,
            `adaptive`, `seed`, `player`, `replica`, and the options `eta` and `delta`.

    Examples:
        >>> learner = gs.FKM(gs.Box(0, 1), seed=0)
        >>> ticket, price = learner.act()
        >>> learner.update(ticket, price[0] * (1 - price[0]))
        True
    """

    built_in = "fkm"

    def __init__(self, action_set: ActionSet, **arguments: Unpack[Arguments]) -> None:
        super().__init__(self.built_in, action_set, **arguments)


def load_learner(path: str | Path, learner: "LearnerLike | None" = None) -> Agent:
    """Open a learner that `Agent.save` stored, with its outstanding tickets.

    Args:
        path: The file.
        learner: Its class or file, if that is your own, since files hold no code.

    Returns:
        The learner, ready to go on.

    Examples:
        >>> learner = gs.EXP3(3)
        >>> ticket, arm = learner.act()
        >>> learner.save("learner.zip")
        >>> gs.load_learner("learner.zip").update(ticket, 1.0)
        True
    """
    from gamesim.lineup.presets import read_learner

    stored = archive.read(Path(path), "learner", FORMAT_VERSION)
    name = stored["learner"]
    if learner is None and name not in learner_names():
        raise GamesimError(
            f"{path} holds your own learner {name}: call load_learner(path, {name})."
        )
    algorithm = find_algorithm(read_learner(learner).learner if learner else name)
    if algorithm.name != name:
        raise GamesimError(f"{path} holds the learner {name}, not {algorithm.name}.")
    stored["delays"] = [Delay.from_state(state) for state in stored["delays"]]
    return _restored(stored, algorithm, {"exp3": EXP3, "fkm": FKM}.get(name, Agent))


def _restored(stored: dict[str, Any], algorithm: Any, kind: type[Agent]) -> Agent:
    actions, (delay, slowest) = stored["actions"], stored["delays"]
    space = actions if isinstance(actions, int) else set_from_state(actions)
    agent = kind.__new__(kind)
    Agent.__init__(agent, algorithm, space, delay=delay, slowest=slowest, **stored["arguments"])
    agent._resume(stored)
    return agent
