"""The analysis of a run, for play by anyone's agents in one of our environments."""

import math
import time
from dataclasses import replace
from typing import Any, overload

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer, Run, analyzer_for
from gamesim.engine.ledger import Ledger
from gamesim.engine.tally import Rounds
from gamesim.envs.feedback import Parallel
from gamesim.envs.parallel import GameEnv
from gamesim.envs.seat import SeatEnv
from gamesim.errors import GamesimError
from gamesim.lineup.seating import one_or_each
from gamesim.results.result import Result
from gamesim.runner.pooling import pool
from gamesim.runner.recording import Recording, affordable_blocks
from gamesim.runner.replica import traced_players
from gamesim.runner.settings import Settings
from gamesim.schedules import Schedule
from gamesim.support.arrays import Floats
from gamesim.support.streams import Purpose, seed_for

_BUFFER_NUMBERS = 2**14


class Recorder:
    """Wraps one of our environments, and gives the result of `simulate` for anyone's play in it.

    It is an environment of the same kind as the one it wraps, which may be under other wrappers.
    It records the actions as the game received them. Its episodes, end to end, make one run.

    Args:
        env: From `parallel_env`, `aec_env` or `seat_env`.
        weights: Of the rounds: `uniform`, or an expression in t, which counts across episodes.
        refine: Also reweight up to 64 blocks of the play, for `result.refined`.
        **analysis: Options of the game's analysis, as in `simulate`, such as `budget`.

    Examples:
        >>> env = gs.Recorder(gs.parallel_env("prisoners_dilemma", max_cycles=10))
        >>> observations, infos = env.reset(seed=0)
        >>> while env.agents:
        ...     step = env.step(dict.fromkeys(env.agents, 1))
        >>> env.result().cce_gap
        0.0
    """

    _log: "_Log"

    @overload
    def __new__(
        cls, env: Parallel, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "ParallelRecorder": ...
    @overload
    def __new__(
        cls, env: gymnasium.Env, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "SeatRecorder": ...
    @overload
    def __new__(
        cls, env: AECEnv, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "TurnsRecorder": ...
    def __new__(cls, env: Any = None, **arguments: Any) -> "Recorder":
        if cls is Recorder:
            _table_of(env)
            cls = next(kind for kind in _Wrapper.__subclasses__() if isinstance(env, kind.wraps))
        return object.__new__(cls)

    def result(self) -> Result:
        """The figures of all play so far. Play can go on afterwards."""
        return self._log.result()


class _Wrapper(Recorder):
    wraps: type

    def __init__(self, env: Any, *, weights: str = "uniform", refine: bool = True, **analysis: Any):
        if isinstance(self, RecordConstructorArgs):
            RecordConstructorArgs.__init__(self, weights=weights, refine=refine, **analysis)
        super().__init__(env)  # type: ignore[call-arg]
        self._log = _Log(_table_of(env), weights, bool(refine), analysis)


class ParallelRecorder(_Wrapper, BaseParallelWrapper):
    """A `Recorder` that is a PettingZoo parallel environment."""

    wraps = ParallelEnv


class TurnsRecorder(_Wrapper, BaseWrapper):
    """A `Recorder` that is a PettingZoo AEC environment."""

    wraps = AECEnv


class SeatRecorder(_Wrapper, gymnasium.Wrapper, RecordConstructorArgs):
    """A `Recorder` that is a Gymnasium environment."""

    wraps = gymnasium.Env


def _table_of(env: Any) -> GameEnv:
    inner = getattr(env, "unwrapped", None)
    table = inner.table if isinstance(inner, SeatEnv) else inner
    if not (isinstance(table, GameEnv) and isinstance(env, ParallelEnv | AECEnv | gymnasium.Env)):
        raise GamesimError(
            "A Recorder needs the game behind the environment, so it wraps gs.parallel_env, "
            f"gs.aec_env or gs.seat_env; got {env!r:.80}."
        )
    return table


class _Log:
    """Watches the rounds, and hands them to a `Recording` a bufferful at a time."""

    def __init__(self, table: GameEnv, weights: Any, refine: bool, analysis: Any) -> None:
        self._table, self._game = table, table.game
        is_uniform = weights is None or (isinstance(weights, str) and weights == "uniform")
        self._weights = Schedule.of(1 if is_uniform else weights, "weights")
        self._given = Settings(learner="recorded", tuning="unknown", options={}, others=analysis)
        self._given = replace(self._given, weights=weights, refine=refine)
        self._seed = self._rounds = 0
        self._refine = refine and self._analyzer().can_refine
        self._actions: list[Any] = []
        self._outcomes: list[Floats] = []
        self._notes: dict[str, int] = {}
        self._heard_before = self._heard()
        self._totals: list[Floats] = []
        self._block_length = 1
        table.watchers.append(self)

    def _analyzer(self) -> Analyzer:
        run = Run(self._rounds or None, self._weights)
        return analyzer_for(self._game, seed=self._seed, run=run, **self._given.analysis)

    def _start(self) -> None:
        """The analysis draws from the first episode's seed."""
        assert self._table.episode is not None
        self._seed = self._table.episode.seed
        analyzer = self._analyzer()
        self._tally = analyzer.new_tally(seed_for(self._seed, 0, 0, Purpose.ANALYSIS), False)
        self._recording = Recording(analyzer, self._tally, limits.ROUNDS, [], self._observe)
        self._started = time.perf_counter()

    def episode_ends(self) -> None:
        if self._rounds and (reason := self._game.one_episode_reason):
            raise GamesimError(
                f"{reason} Take result(), and record the next episode in a new environment."
            )
        self._notes = self._all_notes()

    def round_played(self, actions: Any, outcome: Floats) -> None:
        if not self._rounds:
            self._start()
        if not self._actions:
            self._ahead = self._weights_ahead(len(actions) + len(outcome))
        self._rounds += 1
        self._actions.append(actions)
        self._outcomes.append(outcome)
        if len(self._actions) == len(self._ahead):
            self._flush()

    def _weights_ahead(self, width: int) -> Floats:
        """Those of the next bufferful, which ends where something is due to be kept."""
        room = min(self._recording.until_mark(), max(_BUFFER_NUMBERS // width, 1))
        if self._refine:
            room = min(room, self._block_length - self._rounds % self._block_length)
        t = self._rounds + np.arange(1.0, room + 1)
        try:
            return np.array(self._weights(t))
        except GamesimError:  # only the round whose own weight is wrong should fail
            return np.array(self._weights(t[:1]))

    def _flush(self) -> None:
        if not self._actions:
            return
        first, weights = self._recording.played + 1, self._ahead[: len(self._actions)]
        actions, outcomes = np.array(self._actions, np.float64), np.array(self._outcomes)
        self._actions, self._outcomes = [], []
        self._recording.add(Rounds(first, weights, actions, outcomes, np.zeros((len(weights), 0))))
        if self._refine:
            self._cut_block()

    def _cut_block(self) -> None:
        """The run's length is unknown, so when the blocks are too many, neighbours merge."""
        if self._rounds % self._block_length == 0:
            self._totals.append(self._total())
        if len(self._totals) >= max(affordable_blocks(len(self._tally.sums), 1) // 2, 1) * 2:
            self._totals, self._block_length = self._totals[1::2], 2 * self._block_length

    def _total(self) -> Floats:
        return np.concatenate([[self._tally.weight], self._tally.sums])

    def _heard(self) -> Any:
        return np.array([player.heard for player in self._table.players])

    def _all_notes(self) -> dict[str, int]:
        current = self._table.evaluator.source.notes() if self._rounds else {}
        return {name: count + self._notes.get(name, 0) for name, count in current.items()}

    def _observe(self) -> dict[str, Any]:
        """Only the agents know their strategies, and no bound covers them."""
        starts = self._game.strategy_starts
        return {
            "strategies": np.full(starts[traced_players(starts)], math.nan),
            "outstanding": self._rounds - (self._heard() - self._heard_before).mean(),
            "bound": math.nan,
        }

    def result(self) -> Result:
        if not self._rounds:
            raise GamesimError("Nothing has been recorded yet; play a round first.")
        self._flush()
        if not self._tally.weight > 0:
            raise GamesimError(f"The weights {self._weights.text} are 0 in every round so far.")
        game = self._game
        ledger = np.zeros((game.n_players, Ledger.size))
        Ledger.columns(ledger).used = self._heard() - self._heard_before
        summary = self._recording.summary(ledger, self._all_notes())
        if self._refine:
            blocks = np.diff([*self._totals, self._total()], axis=0, prepend=0.0)
            summary = replace(summary, blocks=blocks[blocks[:, 0] > 1e-9 * self._tally.weight])
        warnings = game.spot_check()
        if clipped := summary.notes.get("clipped"):
            warnings = [*warnings, f"{clipped:,} payoffs were out of range and were clipped."]
        return pool(
            self._analyzer(),
            [summary],
            settings=self._settings(),
            bounds=[None] * game.n_players,
            conditions=[None] * game.n_players,
            warnings=warnings,
            seconds=time.perf_counter() - self._started,
        )

    def _settings(self) -> dict[str, Any]:
        delay = one_or_each([player.delay.text for player in self._table.players])
        known = replace(self._given, delay=delay, rounds=self._rounds, seed=self._seed)
        return {"game": self._game.name, **known.shown()}
