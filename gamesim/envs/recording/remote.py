"""Rounds that were played in the worker processes of an `AsyncVectorEnv`."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AsyncVectorEnv

from gamesim.envs.episodes import Episode
from gamesim.envs.parallel import GameEnv
from gamesim.errors import GamesimError
from gamesim.support.arrays import Floats, Ints

_STEPS_BETWEEN_FETCHES = 64


class Reel(NamedTuple):
    actions: Floats
    outcomes: Floats
    episode: Episode | None
    counts: tuple[Ints, Counter[str]]


class Tape:
    """Keeps a table's rounds in its own process until they are fetched."""

    def __init__(self, table: GameEnv) -> None:
        self._table = table
        self._rounds: dict[int, tuple[Any, Floats]] = {}
        table.watchers.append(self)

    @classmethod
    def on(cls, table: GameEnv) -> "Tape":
        return next((each for each in table.watchers if isinstance(each, cls)), None) or cls(table)

    def episode_ends(self, table: GameEnv) -> None:
        pass

    def round_drafted(self, table: GameEnv, actions: Any, outcome: Floats) -> None:
        self._rounds[table.played] = actions, outcome

    def unwind(self) -> Reel:
        table, rounds, self._rounds = self._table, self._rounds, {}
        rounds.pop(table.played, None)
        actions, outcomes = (np.array([row[i] for row in rounds.values()], float) for i in (0, 1))
        return Reel(actions, outcomes, table.episode, table._counts())


class RemoteTables:
    """Stands for all the workers' tables, to a `Log`."""

    def __init__(self, env: AsyncVectorEnv) -> None:
        table = getattr(env.env_fns[0]().unwrapped, "table", None)
        if not isinstance(table, GameEnv):
            raise GamesimError("A Recorder needs the game behind the copies: use gs.seat_env.")
        self._env, self.game, self.delays = env, table.game, table.delays
        self.watchers: list[Any] = []
        self.episode: Episode | None = None
        self.num_envs, self._steps = env.num_envs, 0
        self._reels: tuple[Reel, ...] = env.call("_taped_rounds")

    def fetch_now_and_then(self) -> None:
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_FETCHES == 0:
            self.fetch()

    def fetch(self) -> None:
        if self._env.closed:
            return
        self._reels = self._env.call("_taped_rounds")
        if reels := [reel for reel in self._reels if len(reel.actions)]:
            self.episode = reels[0].episode
            # In order of time, as the copies played them.
            order = np.concatenate([range(len(reel.actions)) for reel in reels])
            order = order.argsort(kind="stable")
            actions = np.concatenate([reel.actions for reel in reels])[order]
            outcomes = np.concatenate([reel.outcomes for reel in reels])[order]
            for watcher in self.watchers:
                watcher.rounds_played(self, actions, outcomes)

    def _counts(self) -> tuple[Ints, Counter[str]]:
        return summed([reel.counts for reel in self._reels])


def summed(counts: list[tuple[Ints, Counter[str]]]) -> tuple[Ints, Counter[str]]:
    notes: Counter[str] = Counter()
    for _, each in counts:
        notes.update(each)
    return np.sum([heard for heard, _ in counts], axis=0), notes
