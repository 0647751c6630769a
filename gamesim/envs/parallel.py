"""Any game as a PettingZoo environment: a step is a round, and payoffs come late."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

import gamesim
from gamesim import limits
from gamesim.delays import delays_for
from gamesim.envs.feedback import Episode, as_slots, next_episode
from gamesim.envs.player import Player
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.evaluation import PayoffEvaluator
from gamesim.learners.agent import Agent
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import default_learner, find_algorithm
from gamesim.lineup.seating import each_player, lateness_of, options_for, tunings_for
from gamesim.support.arrays import Floats, as_count
from gamesim.support.streams import Purpose

DEFAULT_CYCLES = 1000


def parallel_env(
    game: Any,
    *,
    delay: Any = 1,
    max_cycles: Any = DEFAULT_CYCLES,
    full_feedback: Any = False,
    slots: int | None = None,
    render_mode: None = None,
) -> "GameEnv":
    """`max_cycles` rounds of `game`, which may also be a path or a bundled name.

    A step's reward is the sum of the payoffs that land in it, and `info["feedback"]` lists them
    as (origin round, payoff). `delay` and `full_feedback` are one for all, or one a player.

    full_feedback: samples hold every action's payoff, or the payoff's gradient.
    slots: give the samples as masked arrays of this fixed size instead of a list.
    """
    if render_mode is not None:
        # Libraries that ask for pictures by default try again without on a TypeError.
        raise TypeError(f"A game has nothing to draw; leave out render_mode={render_mode!r}.")
    return GameEnv(as_game(game), delay, max_cycles, full_feedback, as_slots(slots))


def aec_env(game: Any, **arguments: Any) -> AECEnv:
    """`parallel_env`, with the players moving in turn. None sees another's move."""
    return _Turns(parallel_env(game, **arguments))


def as_game(game: Any) -> Game:
    found = gamesim.load_game(game) if isinstance(game, str | os.PathLike) else game
    if not isinstance(found, Game):
        raise GamesimError(
            f"Expected a game, a path or a bundled name, got {type(game).__name__}. "
            "To delay the rewards of an environment, use gs.delay_rewards(env, delay)."
        )
    return found


class Watcher(Protocol):
    def episode_ends(self) -> None:
        """Called before a reset changes anything."""

    def round_played(self, actions: Any, outcome: Floats) -> None:
        """Called before the round's step hands over any feedback."""


