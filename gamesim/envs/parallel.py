"""Any game as a PettingZoo environment: a step is a round, and payoffs come late."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium import Space
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from gamesim import limits
from gamesim.engine.match import Seat
from gamesim.envs.feedback import Episode, Info, as_slots, next_episode
from gamesim.envs.player import Observation, Player
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.evaluation import PayoffEvaluator
from gamesim.games.lookup import GameLike, as_game
from gamesim.learners.agent import Agent
from gamesim.lineup.naming import Delays, Learners, Options, Tunings, named_delays
from gamesim.lineup.seating import each_player, lateness, seats_for
from gamesim.support.arrays import Floats, as_count
from gamesim.support.streams import Purpose

Flags = dict[str, bool]
Start = tuple[dict[str, Observation], dict[str, Info]]
Step = tuple[dict[str, Observation], dict[str, float], Flags, Flags, dict[str, Info]]


def parallel_env(
    game: GameLike,
    *,
    delay: Delays = 1,
    max_cycles: int = 1000,
    full_feedback: bool | Sequence[bool] = False,
    slots: int | None = None,
    render_mode: None = None,
) -> "GameEnv":
    """Make a PettingZoo parallel environment in which a step is a round, and payoffs come late.

    A step's reward is the sum of the payoffs that land in it, and `info["feedback"]` lists them
    as (origin round, payoff).

    Args:
        game: Any game, a path or a bundled name.
        delay: Any delay that `simulate` takes, for all players or in a list with one each.
        max_cycles: The rounds in an episode.
        full_feedback: Samples hold every action's payoff, or for a convex set the payoff's
            gradient. For all players, or a list. Rewards do not change.
        slots: Give the samples as masked arrays of this fixed size instead of a list.
        render_mode: Nothing renders, so only None.

    Returns:
        The environment.

    Examples:
        >>> env = gs.parallel_env("biased_rps", delay=2)
        >>> observations, infos = env.reset(seed=0)
        >>> first, second = env.agents
        >>> [env.step({first: 1, second: 0})[1][first] for _ in range(3)]
        [0.0, 25.0, 25.0]
    """
    if render_mode is not None:
        # Libraries that ask for pictures by default try again without on a TypeError.
        raise TypeError(f"A game has nothing to draw; leave out render_mode={render_mode!r}.")
    return GameEnv(as_game(game), delay, max_cycles, full_feedback, as_slots(slots))


def aec_env(
    game: GameLike,
    *,
    delay: Delays = 1,
    max_cycles: int = 1000,
    full_feedback: bool | Sequence[bool] = False,
    slots: int | None = None,
    render_mode: None = None,
) -> AECEnv:
    """Make `parallel_env` with the players moving in turn. None sees another's move.

    Args:
        game: Any game, a path or a bundled name.
        delay: For all players, or a list with one each.
        max_cycles: The rounds in an episode.
        full_feedback: As in `parallel_env`.
        slots: As in `parallel_env`.
        render_mode: As in `parallel_env`.

    Returns:
        A PettingZoo AEC environment, whose `unwrapped` is the parallel one.

    Examples:
        >>> env = gs.aec_env("biased_rps")
        >>> env.reset(seed=0)
        >>> env.step(1)
        >>> env.step(0)
        >>> env.last()[1]
        25.0
    """
    return _Turns(parallel_env(**locals()))


class Watcher(Protocol):
    def episode_ends(self) -> None:
        """Called before a reset changes anything."""

    def round_played(self, actions: Any, outcome: Floats) -> None:
        """Called before the round's step hands over any feedback."""


