"""The agents `EXP3` and `FKM`, and `load_learner`, which opens any saved agent."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from gamesim.delays import Delay
from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet
from gamesim.learners.agent.core import FORMAT_VERSION, Agent, _restored
from gamesim.learners.catalog import find_algorithm, learner_names
from gamesim.learners.wrappers import unwrapped
from gamesim.support import archive

if TYPE_CHECKING:
    from gymnasium import Space

    from gamesim.lineup.naming import DelayLike, LearnerLike


class Arguments(TypedDict, total=False):
    """The keyword arguments of `EXP3` and `FKM`, which `Agent` describes."""

    payoff_range: tuple[float, float] | None
    players: int
    expire_after: int | timedelta | None
    default_payoff: float | None
    rounds: int | None
    delay: DelayLike
    slowest: DelayLike | None
    tuning: str
    adaptive: bool
    seed: int | None
    player: int
    replica: int
    step_factor: float
    eta: float | str | None
    gamma: float | str | None
    delta: float | str | None


class EXP3(Agent):
    """A learner for a finite set of arms: by default our own rule, `auto`, built on delayed EXP3.

    `tuning="paper"` gives the paper's EXP3.

    Args:
        n_actions: The count of arms, Gymnasium's `Discrete`, or a list of their labels, which
            `act` then gives.
        **arguments: Those of `Agent`: `payoff_range`, `players`, `expire_after`,
            `default_payoff`, `rounds`, `delay`, `slowest`, `tuning`, `adaptive`, `seed`,
            `player`, `replica`, and the options `eta` and `gamma`.

    Examples:
        >>> learner = gs.EXP3(["red", "green", "blue"], seed=0)
        >>> for _ in range(500):
        ...     ticket, arm = learner.act()
        ...     _ = learner.update(ticket, {"red": 2, "green": 9, "blue": 4}[arm])
        >>> int(learner.strategy.argmax())
        1
    """

    built_in = "exp3"

    def __init__(
        self, n_actions: int | Iterable[object] | Space[Any], **arguments: Unpack[Arguments]
    ) -> None:
        super().__init__(self.built_in, n_actions, **arguments)


class FKM(Agent):
    """Delayed FKM on a convex set. It plays a random point near its best guess, to find the slope.

    Args:
        action_set: A `Box`, a `Ball` or a `Simplex`, or Gymnasium's `Box`.
        **arguments: Those of `Agent`: `payoff_range`, `players`, `expire_after`,
            `default_payoff`, `rounds`, `delay`, `slowest`, `tuning`, `adaptive`, `seed`,
            `player`, `replica`, and the options `eta` and `delta`.

    Examples:
        >>> learner = gs.FKM(gs.Box(0, 1), seed=0)
        >>> ticket, price = learner.act()
        >>> learner.update(ticket, price[0] * (1 - price[0]))
        True
    """

    built_in = "fkm"

    def __init__(self, action_set: ActionSet | Space[Any], **arguments: Unpack[Arguments]) -> None:
        super().__init__(self.built_in, action_set, **arguments)


def load_learner(path: str | Path | bytes, learner: LearnerLike | None = None) -> Agent:
    """Open a learner that `Agent.save` stored, with its outstanding tickets.

    Args:
        path: The file, or what `Agent.to_bytes` gave.
        learner: Its class or file, if that is your own, since files hold no code.

    Returns:
        The learner, ready to go on. Its new tickets are large numbers that no other copy gives.

    Examples:
        >>> learner = gs.EXP3(3)
        >>> ticket, arm = learner.act()
        >>> learner.save("learner.zip")
        >>> gs.load_learner("learner.zip").update(ticket, 1.0)
        True
    """
    from gamesim.lineup.presets import read_learner

    source = path if isinstance(path, bytes) else Path(path)
    stored = archive.read(source, "learner", FORMAT_VERSION)
    name = stored["learner"]

    where = "The data" if isinstance(path, bytes) else path
    if learner is None and unwrapped(name) not in learner_names():
        raise GamesimError(
            f"{where} holds your own learner {name}: call load_learner(path, {name})."
        )
    algorithm = find_algorithm(read_learner(learner).learner if learner else name)
    if algorithm.name != name:
        raise GamesimError(f"{where} holds the learner {name}, not {algorithm.name}.")

    stored["delays"] = [Delay.from_state(state) for state in stored["delays"]]
    agent_class = {"exp3": EXP3, "fkm": FKM}.get(name, Agent)
    return _restored(stored, algorithm, agent_class)
