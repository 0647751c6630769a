"""One agent against an adversary who sets the costs. The agent's payoff is minus its cost."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet
from gamesim.games.base import (
    PLAY,
    REVEAL,
    Game,
    PayoffSource,
    action_labels,
    declared_ranges,
    require_labels,
    rounding_slack,
)
from gamesim.games.convex import reveal_slope, slope_data
from gamesim.games.evaluation import allowed_payoffs
from gamesim.native.compiled import Callback, Pointer, is_jitted, kernel, view
from gamesim.support.arrays import Floats, as_count, as_floats


class Adversary(Game):
    """One agent against an adversary who sets the costs. Lower is better.

    Args:
        costs: An array with a row for each round, repeated if the run is longer; or a function
            of its arguments alone. For arms, a row or `costs(t)` holds every arm's cost. For a
            convex set, a row g makes the cost `g @ x`, and `costs(t, x)` gives a convex cost.
        actions: A count of arms, their labels, or a convex set. An array's columns give a count.
        adaptive: Whether the function also gets `history`, the read-only array of the agent's
            earlier actions, as its last argument.
        cost_range: (low, high). By default that of an array, and (0, 1) for a function.
            (-inf, inf) says that it is not known, which suits the default tuning.
        name: The game's name in reports.

    Examples:
        >>> result = gs.simulate(gs.Adversary([[0.9, 0.1, 0.5]]), rounds=2000)
        >>> result.deviations[0].action
        '1'
    """

    kind = "adversary"

    def __init__(
        self,
        costs: ArrayLike | Callable[..., ArrayLike],
        actions: int | Sequence[object] | np.ndarray | ActionSet | None = None,
        *,
        adaptive: bool = False,
        cost_range: tuple[float, float] | None = None,
        name: str = "adversary",
    ) -> None:
        self.name, self.players, self.is_adaptive = str(name), ["agent"], bool(adaptive)
        self.function: Any = costs if callable(costs) else None
        self.table = None if self.function else as_floats(costs, "costs")
        if self.table is not None and (self.table.ndim != 2 or not self.table.size or adaptive):
            raise GamesimError(
                "An array of costs has a row for each round and cannot be adaptive; "
                f"got shape {self.table.shape}."
            )
        if actions is None and self.table is None:
            raise GamesimError("With a cost function, give actions: a count, labels or a set.")
        self._set_actions(self.table.shape[1] if actions is None else actions)  # type: ignore[union-attr]
        if self.table is not None and self.table.shape[1] != self.shape[0]:
            raise GamesimError(f"costs has {self.table.shape[1]} columns, not {self.shape[0]}.")
        if cost_range is None:
            cost_range = (0.0, 1.0) if self.table is None else self._table_range()
        self.cost_range = declared_ranges(cost_range, 1)[0]
        self.payoff_ranges = 0.0 - self.cost_range[None, ::-1]
        self._allowed = (0.0 - allowed_payoffs(self)[0, ::-1]).tolist()
        if self.table is not None:
            self._require_in_range(*self._table_range())
        self.is_compiled = self.table is not None or (is_jitted(costs) and not adaptive)
        if self.function and not self.is_finite:
            self.one_episode_reason = (
                "Regret against a cost function on a convex set is found by going over one "
                "episode again."
            )

    def _set_actions(self, actions: Any) -> None:
        if isinstance(actions, ActionSet):
            self.spaces, self.actions = [actions], None
            return
        if isinstance(actions, range):
            require_labels(len(actions))
        labels = list(actions) if np.ndim(actions) else None
        self.spaces = [as_count(actions if labels is None else len(labels), "The count of arms")]
        self.actions = action_labels(labels and [labels], self.shape)

    def _table_range(self) -> tuple[float, float]:
        table, space = self.table, self.spaces[0]
        assert table is not None
        if isinstance(space, int):
            return table.min(), table.max()
        return -space.support(-table).max(), space.support(table).max()

    def _require_in_range(self, least: float, greatest: float) -> None:
        for cost in least, greatest:
            if not math.isfinite(cost):
                raise GamesimError(f"the agent's cost {cost:g} is not a finite number")
            if not self._allowed[0] <= cost <= self._allowed[1]:
                low, high = self.cost_range
                raise GamesimError(
                    f"the agent's cost {cost:g} is outside cost_range, which is [{low:g}, {high:g}]"
                    ". Widen it, or give (-inf, inf) if it is not known."
                )

    def identity(self) -> list[Any]:
        return [self.table, self.function, self.is_adaptive, repr(self.spaces)]

    def lipschitz(self) -> Floats | None:
        """Exact for an array; for a function, the steepest chord that a spot check finds."""
        space, span = self.spaces[0], max(np.ptp(self.cost_range), 1e-300)
        assert not isinstance(space, int)
        if not self.has_range:
            return None
        if self.table is not None:
            return np.linalg.norm(self.table * space.scale, axis=1).max(keepdims=True) / span
        chords = self._chords
        return None if chords is None else np.abs(np.diff(chords)).max(keepdims=True)[0] / span

    def spot_check(self) -> list[str]:
        if self.is_finite or self.table is not None or self._chords is None:
            return []
        met = np.array([self._chords.min(), self._chords.max()])
        if np.diff(self._chords, n=2).min() >= -10 * rounding_slack(met, is_single=True):
            return []
        return ["A spot check found a cost that is not convex, so the regret is a lower bound."]

    @cached_property
    def _chords(self) -> Floats | None:
        """Costs at points along chords, over their spacing. None if the function fails."""
        space, rng = self.spaces[0], np.random.default_rng(0)
        assert not isinstance(space, int)
        history, found = space.sample(rng, 64), []
        for t in range(1, len(history) + 1):
            start, end = space.sample(rng, 2)
            points = np.linspace(start, end, 5)
            spacing = float(np.linalg.norm(np.diff(space.to_standard(points[:2]), axis=0)))
            try:
                costs = [self.cost(t, x, history[: t - 1]) for x in points]
            except Exception:
                return None
            found.append(np.divide(costs, max(spacing, 1e-2)))
        return np.array(found)

    def cost(self, t: int, x: Floats, history: Any) -> float:
        """A cost function's value on a convex set."""
        returned = self.function(t, x.copy(), *[history] * self.is_adaptive)
        cost = float(returned.item() if isinstance(returned, np.ndarray) else returned)
        self._require_in_range(cost, cost)
        return cost

    def _arm_costs(self, t: int, history: Any) -> list[float]:
        returned = self.function(t, history) if self.is_adaptive else self.function(t)
        costs = np.asarray(returned, dtype=np.float64)
        if costs.shape != self.shape:
            raise GamesimError(
                f"the adversary must return {self.shape[0]} costs, got {returned!r:.80}"
            )
        self._require_in_range(costs.min(), costs.max())
        return list(costs.tolist())

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        """For arms and for an array, the outcome ends with the round's row of costs."""
        size = self.shape[0]
        if self.table is not None:
            layout = np.array([size, len(self.table), self.is_finite], dtype=np.int64)
            return PayoffSource(_play_table, _reveal_row, layout, self.table.ravel(), extra=size)
        history = History(self)
        source = PayoffSource(None, _reveal_row, np.array([size]), extra=size * self.is_finite)
        source.save, source.restore = history.save, history.restore

        def outcome_of(t: int, action: Floats) -> list[float]:
            if not self.is_finite:
                return [-self.cost(t, action, history.before(t))]
            costs = self._arm_costs(t, history.before(t))
            return [-costs[int(action[0])], *costs]

        def play(layout: Any, values: Any, t: int, actions: Pointer, outcome: Pointer) -> int:
            action = np.array(actions[: self.action_starts[1]])
            for i, number in enumerate(outcome_of(t, action)):
                outcome[i] = number
            if self.is_adaptive and history.length < t:  # a gradient's probes are not history
                history.extend(action[None])
            return 0

        source.diagnose = outcome_of
        source.play = self._kernel if self.is_compiled else Callback(PLAY, play, source.failures)
        if not isinstance(self.spaces[0], int):
            source.reveal = reveal_slope
            source.layout, source.values = slope_data(source.play.address, 1, [self.spaces[0]])
        return source

    @cached_property
    def _kernel(self) -> Any:
        make = _compiled_arms if self.is_finite else _compiled_convex
        return kernel(PLAY)(make(self.function, self.shape[0], *self._allowed))


