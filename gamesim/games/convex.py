"""Games on convex sets, where each payoff is concave in the player's own action."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.action_sets import CENTRE, KIND, SIMPLEX, SIZE, ActionSet
from gamesim.games.base import (
    PLAY,
    REVEAL,
    Game,
    PayoffSource,
    declared_ranges,
    player_labels,
    rounding_slack,
)
from gamesim.games.evaluation import allowed_payoffs, as_payoffs, bad_payoff, source_failure
from gamesim.native.compiled import (
    Callback,
    Pointer,
    call,
    is_jitted,
    jit,
    kernel,
    shift,
    view,
    views,
)
from gamesim.support.arrays import Floats, Ints, offsets, split

STEP = 1e-6
"""Of finite differences, in standard coordinates."""
_SPOT_CHECKS = 48


class ConvexGame(Game):
    """A game on convex sets, whose payoffs are a function.

    Args:
        action_sets: One `Box`, `Ball` or `Simplex` a player.
        payoff: Gets a tuple of one array a player, and returns one number a player. Each should
            be concave in that player's own action. Compiled with `numba.njit`, it runs at
            compiled speed.
        payoff_range: (low, high) for all players, or a pair each. The default tuning needs none.
            The paper's tunings do, and the tighter it is, the better they do.
        players: Their labels.
        name: The game's name in reports.

    Examples:
        >>> def profits(actions):
        ...     quantities = np.concatenate(actions)
        ...     return quantities * (1 - quantities.sum())
        >>> game = gs.ConvexGame([gs.Box(0, 1)] * 2, profits)
        >>> round(gs.ne_gap(game, [1 / 3, 1 / 3]), 6)
        0.0
    """

    kind = "convex"
    actions = None

    def __init__(
        self,
        action_sets: Sequence[ActionSet],
        payoff: Callable[[tuple[Floats, ...]], ArrayLike],
        payoff_range: ArrayLike | None = None,
        *,
        players: Sequence[object] | None = None,
        name: str = "game",
    ) -> None:
        self.action_sets = as_action_sets(action_sets, players)
        if not callable(payoff):
            raise GamesimError(f"payoff must be a function of the actions, got {payoff!r:.80}.")
        self.spaces = list(self.action_sets)
        self.payoff = payoff
        self.name = str(name)
        self.players = player_labels(players, len(self.spaces))
        self.payoff_ranges = declared_ranges(payoff_range, self.n_players)

    def identity(self) -> list[Any]:
        return [self.payoff, [space.geometry for space in self.action_sets]]

    @property
    def is_compiled(self) -> bool:  # type: ignore[override]
        return self._kernel is not None

    @cached_property
    def _kernel(self) -> Any:
        if not is_jitted(self.payoff):
            return None
        compiled = _compiled_play(self.payoff, self.action_starts)
        try:
            _ = compiled.address
        except GamesimError as error:
            self.notices = [
                *self.notices,
                "The jitted payoff runs at Python speed: it must take a tuple of arrays and return "
                f"an array, a list or a tuple of floats. {error}",
            ]
            return None
        return compiled

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        failures: list[BaseException] = []
        width, count = int(self.action_starts[-1]), self.n_players

        def play(layout: Any, values: Any, t: int, actions: Pointer, outcome: Pointer) -> int:
            for i, payoff in enumerate(self._call(t, np.array(actions[:width]))):
                outcome[i] = payoff
            return 0

        pay = self._kernel or Callback(PLAY, play, failures)
        layout, values = slope_data(pay.address, count, self.action_sets)
        return PayoffSource(pay, reveal_slope, layout, values, 0, failures, diagnose=self._call)

    def _call(self, t: int, actions: Floats) -> list[float]:
        function = getattr(self.payoff, "py_func", self.payoff)
        return as_payoffs(function(tuple([actions[part] for part in self.slices])), self.n_players)

    @cached_property
    def slices(self) -> list[slice]:
        """Each player's part of a row of actions."""
        return [slice(*ends) for ends in pairwise(self.action_starts)]

    def payoffs_at(self, points: Floats) -> Floats:
        """Every player's payoff at each row of `points`, checked against the declared ranges."""
        source = self.payoff_source(np.random.SeedSequence(0))
        points = np.array(points, dtype=np.float64, order="C")
        payoffs = np.empty((len(points), self.n_players))
        done = _play_rows(source.play.address, source.layout, source.values, points, payoffs)
        if done < len(points):
            raise source_failure(self, source, None, points[done])
        low, high = allowed_payoffs(self).T
        for row, player in np.argwhere(~((low <= payoffs) & (payoffs <= high))):
            raise bad_payoff(self, player, payoffs[row, player], points[row], None)
        return payoffs

    def uniform_points(self, rng: np.random.Generator, count: int) -> Floats:
        """Uniformly drawn profiles, one a row."""
        return np.hstack([space.sample(rng, count) for space in self.action_sets])

    @cached_property
    def _probes(self) -> list[tuple[Floats, Floats]] | None:
        """For each player, payoffs at five points along chords, and the chords' lengths.

        None if the function fails there, which a run then reports with its round.
        """
        rng = np.random.default_rng(0)
        shares = np.linspace(0, 1, 5)[:, None, None]
        found = []
        for space, part in zip(self.action_sets, self.slices, strict=True):
            points = np.tile(self.uniform_points(rng, _SPOT_CHECKS), (len(shares), 1, 1))
            start, end = points[0, :, part].copy(), space.sample(rng, _SPOT_CHECKS)
            points[:, :, part] = start + shares * (end - start)
            try:
                payoffs = self.payoffs_at(points.reshape(-1, points.shape[2]))
            except GamesimError:
                return None
            lengths = np.linalg.norm(space.to_standard(end) - space.to_standard(start), axis=1)
            found.append((payoffs.reshape(len(shares), _SPOT_CHECKS, -1), lengths))
        return found

    @cached_property
    def _slack(self) -> Floats:
        """Each player's rounding, going by the payoffs met, since a range may be far too wide."""
        if self._probes is None:
            return rounding_slack(self.payoff_ranges)
        met = np.vstack([payoffs.reshape(-1, self.n_players) for payoffs, _ in self._probes])
        return rounding_slack(np.column_stack([met.min(axis=0), met.max(axis=0)]))

    @property
    def is_constant_sum(self) -> bool:
        """Whether the payoffs had the same total all through the spot check."""
        if self._probes is None:
            return False
        totals = np.array([payoffs.sum(axis=2) for payoffs, _ in self._probes])
        return bool(np.ptp(totals) <= self._slack.sum())

    @cached_property
    def _not_concave(self) -> list[int]:
        """The players whose payoff the spot check saw bend upwards."""
        bends = [
            np.diff(payoffs[:, :, i], n=2, axis=0).max()
            for i, (payoffs, _) in enumerate(self._probes or [])
        ]
        return [i for i, bend in enumerate(bends) if bend > 100 * self._slack[i]]

    def spot_check(self) -> list[str]:
        if not self._not_concave:
            return []
        names = ", ".join(repr(self.players[i]) for i in self._not_concave[:10])
        return [
            f"The payoff of player {names} is not concave in the player's own action, so learners "
            "may settle in a local optimum."
        ]

    def lipschitz(self) -> Floats | None:
        """The steepest slope that the spot check saw, which the true constant may exceed."""
        if not self.has_range or self._probes is None:
            return None
        rises = [
            (np.abs(np.diff(payoffs[:, :, i], axis=0)) * 4 / np.maximum(lengths, 1e-9)).max()
            for i, (payoffs, lengths) in enumerate(self._probes)
        ]
        return np.array(rises) / np.maximum(np.ptp(self.payoff_ranges, axis=1), 1e-300)

    def split(self, point: Floats) -> list[Floats]:
        """A row of actions as one array a player."""
        return split(point, self.action_starts)


