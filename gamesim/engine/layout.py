"""The players of some replicas side by side, laid out in the arrays that the loop works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.delays import Delay
from gamesim.engine.ledger import Ledger
from gamesim.engine.loop import Player, write_strategies
from gamesim.games.base import Game
from gamesim.games.evaluation import allowed_payoffs
from gamesim.learners.base import Algorithm, Plan
from gamesim.native import streams
from gamesim.native.compiled import addresses
from gamesim.native.streams import Purpose, seed_for
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats, Ints, isolated, offsets

_TRACED_NUMBERS = 2048


@dataclass(frozen=True)
class Seat:
    """One player's learner and delay."""

    algorithm: Algorithm
    plan: Plan
    delay: Delay
    tuning: str
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Lineup:
    """Everything that fixes the play, but for the replica's number."""

    game: Game
    seats: Sequence[Seat]
    weights: Schedule
    rounds: int
    seed: int

    @cached_property
    def kinds(self) -> list[Seat]:
        """The distinct seats, which are few however many the players are."""
        return list({id(seat): seat for seat in self.seats}.values())

    @cached_property
    def kind_of(self) -> Ints:
        """Each player's place in `kinds`."""
        places = {id(seat): place for place, seat in enumerate(self.kinds)}
        return np.fromiter(map(places.__getitem__, map(id, self.seats)), np.int64)

    def by_player(self, values: Sequence[Any]) -> Any:
        """From a value for each kind, an array with one for each player."""
        return np.array(values)[self.kind_of]

    @cached_property
    def is_compiled(self) -> bool:
        return self.game.is_compiled and all(seat.plan.is_compiled for seat in self.kinds)

    @cached_property
    def fixed_delays(self) -> list[int]:
        """Their lengths, each once. One that outlasts the run counts as the run's length."""
        delays = {seat.delay for seat in self.kinds if seat.delay.is_fixed}
        return sorted({int(min(delay.at(np.ones(1))[0], self.rounds)) for delay in delays})

    @cached_property
    def stage(self) -> int:
        """The delay, if players may go through that many rounds one after another; else 0.

        Python code might notice the order, and a delay over half the run would waste a ring.
        """
        delays = {seat.delay for seat in self.kinds}
        if not (self.is_compiled and all(d.is_fixed and d.planned is None for d in delays)):
            return 0
        length, *others = self.fixed_delays
        return length if not others and length <= self.rounds / 2 else 0

    @cached_property
    def revealed(self) -> Ints:
        """How many numbers each player's full feedback has; 0 for a bandit."""
        is_full = self.by_player([seat.algorithm.feedback == "full" for seat in self.kinds])
        return is_full * np.diff(self.game.strategy_starts)

    @cached_property
    def record_body(self) -> int:
        """The numbers that a sample in flight holds."""
        memos = self.by_player([seat.plan.memo_size for seat in self.kinds])
        return int((np.maximum(self.revealed, 1) + memos).max())

    @cached_property
    def expected_in_flight(self) -> int:
        """About the most samples in flight at once, going by each delay's envelope."""
        delays = {seat.delay for seat in self.kinds}
        peaks = {delay: most_in_flight(delay, self.rounds) for delay in delays}
        return int(self.by_player([peaks[seat.delay] for seat in self.kinds]).sum())


