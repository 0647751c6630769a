"""Games with quadratic payoffs, which run compiled and have exact gaps.

With x the players' actions end to end, player i gets constant[i] + linear[i] . x +
x . quadratic[i] x / 2. Everything is kept about the centre of the action sets, so that sets far
from 0 cost no digits.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet, Simplex
from gamesim.games.base import PLAY, REVEAL, PayoffSource, rounding_slack
from gamesim.games.convex import ConvexGame, as_action_sets
from gamesim.native.compiled import Pointer, kernel, shift
from gamesim.support.arrays import Floats, Ints, as_floats, isolated, offsets


class QuadraticGame(ConvexGame):
    """A game with quadratic payoffs, which runs compiled and has exact gaps.

    With x the N players' actions end to end, D numbers in all, player i gets
    `constant[i] + linear[i] @ x + x @ quadratic[i] @ x / 2`.

    Args:
        action_sets: One `Box`, `Ball` or `Simplex` a player.
        quadratic: Of shape (N, D, D).
        linear: Of shape (N, D).
        constant: Of shape (N,), or one number for all.
        payoff_range: (low, high) for all players, or a pair each. Without it, a range that is
            sure to hold every payoff is worked out.
        players: Their labels.
        name: The game's name in reports.

    Examples:
        >>> game = gs.QuadraticGame([gs.Box(0, 1)], quadratic=[[[-2]]], linear=[[1]])
        >>> gs.ne_gap(game, [0.0])
        0.25
    """

    kind = "quadratic"
    is_compiled = True

    def __init__(
        self,
        action_sets: Sequence[ActionSet],
        quadratic: ArrayLike,
        linear: ArrayLike,
        constant: ArrayLike = 0.0,
        *,
        payoff_range: ArrayLike | None = None,
        players: Sequence[object] | None = None,
        name: str = "game",
    ) -> None:
        sets = as_action_sets(action_sets, players)
        self.centre = np.concatenate([space.centre for space in sets])
        count, width = len(sets), len(self.centre)
        given = _shaped(quadratic, (count, width, width), "quadratic")
        self.curvatures = (given + given.transpose(0, 2, 1)) / 2
        at_zero = _shaped(linear, (count, width), "linear")
        self.slopes = at_zero + self.curvatures @ self.centre
        each = constant if np.ndim(constant) else np.full(count, constant)
        level = _shaped(each, (count,), "constant")
        self.levels = level + (at_zero + self.slopes) @ self.centre / 2
        self._reach = np.abs(np.hstack([space.bounds() for space in sets]) - self.centre).max(0)
        declared = self._sure_ranges() if payoff_range is None else payoff_range
        super().__init__(sets, self._payoff, declared, players=players, name=name)

    def _payoff(self, actions: Sequence[Any]) -> Floats:
        y = np.concatenate([np.atleast_1d(action) for action in actions]) - self.centre
        return self.levels + self.slopes @ y + self.curvatures @ y @ y / 2

    def _sure_ranges(self) -> Floats:
        """Interval arithmetic on the box around the action sets."""
        terms = self.curvatures * np.outer(self._reach, self._reach) / 2
        squares = np.diagonal(terms, axis1=1, axis2=2)
        swing = np.abs(self.slopes) @ self._reach + np.abs(terms).sum((1, 2))
        swing -= np.abs(squares).sum(1)
        low, high = np.minimum(squares, 0).sum(1) - swing, np.maximum(squares, 0).sum(1) + swing
        return self.levels[:, None] + np.column_stack([low, high])

    def identity(self) -> list[Any]:
        geometries = [space.geometry for space in self.action_sets]
        return [self.levels, self.slopes, self.curvatures, geometries]

    @cached_property
    def _frame(self) -> Floats:
        """The map from standard coordinates, in which a simplex keeps its sum, to actions."""
        frame = np.diag(np.concatenate([space.scale for space in self.action_sets]))
        for space, part in zip(self.action_sets, self.slices, strict=True):
            if isinstance(space, Simplex):
                frame[part, part] -= space.scale[0] / space.size
        return frame

    @cached_property
    def is_constant_sum(self) -> bool:  # type: ignore[override]
        slope = self.slopes.sum(axis=0) @ self._frame
        curvature = self._frame @ self.curvatures.sum(axis=0) @ self._frame
        largest = max(np.abs(slope).max(), np.abs(curvature).max())
        return bool(largest <= rounding_slack(self._sure_ranges()).sum())

    @cached_property
    def _not_concave(self) -> list[int]:
        slack = rounding_slack(self._sure_ranges())
        frames = [(at, self._frame[at, at]) for at in self.slices]
        blocks = [f @ self.curvatures[i, at, at] @ f for i, (at, f) in enumerate(frames)]
        bends = [np.linalg.eigvalsh(block)[-1] for block in blocks]
        return [i for i, bend in enumerate(bends) if bend > slack[i]]

    def lipschitz(self) -> Floats | None:
        """An upper bound, from the steepest that each coordinate can be."""
        if not self.has_range:
            return None
        slopes = []
        for i, part in enumerate(self.slices):
            frame = self._frame[part, part]
            steepest = np.abs(frame @ self.slopes[i, part])
            steepest += np.abs(frame @ self.curvatures[i, part]) @ self._reach
            slopes.append(np.linalg.norm(steepest))
        return np.array(slopes) / np.maximum(np.ptp(self.payoff_ranges, axis=1), 1e-300)

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        layout, values = self._packed
        return PayoffSource(_play, _reveal, layout, isolated(values))

    @cached_property
    def _packed(self) -> tuple[Ints, Floats]:
        """Only the terms that are not 0: c y_j y_k, where coordinate D stands for the number 1.

        Layout: N, D, where each player's terms start, where its action starts, then (j, k) a term.
        Values: y's origin, room for y with its last 1, then c a term.
        """
        count, width = self.slopes.shape
        # Sets near 0 are measured from 0, where the user's terms are fewest.
        origin = np.where(np.abs(self.centre) > 4 * self._reach, self.centre, 0.0)
        slopes = self.slopes + self.curvatures @ (origin - self.centre)
        levels = self.levels + (self.slopes + slopes) @ (origin - self.centre) / 2
        terms = np.zeros((count, width + 1, width + 1))
        terms[:, :width, :width] = np.triu(self.curvatures) * (1 - np.eye(width) / 2)
        terms[:, :width, width], terms[:, width, width] = slopes, levels
        player, j, k = np.nonzero(terms)
        firsts = offsets(np.bincount(player, minlength=count))
        layout: Any = [[count, width], firsts, self.action_starts, np.column_stack([j, k]).ravel()]
        values = np.concatenate([origin, np.ones(width + 1), terms[player, j, k]])
        return np.concatenate(layout).astype(np.int64), values


def _shaped(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = as_floats(values, what)
    if array.shape != shape:
        raise GamesimError(f"{what} has shape {array.shape}, but these action sets need {shape}.")
    return array


@kernel(PLAY)
def _play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    count, width = layout[0], layout[1]
    pairs = shift(layout, 4 + 2 * count)
    y, factors = shift(values, width), shift(values, 2 * width + 1)
    for j in range(width):
        y[j] = actions[j] - values[j]
    for i in range(count):
        total = 0.0
        for term in range(layout[2 + i], layout[3 + i]):
            total += factors[term] * y[pairs[2 * term]] * y[pairs[2 * term + 1]]
        outcome[i] = total
    return 0


@kernel(REVEAL)
def _reveal(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    outcome: Pointer,
    player: int,
    out: Pointer,
) -> int:
    count, width = layout[0], layout[1]
    start, end = layout[3 + count + player], layout[4 + count + player]
    pairs = shift(layout, 4 + 2 * count)
    for j in range(start, end):
        out[j - start] = 0.0
    for term in range(layout[2 + player], layout[3 + player]):
        for side in range(2):
            j, k = pairs[2 * term + side], pairs[2 * term + 1 - side]
            if start <= j < end:
                other = actions[k] - values[k] if k < width else 1.0
                out[j - start] += values[2 * width + 1 + term] * other
    return 0
