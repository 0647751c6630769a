"""Real delays: the agents go on acting while simulator calls are in flight on an executor.

A round is one call. Its result reaches every player before the first action after it lands, and
the delays that occur are kept, so that `simulate` can replay the run exactly.
"""

import math
import time
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gamesim.calls.executors import CallPolicy
from gamesim.calls.pool import CallPool
from gamesim.delays import Delay
from gamesim.engine.ledger import Ledger, book_delivered, book_sent
from gamesim.engine.match import Lineup
from gamesim.engine.tally import Rounds
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.games.evaluation import caused_failure
from gamesim.games.simulated import SimulatedGame
from gamesim.learners.agent import Agent
from gamesim.native.streams import Purpose, seed_for
from gamesim.runner.job import Job, make_job
from gamesim.runner.sampled_calls import SampledCalls
from gamesim.runner.settings import Settings
from gamesim.support.arrays import Floats

_PATIENCE_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class LiveJob(Job):
    policy: CallPolicy

    def match(self, replica: int) -> "LiveMatch":
        return LiveMatch(self.lineup, replica, self.mixed, self.policy)

    def sample_landed_calls(self, match: "LiveMatch", sample: SampledCalls) -> None:
        match.pool.on_success = sample.add

    def recorded_delays(self, notes: Sequence[dict[str, Any]]) -> list[Delay]:
        expected = self.lineup.seats[0].delay
        return [
            Delay(Delay.from_array(each["delays"], name="recorded"), expected=expected)
            for each in notes
        ]


def make_live_job(game: Game, settings: Settings) -> LiveJob:
    if not isinstance(game, SimulatedGame):
        raise GamesimError("in_flight, executor, timeout and retries are for a SimulatedGame.")
    if isinstance(settings.delay, list | tuple):
        raise GamesimError("Real delays are the same for every player; give one expected delay.")
    if settings.client is not None:
        raise GamesimError("Real delays run here; give the client as executor= instead.")
    policy = CallPolicy.of(
        settings.executor, settings.in_flight, settings.timeout, settings.retries
    )
    expected = policy.in_flight if settings.delay is None else settings.delay
    job = make_job(game, settings, policy, delay=expected)
    job.settings["in_flight"] = policy.in_flight
    return LiveJob(**{f.name: getattr(job, f.name) for f in fields(job)}, policy=policy)


class LiveMatch:
    """Stands where `Match` does, but gives up a chunk early when it has to wait."""

    chunk = 256

    def __init__(self, lineup: Lineup, replica: int, mixed: bool, policy: CallPolicy) -> None:
        game = lineup.game
        assert isinstance(game, SimulatedGame)
        self.lineup, self._mixed = lineup, mixed
        self.failure: BaseException | None = None
        self.ledger = np.zeros((game.n_players, Ledger.size))
        self._agents = [
            Agent(
                seat.algorithm,
                game.spaces[i],
                payoff_range=tuple(game.payoff_ranges[i]),
                players=game.crowd_size,
                rounds=lineup.rounds,
                delay=seat.delay,
                tuning=seat.tuning,
                seed=lineup.seed,
                player=i,
                replica=replica,
                **seat.options,
            )
            for i, seat in enumerate(lineup.seats)
        ]
        self.pool = CallPool(game, policy, seed_for(lineup.seed, replica, 0, Purpose.NOISE))
        self._delays = array("d")
        self._in_flight: dict[int, list[float]] = {}
        self._landed: list[Any] = []
        self._heard: list[list[float]] = []

    def play(self, count: int, marks: Sequence[int] = ()) -> Rounds:
        """It is never asked to go past a mark, so it need note nothing on the way."""
        first, game = len(self._delays) + 1, self.lineup.game
        actions: list[list[float]] = []
        strategies: list[Any] = []
        give_up = time.monotonic() + _PATIENCE_SECONDS
        try:
            while len(actions) < count and time.monotonic() < give_up:
                self._landed += self.pool.collect(_PATIENCE_SECONDS if self.pool.is_full else 0)
                if not self.pool.is_full:
                    actions.append(self._round())
                    strategies.append(self.strategies(game.n_players) if self._mixed else [])
                    t = len(self._delays)
                    self.pool.submit(t, actions[-1], t, t)
            if len(self._delays) == self.lineup.rounds:
                self.pool.require_any_success()
        except (GamesimError, KeyboardInterrupt) as error:
            self.failure = error
        except Exception as error:
            self.failure = caused_failure(
                f"A learner failed in round {len(self._delays) + 1}", error
            )
        played, heard = len(actions), np.array(self._heard).reshape(-1, 1 + game.n_players)
        self._heard.clear()
        return Rounds(
            first,
            self._weights(np.arange(first, first + played)),
            np.array(actions).reshape(played, game.action_starts[-1]),
            np.zeros((played, 0)),
            np.array(strategies).reshape(played, game.strategy_starts[-1] * self._mixed),
            landed=(self._weights(heard[:, 0]), heard[:, 1:]),
        )

    def _weights(self, t: Any) -> Floats:
        return np.array(self.lineup.weights(t.astype(np.float64))) if len(t) else np.zeros(0)

    def _round(self) -> list[float]:
        t = len(self._delays) + 1
        for origin, payoffs in sorted(self._landed):
            del self._in_flight[origin]
            if payoffs is not None:
                self._delays[origin - 1] = t - origin
                self._heard.append([origin, *payoffs])
            for i, agent in enumerate(self._agents):
                if payoffs is None:
                    agent.forget(origin)
                else:
                    used = agent.update(origin, payoffs[i])
                    book_delivered(Ledger(self.ledger[i]), used, self._eta(i, origin), t - origin)
        self._landed.clear()
        row = np.hstack([agent.act()[1] for agent in self._agents]).astype(np.float64).tolist()
        for i, sums in enumerate(self.ledger):
            book_sent(Ledger(sums), self._eta(i, t))
        self._delays.append(math.inf)
        self._in_flight[t] = row
        return list(row)

    def _eta(self, player: int, t: int) -> float:
        return float(self.lineup.seats[player].plan.eta(np.array([float(t)]))[0])

    def close(self) -> None:
        self.pool.close()

    def strategies(self, n_players: int) -> Floats:
        return np.concatenate([agent.strategy for agent in self._agents[:n_players]])

    def notes(self) -> dict[str, Any]:
        return {
            **self.pool.counts,
            "last_error": self.pool.last_error,
            "failure_causes": self.pool.failure_causes,
            "delays": np.array(self._delays),
        }

    def save(self) -> dict[str, Any]:
        return {
            "ledger": self.ledger,
            "agents": [agent._progress() for agent in self._agents],
            "delays": np.array(self._delays),
            "in_flight": self._in_flight,
            "counts": self.pool.counts,
            "causes": dict(self.pool.causes),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Calls that were in flight are made again."""
        self.ledger[:] = saved["ledger"]
        for agent, progress in zip(self._agents, saved["agents"], strict=True):
            agent._resume(progress)
        self._delays = array("d", saved["delays"])
        self.pool.counts.update(saved["counts"])
        self.pool.causes.update(saved.get("causes", {}))
        self._in_flight = saved["in_flight"]
        for origin, row in self._in_flight.items():
            self.pool.submit(origin, row, origin, origin)