class Players:
    """Row i of each array is player `i % n_players` of replica `replicas[i // n_players]`."""

    def __init__(self, lineup: Lineup, replicas: Ints, failures: list[BaseException]) -> None:
        self._lineup, game, copies = lineup, lineup.game, len(replicas)
        state_size = int(lineup.by_player([len(seat.plan.state) for seat in lineup.kinds]).sum())
        # The states are laid end to end, and then copied to cache lines of their own.
        n_numbers = 2 * state_size + game.n_players * (Player.size + Ledger.size)
        what = f"The learners of {game.n_players:,} players"
        limits.require_memory(what, 8 * copies * n_numbers, "Keep fewer players or actions.")
        self.keys = np.repeat(replicas, game.n_players), np.tile(range(game.n_players), copies)
        self._rngs = isolated(streams.states(lineup.seed, *self.keys, Purpose.PLAY))
        self._start(failures)
        self.ledger: Floats = isolated(np.zeros((len(self._rngs), Ledger.size)))
        self.table: Ints = isolated(np.zeros((len(self._rngs), Player.size), np.int64))
        # With an axis for the replicas, a value for each player fills them all.
        self.fields = fields = Player.columns(self.table.reshape(copies, -1, Player.size))
        instances, which = self.instances, self._instance_of.reshape(copies, -1)

        shared = {id(instance.constants): instance.constants for instance in instances}
        starts = dict(zip(shared, offsets([len(c) for c in shared.values()]), strict=False))
        self._constants = np.concatenate([*shared.values(), [0.0]])
        places = np.array([starts[id(each.constants)] for each in instances])[which]
        fields.constants = addresses(self._constants, places)
        states = [instances[place].state for place in self._instance_of]
        self._states = isolated(np.concatenate([*states, [0.0]]))
        self.state_sizes = [*map(len, states)]
        fields.state = addresses(self._states, offsets(self.state_sizes)[:-1].reshape(copies, -1))
        rows = np.arange(len(self.table)).reshape(copies, -1)
        fields.rng = addresses(self._rngs, rows * self._rngs.shape[1])
        fields.ledger = addresses(self.ledger, rows * Ledger.size)
        fields.strategy = self.entries("strategy")
        fields.action, before = game.action_starts[:-1], np.arange(copies)[:, None]
        fields.mixture = before * game.strategy_starts[-1] + game.strategy_starts[:-1]
        fields.revealed, fields.memo = lineup.revealed, np.maximum(lineup.revealed, 1)
        _set_scales(fields, game)
        fields.least_met, fields.greatest_met = np.inf, -np.inf
        self.met: Floats = self.table[:, -2:].view(np.float64)

    def _start(self, failures: list[BaseException]) -> None:
        """A plan that starts in the plain way is started once, since its state is copied."""
        lineup, (replicas, players) = self._lineup, self.keys
        plans = [seat.plan for seat in lineup.kinds]
        plain = [plan for plan in plans if type(plan).start is Plan.start]
        self.instances = [plan.start(np.random.SeedSequence(0), failures) for plan in plain]
        places = {plan: place for place, plan in enumerate(plain)}
        self._instance_of = lineup.by_player([places.get(plan, -1) for plan in plans])[players]
        for i in np.flatnonzero(self._instance_of < 0):
            seed = seed_for(lineup.seed, int(replicas[i]), int(players[i]), Purpose.PLAY)
            self._instance_of[i] = len(self.instances)
            self.instances.append(lineup.seats[players[i]].plan.start(seed, failures))

    def entries(self, kernel: str) -> Ints:
        """The address of one of the three kernels, by replica and player."""
        entries = np.array([getattr(instance, kernel).entry for instance in self.instances])
        return entries[self._instance_of].reshape(-1, self._lineup.game.n_players)

    def strategies(self, count: int) -> Floats:
        """The first players' current strategies end to end, one row a replica."""
        game = self._lineup.game
        out = np.zeros((len(self.table) // game.n_players, game.strategy_starts[count]))
        write_strategies(self.table, len(out), count, out)
        return out

    def save(self) -> dict[str, Any]:
        return {
            "ledger": self.ledger,
            "states": self._states,
            "rngs": self._rngs,
            "python_states": [self.instances[place].save() for place in self._instance_of],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.ledger[:], self._states[:] = saved["ledger"], saved["states"]
        self._rngs[:] = saved["rngs"]
        for place, state in zip(self._instance_of, saved["python_states"], strict=True):
            self.instances[place].restore(state)


def most_in_flight(delay: Delay, rounds: int) -> float:
    """About the most samples that one player has in flight at once, by the delay's envelope."""
    t = grid(rounds, per_decade=40)
    due = t + delay.envelope(rounds)(t)
    last_kept = np.interp(rounds, due, t, left=0.0)
    held = np.minimum(t, last_kept) - np.interp(t, due, t, left=0.0)
    return max(held.max(), 0.0) * (1 - delay.loss)


def traced_players(strategy_starts: Ints) -> int:
    """How many players, from the first, have their strategies kept over time."""
    fitting = int(strategy_starts.searchsorted(_TRACED_NUMBERS, side="right")) - 1
    return min(max(fitting, 1), 16)


def _set_scales(players: Any, game: Game) -> None:
    """A cost is the payoff's place in its range, from the top; with no range, minus the payoff."""
    has_range, largest = np.isfinite(game.payoff_ranges).all(), np.finfo(np.float64).max
    low, high = game.payoff_ranges.T if has_range else np.array([[-1.0], [0.0]])
    players.least, players.greatest = allowed_payoffs(game).T if has_range else (-largest, largest)
    players.cheapest, players.dearest = (0.0, 1.0) if has_range else (-largest, largest)
    players.per_payoff = np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)
    # Full feedback is a cost vector for finite actions, and otherwise a gradient: no offset.
    players.best, players.revealed_best = high, high * game.is_finite