class History:
    """The agent's actions so far, which only an adaptive adversary needs kept."""

    def __init__(self, game: Adversary) -> None:
        self._rows = np.zeros(0, np.int64) if game.is_finite else np.zeros((0, game.shape[0]))
        self.length = 0

    def extend(self, actions: Floats) -> None:
        end = self.length + len(actions)
        if end > len(self._rows):
            self._rows = np.resize(self._rows, (2 * end, *self._rows.shape[1:]))
        self._rows[self.length : end] = actions.reshape(-1, *self._rows.shape[1:])
        self.length = end

    def before(self, t: int) -> Any:
        rows = self._rows[: min(t - 1, self.length)]
        rows.flags.writeable = False
        return rows

    def save(self) -> dict[str, Any]:
        return {"history": self.before(self.length + 1)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.length = 0
        self.extend(saved["history"])


@kernel(PLAY)
def _play_table(
    layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer
) -> int:
    size, cost = layout[0], 0.0
    for i in range(size):
        outcome[1 + i] = values[(t - 1) % layout[1] * size + i]
        cost += outcome[1 + i] * (1.0 * (i == actions[0]) if layout[2] else actions[i])
    outcome[0] = -cost
    return 0


@kernel(REVEAL)
def _reveal_row(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    outcome: Pointer,
    player: int,
    out: Pointer,
) -> int:
    for i in range(layout[0]):
        out[i] = -outcome[1 + i]
    return 0


def _compiled_arms(function: Any, size: int, low: float, high: float) -> Callable[..., int]:
    def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
        try:
            costs = function(t)
        except Exception:
            return -1
        for i in range(size):
            if len(costs) != size or not low <= costs[i] <= high:
                return -1
            outcome[1 + i] = costs[i]
        outcome[0] = -outcome[1 + int(actions[0])]
        return 0

    return play


def _compiled_convex(function: Any, size: int, low: float, high: float) -> Callable[..., int]:
    def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
        try:
            outcome[0] = -function(t, view(actions, 0, size).copy())
        except Exception:
            return -1
        return 0 if low <= -outcome[0] <= high else -1

    return play
