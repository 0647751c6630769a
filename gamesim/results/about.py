"""What a result keeps of its game."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from gamesim.games.base import Game
from gamesim.support.arrays import Floats, Ints
from gamesim.support.deferred import Lazy, deferred


@dataclass(frozen=True, eq=False)
class About(Lazy):
    """The game as it was read, which a stored result keeps even when the game was code.

    Attributes:
        name: The game's name.
        kind: The name of its family, such as "finite" or "simulated".
        players: The players' labels.
        actions: Each player's action labels, or None for convex sets.
        action_sets: Each player's convex set as text, or None for finite actions.
        shape: Each player's count of actions, or of coordinates.
        payoff_ranges: The least and the greatest payoff, one row a player; (-inf, inf) if the
            game has no range.
        is_constant_sum: Whether the payoffs always add up to the same total.
        edges: For a game on a graph, the pairs of players that meet.
        notices: What was assumed or noticed when the game was read.
        details: What the family adds, from `Game.details`.

    Examples:
        >>> gs.simulate(gs.load_game("chicken"), rounds=100).about.shape
        (2, 2)
    """

    name: str
    kind: str
    players: list[str]
    actions: list[list[str]] | None
    action_sets: list[str] | None
    shape: tuple[int, ...]
    payoff_ranges: Floats
    is_constant_sum: bool
    edges: Ints | None
    notices: list[str]
    details: dict[str, Any] = field(default_factory=dict)

    # Not a field, since code is never stored.
    family: ClassVar[type[Game]] = Game  # type: ignore[type-abstract]

    @classmethod
    def of(cls, game: Game) -> "About":
        """The description of `game`."""
        sets = None if game.is_finite else [repr(space) for space in game.spaces]
        edges = getattr(game, "edges", None)
        return cls(
            game.name,
            game.kind,
            deferred(getattr, game, "players"),
            game.actions,
            sets,
            game.shape,
            game.payoff_ranges,
            game.is_constant_sum,
            edges,
            list(game.notices),
            game.details(),
        )._of_family(type(game))

    def _of_family(self, family: type[Game]) -> "About":
        object.__setattr__(self, "family", family)
        return self

    @property
    def payoff_span(self) -> float:
        """The widest payoff range of any player; 0 if there is no range."""
        return float(np.nan_to_num(np.ptp(self.payoff_ranges, axis=1).max(), posinf=0.0))