class GameEnv(ParallelEnv):
    render_mode = None

    def __init__(
        self, game: Game, delay: Any, max_cycles: Any, full_feedback: Any, slots: int | None
    ) -> None:
        self.metadata = {"name": "gamesim_v0", "render_modes": [], "is_parallelizable": True}
        self.game, self.max_cycles = game, _as_rounds(max_cycles)
        self.possible_agents = agent_names(game.players)
        self.agents: list[str] = []
        is_full = [bool(own) for own in each_player(full_feedback, game, "full_feedback flags")]
        if any(is_full) and not game.has_full_feedback:
            raise GamesimError("This game gives bandit feedback only; leave out full_feedback.")
        parts = zip(self.possible_agents, delays_for(delay, game.n_players), is_full, strict=True)
        self.players = [Player(game, i, *own, slots) for i, own in enumerate(parts)]
        self._by_name = {player.name: player for player in self.players}
        self.action_spaces = {own.name: own.action_space for own in self.players}
        self.observation_spaces = {own.name: own.observation_space for own in self.players}
        self._is_finite, self._has_full = game.is_finite, any(is_full)
        self._flags = dict.fromkeys(self.possible_agents, False)
        self.episode: Episode | None = None
        self.round = self._rounds = 0
        self.watchers: list[Watcher] = []

    def action_space(self, agent: str) -> Any:
        return self.player(agent).action_space

    def observation_space(self, agent: str) -> Any:
        return self.player(agent).observation_space

    def player(self, agent: str) -> Player:
        if agent not in self._by_name:
            raise unknown_name("agent", agent, self.possible_agents)
        return self._by_name[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        episode, rounds = next_episode(self.episode, seed), _as_rounds(self.max_cycles)
        for watcher in self.watchers:
            watcher.episode_ends()
        self.evaluator = PayoffEvaluator(self.game, episode.stream(0, Purpose.NOISE))
        self.episode, self.round, self._rounds = episode, 0, rounds
        self.agents = list(self.possible_agents)
        self._waits: list[float] = []
        observations, infos = {}, {}
        for i, own in enumerate(self.players):
            observations[own.name], infos[own.name] = own.start(
                episode.stream(i, Purpose.DELAY), rounds
            )
        return observations, infos

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Whatever can fail comes first, so that an error leaves the episode as it was."""
        t, players, waits = self.next_round(), self.players, self._waits
        try:
            played = [player.played(actions[player.name], t) for player in players]
        except (KeyError, TypeError, IndexError):
            raise self._wrong_agents(actions, t) from None
        if len(actions) != len(players):
            raise self._wrong_agents(actions, t)
        for player in players[len(waits) :]:
            waits.append(next(player.delays))
        row = played if self._is_finite else np.concatenate(played)
        outcome = self.evaluator.payoffs(t, row)
        feedback = payoffs = outcome.tolist()
        if self._has_full:
            feedback = [
                self.evaluator.reveal(t, row, i) if player.is_full else payoffs[i]
                for i, player in enumerate(players)
            ]
        for watcher in self.watchers:
            watcher.round_played(row, outcome)

        self.round, self._waits = t, []
        observations, rewards, infos = {}, {}, {}
        for i, player in enumerate(players):
            name = player.name
            observations[name], rewards[name], infos[name] = player.step(
                t, waits[i], played[i], payoffs[i], feedback[i]
            )
        if t < self._rounds:
            return observations, rewards, self._flags.copy(), self._flags.copy(), infos
        self.agents = []
        return observations, rewards, self._flags.copy(), dict.fromkeys(self._flags, True), infos

    def next_round(self) -> int:
        if self.round == self._rounds:
            cause = (
                f"The episode ended with round {self.round}"
                if self.round
                else "Play is yet to start"
            )
            raise GamesimError(f"{cause}; call reset() first.")
        return self.round + 1

    def _wrong_agents(self, actions: Any, t: int) -> GamesimError:
        if not isinstance(actions, Mapping):
            return GamesimError(f"step takes a dict from agents to actions, got {actions!r:.80}.")
        for name in actions.keys() - self._by_name.keys():
            return unknown_name(f"agent in round {t}:", name, self.possible_agents)
        absent = next(name for name in self.possible_agents if name not in actions)
        return GamesimError(f"Player {absent!r} has no action in round {t}; every player must act.")

    def make_agents(
        self, learner: Any = None, *, tuning: Any = "auto", options: Any = None
    ) -> dict[str, Agent]:
        """Fresh agents for the episode just reset, which play it as `simulate` would.

        The arguments are one for all players, or a list with one each.
        """
        if self.episode is None or self.round:
            raise GamesimError("Agents are made for one episode; call reset() just before.")
        return self.agents_for(self.episode, algorithms_for(self.game, learner), tuning, options)

    def agents_for(
        self,
        episode: Episode,
        algorithms: list[Algorithm],
        tuning: Any,
        options: Any,
        without: int | None = None,
    ) -> dict[str, Agent]:
        game, rounds = self.game, _as_rounds(self.max_cycles)
        lateness = lateness_of([player.delay for player in self.players], rounds)
        slowest = max(lateness, key=lateness.__getitem__)
        tunings, choices = (
            tunings_for(tuning, game, algorithms),
            options_for(options, game, algorithms),
        )
        agents = {}
        for i, (player, algorithm) in enumerate(zip(self.players, algorithms, strict=True)):
            if i == without:
                continue
            try:
                if (algorithm.feedback == "full") != player.is_full:
                    raise GamesimError(
                        f"The learner {algorithm.name!r} takes {algorithm.feedback} feedback. "
                        f"Make the environment with full_feedback={not player.is_full} for it."
                    )
                agents[player.name] = Agent(
                    algorithm,
                    player.space,
                    payoff_range=tuple(game.payoff_ranges[i]),
                    rounds=rounds,
                    delay=player.delay,
                    slowest=slowest,
                    tuning=tunings[i],
                    adaptive=game.is_adaptive,
                    seed=episode.seed,
                    player=i,
                    replica=episode.number,
                    **choices[i],
                )
            except GamesimError as error:
                raise GamesimError(f"Player {player.name!r}: {error}") from error.__cause__
        return agents

    def render(self) -> None:
        """A game has nothing to draw."""

    def __getstate__(self) -> dict[str, Any]:
        """A evaluator holds addresses, so a copy gets a new one with the same memory."""
        state = dict(vars(self))
        if self.episode is not None:
            state["evaluator"] = self.evaluator.source.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.episode is not None:
            self.evaluator = PayoffEvaluator(self.game, self.episode.stream(0, Purpose.NOISE))
            self.evaluator.source.restore(state["evaluator"])


class _Turns(parallel_to_aec_wrapper):
    """Checks and copies each action in its own turn, where PettingZoo waits for the last."""

    def step(self, action: Any) -> None:
        env: Any = self.env
        if env.agents or not getattr(self, "agents", None):
            t = env.next_round()  # refuses a step outside an episode
            action = env.player(self.agent_selection).played(action, t)
        elif action is not None:
            raise GamesimError(f"The episode is over; player {self.agent_selection!r} steps None.")
        super().step(action)


def algorithms_for(game: Game, learner: Any) -> list[Algorithm]:
    given = zip(each_player(learner, game, "learners"), game.spaces, strict=True)
    return [find_algorithm(default_learner(space) if own is None else own) for own, space in given]


def agent_names(labels: Sequence[str]) -> list[str]:
    """The players' labels, with its index added to one that is empty or repeated."""
    counts = Counter([*labels, "", "__all__"])  # RLlib keeps "__all__" for itself
    names = []
    for i, name in enumerate(labels):
        if counts[name] > 1:
            name = f"{name or 'player'}_{i}"
            while name in counts:
                name += "_"
        names.append(name)
    return names


def _as_rounds(max_cycles: Any) -> int:
    rounds = as_count(max_cycles, "max_cycles")
    limits.require("max_cycles", rounds, "ROUNDS")
    return rounds
