"""What every game states about itself, and how it hands its payoffs to the engine.

Payoffs are in the user's units and higher is better. The engine lays a round's actions end to
end in one row of floats: one number for a finite action (its index), and `size` numbers for a
point of a convex set. Player i's part starts at `game.action_starts[i]`.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gamesim.errors import GamesimError, unknown_name
from gamesim.games.action_sets import ActionSet
from gamesim.support.arrays import Floats, Ints, as_floats, offsets, split
from gamesim.support.fingerprint import fingerprint

PLAY = "IDiDD"
"""play(layout, values, t, actions, outcome): write each player's payoff; 0, or -1 on failure."""

REVEAL = "IDiDDiD"
"""reveal(layout, values, t, actions, outcome, player, out): write the payoff of each of the
player's actions, or the gradient of its payoff in its own action; 0, or -1 on failure."""


Space = int | ActionSet
"""A player's actions: how many there are, or a convex set."""


@dataclass
class PayoffSource:
    """One replica's source of payoffs.

    `play` and `reveal` are kernels or `Callback`s; a callback leaves its error in `failures`.
    A round's outcome is the players' payoffs followed by `extra` numbers for the analysis.
    `save` and `restore` are for a source that remembers anything between rounds.
    """

    play: Any
    reveal: Any = None
    layout: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    values: Floats = field(default_factory=lambda: np.zeros(1))
    extra: int = 0
    failures: list[BaseException] = field(default_factory=list)
    save: Callable[[], dict[str, Any]] = dict
    restore: Callable[[dict[str, Any]], None] = lambda state: None
    diagnose: Callable[[int, Floats], object] = lambda t, actions: None
    """Repeats a round in Python, to raise the error that a compiled `play` could not keep."""
    notes: Callable[[], dict[str, Any]] = dict
    """Counts for the result's `details`, which adds them up over replicas."""


Payer = PayoffSource  # its name in release 0.1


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
    has_full_feedback: bool = True
    """Whether its source can `reveal`."""
    is_adaptive: bool = True
    """Whether what a player faces can depend on its past actions."""

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        """The payoffs for one replica. Randomness may depend on `noise` and the round only."""
        if not hasattr(self, "payer"):  # this method's name in release 0.1
            raise GamesimError(f"{type(self).__name__} must define payoff_source(noise).")
        return self.payer(noise)

    @abstractmethod
    def identity(self) -> list[Any]:
        """The arrays, numbers and functions that fix the payoffs, for a resume to compare."""

    @cached_property
    def fingerprint(self) -> str:
        """Taken once, since a user's function may log its calls in what it reads."""
        return fingerprint([self.kind, self.payoff_ranges, self.identity()])

    @property
    def is_constant_sum(self) -> bool:
        return False

    def spot_check(self) -> list[str]:
        """Warnings about assumptions that the game seems to break."""
        return []

    def lipschitz(self) -> Floats | None:
        """For convex sets: each player's steepest cost slope, in standard coordinates."""
        return None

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

    def describe_profile(self, actions: Floats) -> str:
        """A row of actions in words, for an error message."""
        if self.actions is not None:
            own: list[Any] = [
                labels[int(a)] for labels, a in zip(self.actions, actions, strict=True)
            ]
        else:
            own = [part.round(6).tolist() for part in split(actions, self.action_starts)]
        pairs = [f"{who!r}: {what!r}" for who, what in zip(self.players[:30], own, strict=False)]
        return "the profile {" + ", ".join(pairs) + (", ...}" if self.n_players > 30 else "}")

    def __repr__(self) -> str:
        sizes = "x".join(map(str, self.shape)) if self.n_players <= 8 else "..."
        return f"<{type(self).__name__} {self.name!r}: {self.n_players} players, {sizes}>"


def space_size(space: Space) -> int:
    return space if isinstance(space, int) else space.size


def as_action(space: Space, action: Any) -> Any:
    """A legal action: an index, or a point, which may be a float32 rounding outside the set."""
    if isinstance(space, int):
        try:
            index = operator.index(np.asarray(action).item() if np.ndim(action) else action)
        except (TypeError, ValueError):
            index = -1
        if not 0 <= index < space:
            raise GamesimError(
                f"The action {action!r} is illegal; give a whole number from 0 to {space - 1}."
            )
        return index
    point = np.atleast_1d(as_floats(action, "The action"))
    if point.shape != (space.size,):
        raise GamesimError(f"The action {action!r} is illegal; it needs {space.size} number(s).")
    inside = space.nearest(point)
    if (np.abs(inside - point) > 1e-6 * np.abs(space.bounds()).max(axis=0)).any():
        raise GamesimError(f"The action {action!r} is illegal; it lies outside {space!r}.")
    return inside


def player_labels(players: Sequence[Any] | None, count: int) -> list[str]:
    if players is None:
        return [f"player_{i}" for i in range(count)]
    return _labels(players, count, "player labels", "players")


def action_labels(actions: Sequence[Sequence[Any]] | None, shape: Sequence[int]) -> list[list[str]]:
    if actions is None:
        return [[str(a) for a in range(count)] for count in shape]
    if not hasattr(actions, "__len__") or len(actions) != len(shape):
        raise GamesimError(
            f"actions must be a list of labels for each of the {len(shape)} players, "
            f"got {actions!r:.80}."
        )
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


def rounding_slack(ranges: Floats, is_single: bool = False) -> Floats:
    """How far each player's payoff may stray by rounding, if need be in single precision."""
    span, size = ranges[..., 1] - ranges[..., 0], np.abs(ranges).max(axis=-1)
    return 1e-9 * span + 1e-15 * size + is_single * np.minimum(2e-7 * size, 1e-4 * span)


def find_player(players: Sequence[str], who: Any) -> int:
    """A player's place. Text is a label if one matches; otherwise it is an index from 0."""
    text = str(who)
    if isinstance(who, str):
        text = text if text in players else text.strip()
        if players.count(text) > 1:
            raise GamesimError(f"Several players are labelled {text!r}; give an index from 0.")
        if text in players:
            return players.index(text)
    if text.isdecimal() and len(text) < 19 and int(text) < len(players):
        return int(text)
    listed = unknown_name("player", who, players)
    raise GamesimError(f"{listed} Or give an index from 0 to {len(players) - 1}.")
