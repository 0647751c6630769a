"""Replicas in play: the Python front that feeds the loop chunks of rounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamesim.delays.stream import DelayTable
from gamesim.engine import loop
from gamesim.engine.layout import Lineup, Players, Seat, traced_players
from gamesim.engine.mailbox import Mailbox, Ring
from gamesim.engine.migration import brought_forward
from gamesim.engine.tally import Rounds
from gamesim.errors import GamesimError, RunFailed
from gamesim.games.evaluation import bad_payoff, caused_failure, source_failure
from gamesim.native import streams
from gamesim.native.compiled import Compiled, addresses
from gamesim.native.streams import Purpose, seed_for
from gamesim.support.arrays import Floats

__all__ = ["Lineup", "Match", "Seat"]

_CHUNK_NUMBERS = 2**19
_CHUNK_ROUNDS = 2**16
LEAST_STAGE = 10  # rounds that a crowd too large for the caches plays on one visit to its state


class Match:
    """Plays replicas on. Once `failure` is set, it can be neither played nor saved.

    Several replicas play side by side as one crowd of players, with their parts of a round end
    to end in its row. They share one source of payoffs, which must then have no noise or state.
    `is_long` says that the run repays a loop compiled for its own learner and game.
    """

    def __init__(
        self, lineup: Lineup, replicas: int | Sequence[int], mixed: bool, is_long: bool = False
    ) -> None:
        self.lineup = lineup
        self.played = 0
        self.failure: BaseException | None = None
        game, numbers = lineup.game, np.atleast_1d(replicas)
        self._source = game.payoff_source(seed_for(lineup.seed, int(numbers[0]), 0, Purpose.NOISE))
        self._players = players = Players(lineup, numbers, self._source.failures)
        self.ledger = players.ledger

        widths = [game.action_starts[-1], game.n_players + self._source.extra]
        widths = [len(numbers) * int(w) for w in (*widths, game.strategy_starts[-1] * mixed)]
        stage = lineup.stage
        roomy = max(_CHUNK_NUMBERS // sum(widths), min(stage, LEAST_STAGE), 1)
        self.chunk = min(roomy, _CHUNK_ROUNDS, lineup.rounds)
        self._buffers = [np.zeros((self.chunk, width)) for width in widths]
        draws = any(seat.delay.draws for seat in lineup.kinds)
        rngs: Any = streams.states(lineup.seed, *players.keys, Purpose.DELAY) if draws else []
        delays = [seat.delay for seat in lineup.seats] * len(numbers)
        self._delays = DelayTable(delays, rngs.__getitem__, self.chunk)
        rows = self._delays.rows.reshape(len(numbers), -1)
        players.fields.delay = addresses(self._delays.values, rows * self.chunk)
        self._mailbox: Mailbox | Ring
        if stage:
            self._mailbox = Ring(len(players.table), lineup.record_body, stage)
        else:
            expected = int(1.1 * lineup.expected_in_flight * len(numbers))
            self._mailbox = Mailbox(len(players.table), lineup.record_body, expected)
        self._lay_out_steps()
        self._choose_loop(len(numbers), is_long)

    def _lay_out_steps(self) -> None:
        lineup, fields = self.lineup, self._players.fields
        rows, plans = {lineup.weights: 0}, [seat.plan for seat in lineup.kinds]
        etas = [rows.setdefault(plan.eta, len(rows)) for plan in plans]
        spreads = [rows.setdefault(plan.spread, len(rows)) for plan in plans]
        self._steps = np.empty((len(rows), self.chunk))
        fields.eta = addresses(self._steps, lineup.by_player(etas) * self.chunk)
        fields.spread = addresses(self._steps, lineup.by_player(spreads) * self.chunk)
        self._steps[:] = [[schedule.constant or 0.0] for schedule in rows]
        self._varying = [(row, s) for s, row in rows.items() if s.constant is None]

    def _choose_loop(self, copies: int, is_long: bool) -> None:
        players, source = self._players, self._source
        kernels = {(each.act, each.update, source.play) for each in players.instances}
        self._loop = loop.play_stages if self.lineup.stage else loop.play_rounds
        inlined = is_long and len(kernels) == 1 and all(map(_is_ours, *kernels))
        if inlined:
            is_plain = not (self._buffers[2].size or self.lineup.revealed.any())
            is_pair = self.lineup.game.n_players == 2 and not self.lineup.stage
            self._loop = loop.inlined(self._loop, *kernels.pop(), is_plain, is_pair)
        else:
            players.fields.act, players.fields.update = map(players.entries, ("act", "update"))
        # Always read-only, since numba would compile the loop again for the other kind of array.
        layout, values = source.layout.view(), source.values.view()
        layout.flags.writeable = values.flags.writeable = False
        reveal = source.reveal.entry if self.lineup.revealed.any() else 0
        self._game = 0 if inlined else source.play.entry, reveal, layout, values, copies

    def play(self, count: int, marks: Sequence[int] = ()) -> Rounds:
        """The next `count` rounds, at most `chunk`; fewer only if `failure` is then set.

        The strategies and the ledger are `seen` after each of `marks` of them. The other arrays
        are reused by the next call.
        """
        first, row, starts = self.played + 1, 0, self.lineup.game.strategy_starts
        traced, copies = traced_players(starts), len(self.ledger) // self.lineup.game.n_players
        seen = {
            "strategies": np.zeros((len(marks), copies * starts[traced])),
            "ledger": np.zeros((len(marks), self.ledger.size)),
        }
        watch = np.array([*marks, count + 1]), traced, *seen.values()
        try:
            for place, schedule in self._varying:
                schedule.fill(first, self._steps[place, :count])
            self._delays.fill(first, count)
            while True:
                row, status, player = self._loop(
                    *(first, row, count, self.lineup.rounds),
                    *(self._players.table, self._mailbox.arrays, self._game),
                    *(*self._buffers, watch),
                )
                if status != loop.NEEDS_ROOM or isinstance(self._mailbox, Ring):
                    break
                self._mailbox.grow()
            if status != loop.DONE:
                self.failure = self._explain(status, player, first + row, row)
        except GamesimError as error:
            self.failure = RunFailed(str(error))
            self.failure.__cause__ = error.__cause__
        self.played += row
        actions, outcomes, strategies = (buffer[:row] for buffer in self._buffers)
        weights, met = self._steps[0, :row], self._players.met
        return Rounds(first, weights, actions, outcomes, strategies, met=met, seen=seen)

    def _explain(self, status: int, player: int, t: int, row: int) -> BaseException:
        game = self.lineup.game
        if len(self.ledger) > game.n_players:
            return RunFailed("A replica failed; played alone, it says why.")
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
        """The first players' current strategies end to end, one row a replica."""
        return self._players.strategies(n_players)

    def notes(self) -> dict[str, Any]:
        """What the game counted along the way, such as clipped payoffs."""
        return self._source.notes()

    def save(self) -> dict[str, Any]:
        box, span = self._mailbox, (self.played, self.lineup.rounds)
        return {
            "played": self.played,
            **self._players.save(),
            "delay_rngs": self._delays.save(),
            "in_flight": box.save(*span) if isinstance(box, Ring) else box.save(),
            "game": self._source.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        saved = brought_forward(saved, self.lineup, self._players.state_sizes)
        self.played = saved["played"]
        self._players.restore(saved)
        self._delays.restore(saved["delay_rngs"])
        self._mailbox.restore(saved["in_flight"])
        self._source.restore(saved["game"])


def _is_ours(kernel: object) -> bool:
    """A loop with a user's kernel in it could not be cached."""
    return isinstance(kernel, Compiled) and kernel.is_ours
