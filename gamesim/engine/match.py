"""One replica in play: the Python front that lays out the loop's arrays and feeds it chunks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gamesim.delays import Delay
from gamesim.delays.stream import DelayTable
from gamesim.engine import loop
from gamesim.engine.ledger import Ledger
from gamesim.engine.mailbox import Mailbox
from gamesim.engine.tally import Rounds
from gamesim.errors import GamesimError, RunFailed
from gamesim.games.base import Game
from gamesim.games.evaluation import allowed_payoffs, bad_payoff, caused_failure, source_failure
from gamesim.learners.base import STRATEGY, Algorithm, Plan
from gamesim.schedules import Schedule, grid
from gamesim.support import streams
from gamesim.support.arrays import Floats, Ints, isolated, offsets
from gamesim.support.compiled import prototype
from gamesim.support.streams import Purpose, seed_for

_CHUNK_NUMBERS = 2**20
_CHUNK_ROUNDS = 2**15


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

    def record_body(self) -> int:
        """The numbers that a sample in flight holds."""
        return max(
            (size if seat.algorithm.feedback == "full" else 1) + seat.plan.memo_size
            for seat, size in zip(self.seats, self.game.shape, strict=True)
        )

    def expected_in_flight(self) -> int:
        """About the most samples in flight at once, going by each delay's envelope."""
        t = grid(self.rounds, per_decade=40)
        peaks: dict[Delay, float] = {}
        for delay in {seat.delay for seat in self.seats}:
            due = t + delay.envelope(self.rounds)(t)
            last_kept = np.interp(self.rounds, due, t, left=0.0)
            held = np.minimum(t, last_kept) - np.interp(t, due, t, left=0.0)
            peaks[delay] = max(held.max(), 0.0) * (1 - delay.loss)
        return int(sum(peaks[seat.delay] for seat in self.seats))