def as_action_sets(action_sets: Any, players: Sequence[object] | None) -> list[ActionSet]:
    if not isinstance(action_sets, list | tuple) or not action_sets:
        raise GamesimError(f"Give a list with one action set a player, got {action_sets!r:.80}.")
    for label, space in zip(player_labels(players, len(action_sets)), action_sets, strict=True):
        if not isinstance(space, ActionSet):
            raise GamesimError(
                f"The action set of player {label!r} must be a Box, a Ball or a Simplex, "
                f"got {space!r:.80}."
            )
    return list(action_sets)


def slope_data(play: int, outcomes: int, action_sets: Sequence[ActionSet]) -> tuple[Ints, Floats]:
    """The layout and values from which `reveal_slope` differentiates the kernel at `play`."""
    geometries = [space.geometry for space in action_sets]
    starts = [offsets([space.size for space in action_sets]), offsets([len(g) for g in geometries])]
    layout = np.concatenate([[play, outcomes], np.column_stack(starts).ravel()])
    return layout.astype(np.int64), np.concatenate([*geometries, np.zeros(starts[0][-1])])


@kernel(REVEAL)
def reveal_slope(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    outcome: Pointer,
    player: int,
    out: Pointer,
) -> int:
    """Central differences about a point just inside the set, so that no probe leaves it."""
    geometry = shift(values, layout[3 + 2 * player])
    size = int(geometry[SIZE])
    action = view(actions, layout[2 + 2 * player], size)
    played, scratch = action.copy(), np.empty(layout[1])
    for axis in range(size):
        out[axis] = 0.0
        width = STEP * geometry[CENTRE + size + axis]
        for sign in (-1.0, 1.0):
            for i in range(size):
                along = (i == axis) - (geometry[KIND] == SIMPLEX) / size
                inside = played[i] + 2 * STEP * (geometry[CENTRE + i] - played[i])
                action[i] = inside + sign * width * along
            if call(layout[0], layout, values, t, actions, shift(scratch, 0)) < 0:
                return -1
            if width > 0:
                out[axis] += sign * scratch[player] / (2 * width)
    for i in range(size):
        action[i] = played[i]
    return 0


@jit
def _play_rows(play: int, layout: Ints, values: Floats, points: Floats, payoffs: Floats) -> int:
    """Returns how many rows were played before one failed."""
    for row in range(len(points)):
        point = shift(points, row * points.shape[1])
        outcome = shift(payoffs, row * payoffs.shape[1])
        if call(play, shift(layout, 0), shift(values, 0), 0, point, outcome) < 0:
            return row
    return len(points)


def _compiled_play(payoff: Any, action_starts: Ints) -> Any:
    starts, ends = tuple(action_starts[:-1].tolist()), tuple(action_starts[1:].tolist())

    def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
        # The function gets a copy, kept after the geometries, in case it writes to its arguments.
        copy = shift(values, layout[3 + 2 * len(starts)])
        for i in range(ends[-1]):
            copy[i] = actions[i]
        try:
            payoffs = payoff(views(copy, starts, ends))
        except Exception:
            return -1
        if len(payoffs) != len(starts):
            return -1
        for i in range(len(starts)):
            outcome[i] = payoffs[i]
        return 0

    return kernel(PLAY)(play)
