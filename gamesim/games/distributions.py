"""Distributions of play for games too large for a table, and checks of those that users give."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game, as_action
from gamesim.support.arrays import Floats, Ints, as_floats, offsets, split
from gamesim.support.deferred import Lazy

SUM_TOLERANCE = 0.01
"""How far from 1 a distribution may sum, so that one printed to a few decimals passes."""


@dataclass(frozen=True, eq=False)
class SparseDistribution:
    """A distribution that lists only the profiles in play. `np.asarray` gives its whole table.

    Attributes:
        profiles: One row a profile, with an action index for each player.
        weights: The probability of each row.
        shape: Each player's count of actions.

    Examples:
        >>> play = gs.SparseDistribution(np.array([[0, 0], [1, 2]]), np.array([0.25, 0.75]), (2, 3))
        >>> np.asarray(play).tolist()
        [[0.25, 0.0, 0.0], [0.0, 0.0, 0.75]]
    """

    profiles: Ints
    weights: Floats
    shape: tuple[int, ...]

    @classmethod
    def merged(cls, profiles: ArrayLike, weights: Floats, shape: Sequence[int]) -> Self:
        """Build one from profiles that may repeat.

        Args:
            profiles: One row a profile, with an action index for each player.
            weights: A weight for each row, on any scale.
            shape: Each player's count of actions.

        Returns:
            The distribution, with repeated profiles joined and the likeliest first.
        """
        distinct, inverse = np.unique(np.asarray(profiles, np.int64), axis=0, return_inverse=True)
        totals = np.bincount(inverse.ravel(), weights, len(distinct))
        likeliest_first = np.argsort(-totals, kind="stable")
        support = likeliest_first[: np.count_nonzero(totals)]
        return cls(distinct[support], totals[support] / totals.sum(), tuple(shape))

    @classmethod
    def from_dense(cls, joint: Floats) -> Self:
        """Build one from a table.

        Args:
            joint: A probability for each profile, with one axis a player.

        Returns:
            The same distribution, with the likeliest profile first.
        """
        return cls.merged(np.argwhere(joint), joint[joint != 0], joint.shape)

    @property
    def marginals(self) -> list[Floats]:
        """Each player's probability of each of its actions."""
        return [
            np.bincount(actions, self.weights, n_actions).astype(np.float64)
            for actions, n_actions in zip(self.profiles.T, self.shape, strict=True)
        ]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        limits.require("The number of profiles", math.prod(self.shape), "TABLE_CELLS")
        joint = np.zeros(self.shape, dtype or np.float64)
        np.add.at(joint, tuple(self.profiles.T), self.weights)
        return joint


@dataclass(frozen=True, eq=False)
class EdgeDistribution(Lazy):
    """A polymatrix game's play: the joint distribution on each edge, which fixes every gap.

    `distribution[u, v]` is the joint matrix of the neighbouring nodes u and v, with a row for each
    action of u.

    Attributes:
        edges: The two players of each edge, by their places in node order.
        cells: The edges' joint matrices, row by row and end to end.
        singles: The players' marginals, end to end.
        shape: Each player's count of actions.
        players: The nodes' labels.
        rounds: From a run, a weighted sample of up to 1,024 of its profiles, which `sample` draws
            from. Gaps and payoffs are computed from `cells`, and not from this sample.

    Examples:
        >>> import networkx as nx
        >>> game = gs.random_polymatrix(nx.path_graph(3), 2)
        >>> gs.assess(game, strategies=[[1, 0], [0.5, 0.5], [0, 1]]).distribution[0, 1].tolist()
        [[0.5, 0.5], [0.0, 0.0]]
    """

    edges: Ints
    cells: Floats
    singles: Floats
    shape: tuple[int, ...]
    players: list[str]
    rounds: SparseDistribution | None = None

    @property
    def marginals(self) -> list[Floats]:
        """Each player's probability of each of its actions."""
        return split(self.singles, offsets(self.shape))

    def __getitem__(self, nodes: tuple[Hashable, Hashable]) -> Floats:
        if not isinstance(nodes, tuple) or len(nodes) != 2:
            raise GamesimError(f"Index by a pair of neighbouring nodes, got {nodes!r}.")
        for node in nodes:
            if str(node) not in self.players:
                raise unknown_name("node", node, self.players)
        first, second = (self.players.index(str(node)) for node in nodes)
        return self.between(first, second)

    def between(self, first: int, second: int) -> Floats:
        """Give the joint distribution of two neighbours.

        Args:
            first: One player's place in node order.
            second: The other's.

        Returns:
            A matrix with a row for each action of `first`.
        """
        i, j = sorted((first, second))
        matches = np.flatnonzero((self.edges == (i, j)).all(axis=1))
        if not len(matches):
            raise GamesimError(f"{self.players[i]!r} and {self.players[j]!r} are not neighbours.")

        earlier_edges = self.edges[: matches[0]]
        earlier_shapes = np.array(self.shape)[earlier_edges]
        start = earlier_shapes.prod(axis=1).sum()
        joint = self.cells[start : start + self.shape[i] * self.shape[j]]
        joint = joint.reshape(self.shape[i], self.shape[j])
        return joint if first == i else joint.T


