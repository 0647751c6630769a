"""What a learner is: three kernels over flat state, and a function that plans their constants.

Learners see costs in [0, 1]. `eta` is the round's step size and `spread` its exploration: gamma
for EXP3, the radius delta for FKM. Whatever `act` writes to `memo` comes back in `update` with
that round's feedback, so a learner never tracks what is in flight.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gamesim.delays import Delay
from gamesim.games.base import Space, space_size
from gamesim.schedules import ENDLESS, Schedule
from gamesim.support.arrays import Floats

ACT = "DDRiddDD"
"""act(constants, state, rng, t, eta, spread, action, memo): write the action; return 0."""

UPDATE = "DDDDii"
"""update(constants, state, memo, feedback, origin, now): return 1 if used, 0 if discarded.

Bandit feedback is one cost. Full feedback is every action's cost, or the cost's gradient."""

STRATEGY = "DDD"
"""strategy(constants, state, out): write the mixed strategy that the last action was drawn
from, or for a convex set the point that it was drawn around; return 0."""

ZERO = Schedule.of(0)
ONE = Schedule.of(1)


@dataclass(frozen=True)
class Setting:
    """All that a learner may know before play. It never includes the payoffs."""

    space: Space
    rounds: int | None = None
    delay: Delay = field(default_factory=Delay)
    slowest: Delay = field(default_factory=Delay)
    """The slowest player's delay, which sets the shape of every player's schedule."""
    adaptive: bool = True
    """Whether the costs can react to past actions, as they do in a game."""
    tuning: str = "auto"
    eta: Schedule | None = None
    spread: Schedule | None = None
    """Given by the user or by the tuning; these override the learner's own choice."""
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The count of actions, or of coordinates in a convex set."""
        return space_size(self.space)

    @property
    def reach(self) -> int:
        """The last round that schedules must cover."""
        return self.rounds or ENDLESS


@dataclass
class LearnerInstance:
    """One running learner. `save` and `restore` cover whatever is not in `state`."""

    act: Any
    update: Any
    strategy: Any
    constants: Floats
    state: Floats
    save: Callable[[], Any] = lambda: None
    restore: Callable[[Any], None] = lambda saved: None
    keep_alive: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A learner, tuned for one setting and ready to start any number of times."""

    act: Any
    update: Any
    strategy: Any
    constants: Floats
    state: Floats
    memo_size: int = 0
    eta: Schedule = ZERO
    spread: Schedule = ZERO
    weights: Schedule = ONE
    """How this learner's rounds should be weighted in the average of play."""
    bound: Literal["exp3", "fkm"] | None = None
    """Which of the paper's weighted-regret bounds can be evaluated on this learner's steps."""
    departures: tuple[str, ...] = ()
    """How the learner differs from the algorithm that the bound is proved for."""
    is_compiled: bool = True

    def start(self, seed: np.random.SeedSequence, failures: list[BaseException]) -> LearnerInstance:
        """A fresh learner. One that calls Python leaves any exception in `failures`."""
        state = np.array(self.state, dtype=np.float64)
        constants = np.ascontiguousarray(self.constants, dtype=np.float64)
        return LearnerInstance(self.act, self.update, self.strategy, constants, state)


@dataclass(frozen=True, kw_only=True)
class KnownHorizon:
    """A regret bound k1 D^d + k2 T^c + k3 T^a D^b, for T rounds whose delays sum to D.

    `parameters(T, D)` gives the constant (eta, spread) that achieve it. Stating one is all
    that the `horizon` and `doubling` tunings need.
    """

    parameters: Callable[[float, float], tuple[float, float]]
    k1: float = 0.0
    k2: float = 0.0
    k3: float = 0.0
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Algorithm:
    """A kind of learner."""

    name: str
    plan: Callable[[Setting], Plan]
    summary: str = ""
    source: str = ""
    spaces: Literal["finite", "convex", "any"] = "finite"
    feedback: Literal["bandit", "full"] = "bandit"
    learns: bool = True
    """False for fixed play, which needs no feedback and has no say in the averaging weights."""
    own_tunings: tuple[str, ...] = ("auto",)
    known_horizon: Callable[[Setting], KnownHorizon] | None = None
    options: tuple[str, ...] = ()
    """What a user may set: `eta`, one of `gamma` and `delta`, and names of its own."""

    @property
    def tunings(self) -> tuple[str, ...]:
        return self.own_tunings + (("horizon", "doubling") if self.known_horizon else ())

    def suits(self, space: Space) -> bool:
        return self.spaces in ("any", "finite" if isinstance(space, int) else "convex")