class Match:
    """Plays a replica on. Once `failure` is set, it can be neither played nor saved."""

    def __init__(self, lineup: Lineup, replica: int, mixed: bool) -> None:
        self.lineup = lineup
        self.played = 0
        self.failure: BaseException | None = None
        game, seats = lineup.game, lineup.seats

        seed = partial(seed_for, lineup.seed, replica)
        self._source = game.payoff_source(seed(0, Purpose.NOISE))
        # Always read-only, since numba would compile the loop again for the other kind of array.
        self._game_data = self._source.layout.view(), self._source.values.view()
        for array in self._game_data:
            array.flags.writeable = False
        seeds, failures = [seed(i, Purpose.PLAY) for i in range(len(seats))], self._source.failures
        self._instances = [seat.plan.start(seeds[i], failures) for i, seat in enumerate(seats)]
        self._rngs = isolated(np.array([*map(streams.state, seeds)]))
        self.ledger = isolated(np.zeros((len(seats), Ledger.size)))

        widths = [game.action_starts[-1], len(seats) + self._source.extra]
        widths.append(game.strategy_starts[-1] if mixed else 0)
        self.chunk = max(1, min(_CHUNK_NUMBERS // int(sum(widths)), _CHUNK_ROUNDS, lineup.rounds))
        self._buffers = [np.zeros((self.chunk, width)) for width in widths]
        delays = [seat.delay for seat in seats]
        self._delays = DelayTable(delays, lambda i: seed(i, Purpose.DELAY), self.chunk)
        expected = int(1.1 * lineup.expected_in_flight())
        self._mailbox = Mailbox(len(seats), lineup.record_body(), expected)
        self._players = isolated(self._lay_out())

    def _lay_out(self) -> Ints:
        game, seats, instances = self.lineup.game, self.lineup.seats, self._instances
        table = np.zeros((len(seats), loop.Player.size), np.int64)
        players = loop.Player.columns(table)
        kernels = [(each.act.entry, each.update.entry, each.strategy.address) for each in instances]
        players.act, players.update, players.strategy = np.transpose(kernels)

        shared = {id(instance.constants): instance.constants for instance in instances}
        starts = dict(zip(shared, offsets([len(c) for c in shared.values()]), strict=False))
        self._constants = np.concatenate([*shared.values(), [0.0]])
        self._states = isolated(np.concatenate([*(each.state for each in instances), [0.0]]))
        players.constants = [starts[id(instance.constants)] for instance in instances]
        players.state = offsets([len(instance.state) for instance in instances])[:-1]
        players.action, players.mixture = game.action_starts[:-1], game.strategy_starts[:-1]
        players.revealed = np.where([s.algorithm.feedback == "full" for s in seats], game.shape, 0)
        players.memo = np.maximum(players.revealed, 1)
        players.delay = self._delays.rows * self.chunk
        self._reveal = self._source.reveal.entry if players.revealed.any() else 0

        _set_scales(players, game)

        rows = {self.lineup.weights: 0}
        players.eta = [rows.setdefault(s.plan.eta, len(rows)) * self.chunk for s in seats]
        players.spread = [rows.setdefault(s.plan.spread, len(rows)) * self.chunk for s in seats]
        self._steps = np.empty((len(rows), self.chunk))
        self._steps[:] = [[schedule.constant or 0.0] for schedule in rows]
        self._varying = [(row, s) for s, row in rows.items() if s.constant is None]
        return table

    def play(self, count: int) -> Rounds:
        """The next `count` rounds, at most `chunk`; fewer only if `failure` is then set.

        The arrays are reused by the next call.
        """
        first = self.played + 1
        row = 0
        try:
            for place, schedule in self._varying:
                schedule.fill(first, self._steps[place, :count])
            self._delays.fill(first, count)
            while True:
                row, status, player = self._run(first, row, count)
                if status != loop.NEEDS_ROOM:
                    break
                self._mailbox.grow()
            if status != loop.DONE:
                self.failure = self._explain(status, player, first + row, row)
        except GamesimError as error:
            self.failure = RunFailed(str(error))
            self.failure.__cause__ = error.__cause__
        self.played += row
        actions, outcomes, strategies = (buffer[:row] for buffer in self._buffers)
        return Rounds(first, self._steps[0, :row], actions, outcomes, strategies)

    def _run(self, first: int, start: int, stop: int) -> tuple[int, int, int]:
        return loop.play_rounds(
            *(first, start, stop, self.lineup.rounds),
            (self._players, self.ledger, self._constants, self._states, self._rngs),
            self._mailbox.arrays,
            (self._source.play.entry, self._reveal, *self._game_data),
            *(self._steps, self._delays.values, *self._buffers),
        )

    def _explain(self, status: int, player: int, t: int, row: int) -> BaseException:
        game = self.lineup.game
        actions, outcome = self._buffers[0][row], self._buffers[1][row]
        if status == loop.BAD_PAYOFF:
            return bad_payoff(game, player, outcome[player], actions, t)
        if status == loop.GAME_FAILED:
            return source_failure(game, self._source, t, actions)
        name = self.lineup.seats[player].algorithm.name
        subject = f"The learner {name} of player {game.players[player]!r} failed in round {t}"
        failures = self._source.failures
        return caused_failure(subject, failures.pop() if failures else None)

    def close(self) -> None:
        """Release whatever the match holds outside this process's memory."""

    def strategies(self, n_players: int) -> Floats:
        """The first players' current strategies, end to end."""
        out = np.zeros(self.lineup.game.strategy_starts[n_players])
        for player in map(loop.Player, self._players[:n_players]):
            prototype(STRATEGY)(int(player.strategy))(
                self._constants[player.constants :].ctypes.data,
                self._states[player.state :].ctypes.data,
                out[player.mixture :].ctypes.data,
            )
        return out

    def notes(self) -> dict[str, Any]:
        """What the game counted along the way, such as clipped payoffs."""
        return self._source.notes()

    def save(self) -> dict[str, Any]:
        return {
            "played": self.played,
            "ledger": self.ledger,
            "states": self._states,
            "rngs": self._rngs,
            "delay_rngs": self._delays.save(),
            "in_flight": self._mailbox.save(),
            "python_states": [instance.save() for instance in self._instances],
            "game": self._source.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.played = saved["played"]
        self.ledger[:] = saved["ledger"]
        self._states[:] = saved["states"]
        self._rngs[:] = saved["rngs"]
        self._delays.restore(saved["delay_rngs"])
        self._mailbox.restore(saved["in_flight"])
        for instance, state in zip(self._instances, saved["python_states"], strict=True):
            instance.restore(state)
        self._source.restore(saved["game"])


def _set_scales(players: Any, game: Game) -> None:
    """A cost is the payoff's place in its range, from the top; with no range, minus the payoff."""
    has_range, largest = np.isfinite(game.payoff_ranges).all(), np.finfo(np.float64).max
    low, high = game.payoff_ranges.T if has_range else np.array([[-1.0], [0.0]])
    players.least, players.greatest = allowed_payoffs(game).T if has_range else (-largest, largest)
    players.cheapest, players.dearest = (0.0, 1.0) if has_range else (-largest, largest)
    players.per_payoff = np.divide(1, high - low, out=np.zeros(len(low)), where=high > low)
    # Full feedback is a cost vector for finite actions, and otherwise a gradient: no offset.
    players.best, players.revealed_best = high, high * game.is_finite