@dataclass(frozen=True, eq=False)
class ActionSample:
    """Play on convex sets, as weighted profiles.

    Attributes:
        points: One row a profile, with the players' actions end to end.
        weights: The probability of each row.
        shape: Each player's count of coordinates.

    Examples:
        >>> play = gs.ActionSample(np.array([[0.1, 0.2, 0.3]]), np.ones(1), (1, 2))
        >>> play.actions[1].tolist()
        [[0.2, 0.3]]
    """

    points: Floats
    weights: Floats
    shape: tuple[int, ...]

    @property
    def actions(self) -> list[Floats]:
        """Each player's columns of `points`."""
        return np.split(self.points, offsets(self.shape)[1:-1], axis=1)


def as_probabilities(values: object, shape: tuple[int, ...], what: str) -> Floats:
    """A checked copy that sums to 1. Rounding is tolerated; anything more is an error."""
    array = as_floats(values, what)
    if array.shape != shape:
        raise GamesimError(f"{what} has shape {array.shape}, but the game needs {shape}.")
    if array.size and array.min() < -1e-6:
        place = [int(i) for i in np.unravel_index(array.argmin(), shape)]
        raise GamesimError(f"{what} has the negative probability {array.min():g} at {place}.")
    np.maximum(array, 0.0, out=array)
    total = array.sum()
    if abs(total - 1) > SUM_TOLERANCE + 1e-12:
        raise GamesimError(f"{what} sums to {total:.6g}, not 1; divide it by its sum.")
    return array / total


def as_joint(game: Game, distribution: Any) -> Floats:
    """A checked joint array over the game's profiles."""
    return as_probabilities(distribution, game.shape, "The distribution")


def as_sparse(game: Game, distribution: Any) -> SparseDistribution:
    """A checked sparse distribution, from a sparse one or a joint array."""
    if not isinstance(distribution, SparseDistribution):
        return SparseDistribution.from_dense(as_joint(game, distribution))
    profiles = np.asarray(distribution.profiles)
    if not _are_profiles_of(game, profiles):
        raise GamesimError("The distribution holds profiles that are not in the game.")
    weights = as_probabilities(distribution.weights, (len(profiles),), "The distribution")
    return SparseDistribution(profiles.astype(np.int64), weights, game.shape)


def _are_profiles_of(game: Game, profiles: np.ndarray) -> bool:
    """Whether every row holds a legal action index for each player."""
    if profiles.ndim != 2 or profiles.shape[1] != game.n_players:
        return False
    is_illegal = (profiles < 0) | (profiles >= game.shape) | (profiles % 1 != 0)
    return not is_illegal.any()


def as_profile(game: Game, actions: Any) -> Floats:
    """One checked point a player, end to end."""
    if not hasattr(actions, "__len__") or len(actions) != game.n_players:
        raise GamesimError(f"Give one action for each of the {game.n_players} players.")
    points = []
    for space, action, label in zip(game.spaces, actions, game.players, strict=True):
        try:
            points.append(as_action(space, action))
        except GamesimError as error:
            raise GamesimError(f"Player {label!r}: {error}") from None
    return np.concatenate(points)


def as_action_sample(game: Game, distribution: Any) -> ActionSample:
    """A checked distribution over points of convex sets."""
    if not isinstance(distribution, ActionSample):
        raise GamesimError(
            "On convex sets a distribution is a gs.ActionSample(points, weights, shape)."
        )
    points = as_floats(distribution.points, "The points")
    if points.ndim != 2 or points.shape[1] != game.action_starts[-1] or not len(points):
        raise GamesimError(f"The points need {game.action_starts[-1]} columns, got {points.shape}.")
    inside = [as_profile(game, split(point, game.action_starts)) for point in points]
    weights = as_probabilities(distribution.weights, (len(points),), "The distribution")
    return ActionSample(np.array(inside), weights, game.shape)


def as_strategies(game: Game, strategies: Any) -> list[Floats]:
    """One checked mixed strategy a player."""
    if not hasattr(strategies, "__len__") or len(strategies) != game.n_players:
        raise GamesimError(f"Give one strategy for each of the {game.n_players} players.")
    return [
        as_probabilities(strategy, (count,), f"The strategy of player {label!r}")
        for strategy, count, label in zip(strategies, game.shape, game.players, strict=True)
    ]
