"""The learners of all the copies, laid out for the loop."""

from typing import Any

import numpy as np

from gamesim.engine.match import Seat
from gamesim.envs.episodes import Episode
from gamesim.envs.opponents import agents_in
from gamesim.envs.parallel import GameEnv
from gamesim.envs.player import Player
from gamesim.learners.base import LearnerInstance, Plan
from gamesim.native import streams
from gamesim.native.streams import Purpose
from gamesim.support.arrays import Floats, Ints, offsets

_BLOCK = 256


class LearnerGrid:
    """A row for each copy and a column for each learner. With `keeps`, they outlast episodes."""

    def __init__(
        self, table: GameEnv, players: list[Player], seats: list[Seat], count: int, keeps: bool
    ) -> None:
        self.players, self.keeps = players, keeps
        kinds = {id(seats[player.index]): player for player in players}
        rounds = None if keeps else table.max_cycles
        agents = agents_in(table.game, seats, [*kinds.values()], Episode(0, 0), rounds)
        self.plans = [agents[kinds[id(seats[each.index])].name].plan for each in players]
        self.names = [seats[player.index].algorithm.name for player in players]
        self.failures: list[BaseException] = []
        self._probes = self._probed()
        self.state_starts = offsets([len(self._probes[plan].state) for plan in self.plans])
        self.states = np.zeros((count, self.state_starts[-1] + 1))
        self.kernels = np.zeros((count, len(players), 2), np.int64)
        self.rngs = np.zeros((count, len(players), 4), np.uint64)
        self.steps = np.zeros((count, len(players), 2))
        self._last, self._ahead = rounds or np.inf, (0.0, self.steps[:0])
        self._instances: dict[tuple[int, int], tuple[Episode, LearnerInstance]] = {}

    def _probed(self) -> dict[Plan, LearnerInstance]:
        """An instance of each plan, whose constants serve all the copies."""
        seed = np.random.SeedSequence(0)
        probes = {plan: plan.start(seed, self.failures) for plan in dict.fromkeys(self.plans)}
        parts = [probe.constants for probe in probes.values()]
        starts = dict(zip(probes, offsets([*map(len, parts)]), strict=False))
        self.constants = np.concatenate([*parts, [0.0]])
        self.constant_starts = [starts[plan] for plan in self.plans]
        return probes

    def start(self, copies: Ints, episodes: list[Episode]) -> None:
        for column, (player, plan) in enumerate(zip(self.players, self.plans, strict=True)):
            seeds, numbers = zip(*episodes, strict=True)
            self.rngs[copies, column] = streams.states(seeds, numbers, player.index, Purpose.PLAY)
            if type(plan).start is Plan.start:  # it has no state but its numbers
                self._place(copies, column, self._probes[plan])
                continue
            for copy, episode in zip(copies.tolist(), episodes, strict=True):
                self._place(copy, column, self._instance(copy, column, episode))

    def _instance(self, copy: int, column: int, episode: Episode) -> LearnerInstance:
        seed = episode.stream(self.players[column].index, Purpose.PLAY)
        instance = self.plans[column].start(seed, self.failures)
        self._instances[copy, column] = episode, instance
        return instance

    def _place(self, copies: Ints | int, column: int, instance: LearnerInstance) -> None:
        self.kernels[copies, column] = instance.act.entry, instance.update.entry
        self.states[copies, slice(*self.state_starts[column : column + 2])] = instance.state

    def set_steps(self, t: Floats) -> None:
        """For the coming round of each copy. While they keep in step, a block is worked ahead."""
        if not self.plans:
            return
        if (t != t[0]).any():
            self.steps[:] = self._steps_at(t)
            return
        first, block = self._ahead
        if not 0 <= t[0] - first < len(block):
            rounds = np.arange(t[0], min(t[0] + _BLOCK, self._last + 1))
            first, block = self._ahead = t[0], self._steps_at(rounds)
        self.steps[:] = block[int(t[0] - first)]

    def _steps_at(self, t: Floats) -> Floats:
        found = {plan: np.column_stack([plan.eta(t), plan.spread(t)]) for plan in {*self.plans}}
        return np.stack([found[plan] for plan in self.plans], axis=1)

    def __getstate__(self) -> dict[str, Any]:
        """Kernels are known by address, so a copy finds them again."""
        saved = {at: (episode, each.save()) for at, (episode, each) in self._instances.items()}
        return {**vars(self), "_instances": saved, "_probes": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _instances={})
        self._probes = self._probed()
        for column, plan in enumerate(self.plans):
            if type(plan).start is Plan.start:
                self.kernels[:, column] = plan.act.entry, plan.update.entry
        for (copy, column), (episode, saved) in state["_instances"].items():
            instance = self._instance(copy, column, episode)
            instance.restore(saved)
            self.kernels[copy, column] = instance.act.entry, instance.update.entry
