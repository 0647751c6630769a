"""What every game states about itself, and how it hands its payoffs to the engine.

Payoffs are in the user's units and higher is better. The engine lays a round's actions end to
end in one row of floats: one number for a finite action (its index), and `size` numbers for a
point of a convex set. Player i's part starts at `game.action_starts[i]`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints, as_floats, offsets

PLAY = "IDiDD"
"""play(layout, values, t, actions, outcome): write each player's payoff; 0, or -1 on failure."""

REVEAL = "IDiDDiD"
"""reveal(layout, values, t, actions, outcome, player, out): write the payoff of each of the
player's actions, or the gradient of its payoff in its own action; 0, or -1 on failure."""


class ActionSet(ABC):
    """A compact convex set of actions, each a vector of `size` numbers."""

    size: int

    @abstractmethod
    def __repr__(self) -> str:
        """The call that builds this set."""


Space = int | ActionSet
"""A player's actions: how many there are, or a convex set."""


@dataclass
class Payer:
    """One replica's source of payoffs.

    `play` and `reveal` are kernels or `Callback`s; a callback leaves its error in `failures`.
    A round's outcome is the players' payoffs followed by `extra` numbers for the analysis.
    `save` and `restore` are for a payer that remembers anything between rounds.
    """

    play: Any
    reveal: Any = None
    layout: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    values: Floats = field(default_factory=lambda: np.zeros(1))
    extra: int = 0
    failures: list[BaseException] = field(default_factory=list)
    save: Callable[[], dict[str, Any]] = dict
    restore: Callable[[dict[str, Any]], None] = lambda state: None


class Game(ABC):
    """A game. `kind` names the file in `analysis/families` that analyses it."""

    kind: ClassVar[str]

    name: str
    players: list[str]
    spaces: list[Space]
    actions: list[list[str]] | None
    """Each player's action labels, or None for convex sets."""
    payoff_ranges: Floats
    """The least and the greatest payoff, one row a player."""
    notices: Sequence[str] = ()
    """What was assumed or noticed when the game was read."""

    is_compiled: bool = True
    """Whether payoffs are computed without calling Python."""
    is_adaptive: bool = True
    """Whether what a player faces can depend on its past actions."""

    @abstractmethod
    def payer(self, noise: np.random.SeedSequence) -> Payer:
        """The payoffs for one replica. Randomness may depend on `noise` and the round only."""

    @abstractmethod
    def identity(self) -> list[Any]:
        """The arrays, numbers and functions that fix the payoffs, for a resume to compare."""

    @property
    def is_constant_sum(self) -> bool:
        return False

    @property
    def n_players(self) -> int:
        return len(self.players)

    @property
    def is_finite(self) -> bool:
        return self.actions is not None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Each player's count of actions, or of coordinates for a convex set."""
        return tuple(space_size(space) for space in self.spaces)

    @cached_property
    def strategy_starts(self) -> Ints:
        """Where each player's part starts in a vector of `shape[i]` numbers a player."""
        return offsets(self.shape)

    @cached_property
    def action_starts(self) -> Ints:
        return offsets([1] * self.n_players) if self.is_finite else self.strategy_starts

    @property
    def payoff_span(self) -> float:
        """The widest payoff range of any player: the yardstick for gaps."""
        return float(np.ptp(self.payoff_ranges, axis=1).max())

    def __repr__(self) -> str:
        sizes = "x".join(map(str, self.shape)) if self.n_players <= 8 else "..."
        return f"<{type(self).__name__} {self.name!r}: {self.n_players} players, {sizes}>"


def space_size(space: Space) -> int:
    return space if isinstance(space, int) else space.size


def player_labels(players: Sequence[Any] | None, count: int) -> list[str]:
    if players is None:
        return [f"player_{i}" for i in range(count)]
    return _labels(players, count, "player labels", "players")


def action_labels(actions: Sequence[Sequence[Any]] | None, shape: Sequence[int]) -> list[list[str]]:
    if actions is None:
        return [[str(a) for a in range(count)] for count in shape]
    if len(actions) != len(shape):
        raise GamesimError(f"Got {len(actions)} lists of action labels for {len(shape)} players.")
    return [
        _labels(labels, count, f"action labels for player {i}", "actions")
        for i, (labels, count) in enumerate(zip(actions, shape, strict=True))
    ]


def _labels(labels: Any, count: int, what: str, things: str) -> list[str]:
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise GamesimError(f"The {what} must be a list, got {labels!r}.")
    if len(labels) != count:
        raise GamesimError(f"Got {len(labels)} {what}, but there are {count} {things}.")
    return [str(label) for label in labels]


def declared_ranges(payoff_range: Any, n_players: int) -> Floats:
    """One (low, high) row a player, from one pair for all or a pair each."""
    ranges = as_floats(payoff_range, "payoff_range")
    if ranges.shape not in ((2,), (n_players, 2)):
        raise GamesimError(
            f"payoff_range must be (low, high), or one such pair for each of the {n_players} "
            f"players; got shape {ranges.shape}."
        )
    ranges = np.broadcast_to(ranges, (n_players, 2)).copy()
    if (ranges[:, 0] > ranges[:, 1]).any():
        raise GamesimError(f"payoff_range must be (low, high), got {payoff_range!r}.")
    with np.errstate(over="ignore"):
        if not np.isfinite(ranges[:, 1] - ranges[:, 0]).all():
            raise GamesimError("The payoffs span more than a float can hold; scale them down.")
    return ranges


def rounding_slack(ranges: Floats) -> Floats:
    """How far each player's payoff may stray past its range, or from a constant, by rounding."""
    return 1e-9 * (ranges[..., 1] - ranges[..., 0]) + 1e-15 * np.abs(ranges).max(axis=-1)
