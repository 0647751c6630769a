"""Watches the rounds at some tables, and hands them to a `Recording` a bufferful at a time."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer, Run, analyzer_for
from gamesim.delays import Delay
from gamesim.engine.layout import traced_players
from gamesim.engine.ledger import Ledger
from gamesim.engine.tally import Rounds
from gamesim.envs.episodes import Episode
from gamesim.envs.recording.interrupts import interrupts_held
from gamesim.envs.recording.remote import summed
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.lineup.seating import one_or_each
from gamesim.native.streams import Purpose, seed_for
from gamesim.results.result import Result
from gamesim.runner.pooling import pool
from gamesim.runner.recording import Recording, affordable_blocks
from gamesim.runner.settings import Settings
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats, Ints

_BUFFER_NUMBERS = 2**14


class Table(Protocol):
    """One environment's game, or many copies' at once."""

    game: Game
    delays: list[Delay]
    watchers: list[Any]

    @property
    def episode(self) -> Episode | None: ...

    def _counts(self) -> tuple[Ints, Counter[str]]: ...


class Log:
    def __init__(self, tables: Sequence[Table], weights: Any, refine: bool, analysis: Any) -> None:
        self._game, self._delays = tables[0].game, tables[0].delays
        is_uniform = weights is None or (isinstance(weights, str) and weights == "uniform")
        self._weights = Schedule.of(1 if is_uniform else weights, "weights")
        self._given = Settings(learner="recorded", tuning="unknown", options={}, others=analysis)
        self._given = replace(self._given, weights=weights, refine=refine)
        self._seed = self._rounds = 0
        self._refine = refine and self._analyzer().can_refine
        self._buffer: list[tuple[Any, Floats, Any, int]] = []
        self._ahead: Floats = np.zeros(0)
        self._totals: list[Floats] = []
        self._block_length = 1
        self._tables: list[tuple[Table, Ints]] = []
        self._passed_to: Log | None = None
        if len({id(table.game) for table in tables}) > 1:
            _require_one_game([table.game for table in tables])
        if sum(getattr(table, "num_envs", 1) for table in tables) > 1:
            self._require_episodes()
        for table in tables:
            self._tables.append((table, table._counts()[0]))
            table.watchers.append(self)

    def blank(self) -> "Log":
        """A log with the same settings, and as yet no tables."""
        given, table = self._given, self._tables[0][0]
        log = Log([table], given.weights, given.refine, given.others)
        table.watchers.remove(log)
        log._tables = []
        return log

    def pass_on_to(self, log: "Log") -> None:
        if not self._game.one_episode_reason:
            self._passed_to = log
            log._tables += self._tables

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_passed_to": None}

    @property
    def has_rounds(self) -> bool:
        self._drop_abandoned()
        return bool(self._rounds or self._buffer)

    def episode_ends(self, table: Table) -> None:
        if self.has_rounds:
            self._require_episodes()

    def _require_episodes(self) -> None:
        if reason := self._game.one_episode_reason:
            raise GamesimError(
                f"{reason} Take result(), and record the next episode in a new environment."
            )

    def round_drafted(self, table: Any, actions: Any, outcome: Floats) -> None:
        self._drop_abandoned()
        if len(self._buffer) == len(self._ahead):
            self._flush()
            self._start(table)
            self._ahead = self._weights_ahead(len(actions) + len(outcome))
        if len(self._buffer) + 1 == len(self._ahead):
            self._heard = self._counts()[0]  # as a run sees it: before this round's feedback
        self._buffer.append((actions, outcome, table, table.played))
        if self._passed_to:
            self._passed_to.round_drafted(table, actions, outcome)

    def rounds_played(self, table: Table, actions: Floats, outcomes: Floats) -> None:
        with interrupts_held():
            self._start(table)
            self._heard, done = self._counts()[0], 0
            while done < len(actions):
                weights = self._weights_ahead(1, len(actions) - done)
                part, done = slice(done, done + len(weights)), done + len(weights)
                self._record(weights, actions[part], outcomes[part])
        if self._passed_to:
            self._passed_to.rounds_played(table, actions, outcomes)

    def _drop_abandoned(self) -> None:
        """The last round drafted, if its step raised."""
        if self._buffer and self._buffer[-1][2].played == self._buffer[-1][3]:
            self._buffer.pop()

    def _analyzer(self) -> Analyzer:
        run = Run(self._rounds or None, self._weights)
        return analyzer_for(self._game, seed=self._seed, run=run, **self._given.analysis)

    def _start(self, table: Table) -> None:
        """The analysis draws from the first episode's seed."""
        if self._rounds:
            return
        assert table.episode is not None
        self._seed = table.episode.seed
        analyzer = self._analyzer()
        self._tally = analyzer.new_tally(seed_for(self._seed, 0, 0, Purpose.ANALYSIS), False)
        self._recording = Recording(analyzer, self._tally, limits.ROUNDS, [], self._observe)
        self._started = time.perf_counter()

    def _weights_ahead(self, width: int, most: int = _BUFFER_NUMBERS) -> Floats:
        """Those of the next bufferful, which ends where something is due to be kept."""
        room = min(self._recording.until_mark(), max(_BUFFER_NUMBERS // width, 1), most)
        if self._refine:
            room = min(room, self._block_length - self._rounds % self._block_length)
        t = self._rounds + np.arange(1.0, room + 1)
        try:
            return np.array(self._weights(t))
        except GamesimError:  # only the round whose own weight is wrong should fail
            return np.array(self._weights(t[:1]))

    def _flush(self) -> None:
        if not self._buffer:
            return
        actions, outcomes = (np.array([row[i] for row in self._buffer], float) for i in (0, 1))
        with interrupts_held():
            self._record(self._ahead[: len(actions)], actions, outcomes)
            self._buffer, self._ahead = [], np.zeros(0)

    def _record(self, weights: Floats, actions: Floats, outcomes: Floats) -> None:
        first, self._rounds = self._rounds + 1, self._rounds + len(weights)
        self._recording.add(Rounds(first, weights, actions, outcomes, np.zeros((len(weights), 0))))
        if not self._refine:
            return
        if self._rounds % self._block_length == 0:
            self._totals.append(self._tally.total())
        # The run's length is unknown, so when the blocks are too many, neighbours merge.
        if len(self._totals) >= max(affordable_blocks(len(self._tally.sums), 1) // 2, 1) * 2:
            self._totals, self._block_length = self._totals[1::2], 2 * self._block_length

    def _counts(self) -> tuple[Ints, Counter[str]]:
        heard, notes = summed([table._counts() for table, _ in self._tables])
        return heard - sum(before for _, before in self._tables), notes

    def _observe(self) -> dict[str, Any]:
        """Only the agents know their strategies, and no bound covers them."""
        starts = self._game.strategy_starts
        return {
            "strategies": np.full(starts[traced_players(starts)], math.nan),
            "outstanding": max(self._rounds - self._heard.mean(), 0.0),
            "bound": math.nan,
        }

    def result(self) -> Result:
        if not self.has_rounds:
            raise GamesimError(
                "Nothing has been recorded yet; play a round first. Copies in other processes are "
                "seen only by a Recorder round a Gymnasium AsyncVectorEnv."
            )
        self._flush()
        if not self._tally.weight > 0:
            raise GamesimError(f"The weights {self._weights.text} are 0 in every round so far.")
        game, (self._heard, notes) = self._game, self._counts()
        ledger = np.zeros((game.n_players, Ledger.size))
        Ledger.columns(ledger).used = self._heard
        summary = self._recording.summary(ledger, dict(notes))
        if self._refine:
            blocks = np.diff([*self._totals, self._tally.total()], axis=0, prepend=0.0)
            summary = replace(summary, blocks=blocks[blocks[:, 0] > 1e-9 * self._tally.weight])
        warnings = game.spot_check()
        if clipped := notes.get("clipped"):
            warnings = [*warnings, f"{clipped:,} payoffs were out of range and were clipped."]
        delay = one_or_each([delay.text for delay in self._delays])
        settings = replace(self._given, delay=delay, rounds=self._rounds, seed=self._seed)
        return pool(
            self._analyzer(),
            [summary],
            settings={"game": game.name, **settings.shown()},
            bounds=[None] * game.n_players,
            conditions=[None] * game.n_players,
            warnings=warnings,
            seconds=time.perf_counter() - self._started,
        )


def _require_one_game(games: list[Game]) -> None:
    if len({game.fingerprint for game in games}) > 1:
        raise GamesimError("The copies play different games, so no one result covers them.")