class GameEnv(ParallelEnv):
    """What `parallel_env` makes.

    Attributes:
        game: The game that is played.
        possible_agents: The players' labels. One that is empty or repeated gets its index.
        agents: All of them during an episode, and none outside one.
        max_cycles: The rounds in an episode. A change holds from the next reset.
        round: The rounds played in this episode.

    Examples:
        >>> gs.parallel_env("chicken", max_cycles=50).max_cycles
        50
    """

    render_mode = None

    def __init__(
        self, game: Game, delay: Delays, max_cycles: int, full: object, slots: int | None
    ) -> None:
        self.metadata = {"name": "gamesim_v0", "render_modes": [], "is_parallelizable": True}
        self.game, self.max_cycles = game, as_rounds(max_cycles)
        self.possible_agents = agent_names(game.players)
        self.agents: list[str] = []
        is_full = [*map(bool, each_player(full, game, "full_feedback flags"))]
        if any(is_full) and not game.has_full_feedback:
            raise GamesimError("This game gives bandit feedback only; leave out full_feedback.")
        parts = zip(self.possible_agents, named_delays(delay, game.n_players), is_full, strict=True)
        self.players = [Player(game, i, *part, slots) for i, part in enumerate(parts)]
        self._by_name = {player.name: player for player in self.players}
        self.action_spaces = {each.name: each.action_space for each in self.players}
        self.observation_spaces = {each.name: each.observation_space for each in self.players}
        self._is_finite, self._has_full = game.is_finite, any(is_full)
        self._flags = dict.fromkeys(self.possible_agents, False)
        self.episode: Episode | None = None
        self.round = self._rounds = 0
        self.watchers: list[Watcher] = []

    def action_space(self, agent: str) -> Space[Any]:
        """`Discrete`, or the smallest `Box` round the agent's convex set."""
        return self.player(agent).action_space

    def observation_space(self, agent: str) -> Space[Any]:
        """A float32 `Box` in [0, 1], which describes the newest sample that lands in a step."""
        return self.player(agent).observation_space

    def player(self, agent: str) -> Player:
        """An agent's side of the environment."""
        if agent not in self._by_name:
            raise unknown_name("agent", agent, self.possible_agents)
        return self._by_name[agent]

    def reset(self, seed: int | None = None, options: Info | None = None) -> Start:
        """Start an episode, and give the observations and infos.

        With a seed it draws as replica 0 of `simulate` does, and without as the next replica.
        """
        episode, rounds = next_episode(self.episode, seed), as_rounds(self.max_cycles)
        for watcher in self.watchers:
            watcher.episode_ends()
        self.evaluator = PayoffEvaluator(self.game, episode.stream(0, Purpose.NOISE))
        self.episode, self.round, self._rounds = episode, 0, rounds
        self.agents = list(self.possible_agents)
        self._waits: list[float] = []
        observations, infos = {}, {}
        for player in self.players:
            observations[player.name], infos[player.name] = player.start(episode, rounds)
        return observations, infos

    def step(self, actions: Mapping[str, ArrayLike]) -> Step:
        """Play a round, and give the observations, rewards, terminations, truncations and infos.

        An illegal action, or an error in the game, leaves the episode as it was.
        """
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
        if is_over := t == self._rounds:
            self.agents = []
        return observations, rewards, self._flags.copy(), dict.fromkeys(self._flags, is_over), infos

    def next_round(self) -> int:
        """The round that the next step plays. Outside an episode it is an error."""
        if self.round == self._rounds:
            cause = f"The episode ended with round {self.round}" if self.round else "No episode yet"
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
        self, learner: Learners = None, *, tuning: Tunings = "auto", options: Options = None
    ) -> dict[str, Agent]:
        """Make fresh agents for the episode just reset, which play it as `simulate` would.

        Args:
            learner: Any that `simulate` takes, for all players or in a list with one each. The
                environment's delays hold, whatever a preset says.
            tuning: Likewise.
            options: Likewise.

        Returns:
            The agents by name. A sample's origin is its agent's ticket.
        """
        if self.episode is None or self.round:
            raise GamesimError("Agents are made for one episode; call reset() just before.")
        delays = [player.delay for player in self.players]
        seats = seats_for(self.game, self._rounds, learner, delays, tuning, options)
        return self._agents_for(seats, self.episode, self.players)

    def _agents_for(
        self, seats: list[Seat], episode: Episode, players: list[Player]
    ) -> dict[str, Agent]:
        delays, rounds = dict.fromkeys(seat.delay for seat in seats), as_rounds(self.max_cycles)
        slowest = max(delays, key=lambda delay: lateness(delay, rounds))
        agents = {}
        for player in players:
            seat = seats[player.index]
            if (seat.algorithm.feedback == "full") != player.is_full:
                raise GamesimError(
                    f"Player {player.name!r}: the learner takes {seat.algorithm.feedback} feedback."
                    f" Make the environment with full_feedback={not player.is_full} for it."
                )
            agents[player.name] = Agent(
                seat.algorithm,
                player.space,
                payoff_range=tuple(self.game.payoff_ranges[player.index]),
                rounds=rounds,
                delay=player.delay,
                slowest=slowest,
                tuning=seat.tuning,
                adaptive=self.game.is_adaptive,
                seed=episode.seed,
                player=player.index,
                replica=episode.number,
                **seat.options,
            )
        return agents

    def render(self) -> None:
        """A game has nothing to draw."""

    def __getstate__(self) -> dict[str, Any]:
        """An evaluator holds addresses, so a copy gets a new one with the same memory."""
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


def as_rounds(max_cycles: int) -> int:
    rounds = as_count(max_cycles, "max_cycles")
    limits.require("max_cycles", rounds, "ROUNDS")
    return rounds
