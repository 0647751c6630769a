"""Any game as a PettingZoo environment: a step is a round, and payoffs come late."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol
from weakref import WeakSet

import numpy as np
from gymnasium import Space, spaces
from numpy.typing import ArrayLike, DTypeLike
from pettingzoo import ParallelEnv

from gamesim import limits
from gamesim.envs.episodes import Episode, next_episode
from gamesim.envs.feedback import Info, as_slots, require_slots
from gamesim.envs.opponents import agents_in
from gamesim.envs.player import Observation, Player
from gamesim.envs.rendering import METADATA, RenderMode, as_render_mode, round_in_words
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.evaluation import PayoffEvaluator
from gamesim.games.lookup import GameLike, as_game
from gamesim.learners.agent import Agent
from gamesim.lineup.naming import Delays, Learners, Options, Tunings, named_delays
from gamesim.lineup.seating import each_player, seats_for
from gamesim.native.streams import Purpose
from gamesim.support.arrays import Floats, Ints, as_count

AtHorizon = Literal["truncate", "terminate"]
Flags = dict[str, bool]
Start = tuple[dict[str, Observation], dict[str, Info]]
Step = tuple[dict[str, Observation], dict[str, float], Flags, Flags, dict[str, Info]]

_BYTES_PER_PLAYER = 3_000  # its spaces, and its queue of feedback
_BYTES_PER_ACTION = 30  # its part of an observation, and of the bounds of two spaces


def parallel_env(
    game: GameLike,
    *,
    delay: Delays = 1,
    max_cycles: int = 1000,
    full_feedback: bool | Sequence[bool] = False,
    slots: int | None = None,
    at_horizon: AtHorizon = "truncate",
    action_dtype: DTypeLike = "float64",
    render_mode: RenderMode = None,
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
        at_horizon: Whether the last round sets the flags to `truncate`, so that a critic goes on
            estimating past it, or to `terminate`, as suits a game that really ends there.
        action_dtype: Of the action space of a convex set: `float64` or `float32`.
        render_mode: With `ansi`, `render()` gives the last round as text; `human` prints each.

    Returns:
        The environment.

    Examples:
        >>> env = gs.parallel_env("biased_rps", delay=2)
        >>> observations, infos = env.reset(seed=0)
        >>> first, second = env.agents
        >>> [env.step({first: 1, second: 0})[1][first] for _ in range(3)]
        [0.0, 25.0, 25.0]
    """
    return GameEnv(**locals())


class Watcher(Protocol):
    def episode_ends(self, table: Any) -> None:
        """Called before a reset changes anything."""

    def round_drafted(self, table: Any, actions: Any, outcome: Floats) -> None:
        """Called in a step. The round counts only if `table.played` has risen afterwards."""


class GameEnv(ParallelEnv):
    """What `parallel_env` makes.

    Attributes:
        game: The game that is played.
        possible_agents: The players' labels. One that is empty or repeated gets its index.
        agents: All of them during an episode, and none outside one.
        max_cycles: The rounds in an episode. A change holds from the next reset.
        round: The rounds played in this episode.
        state_space: That of `state()`.

    Examples:
        >>> gs.parallel_env("chicken", max_cycles=50).max_cycles
        50
    """

    def __init__(
        self,
        game: GameLike,
        delay: Delays,
        max_cycles: int,
        full_feedback: bool | Sequence[bool],
        slots: int | None,
        at_horizon: AtHorizon,
        action_dtype: DTypeLike,
        render_mode: RenderMode,
    ) -> None:
        self.metadata = {"name": "gamesim_v0", "is_parallelizable": True, **METADATA}
        self.render_mode = as_render_mode(render_mode)
        self.game = game = as_game(game)
        self.max_cycles, self.possible_agents = as_rounds(max_cycles), agent_names(game.players)
        self.agents: list[str] = []
        if at_horizon not in ("truncate", "terminate"):
            raise unknown_name("at_horizon", at_horizon, ["truncate", "terminate"])
        self.terminates = at_horizon == "terminate"
        is_full = [*map(bool, each_player(full_feedback, game, "full_feedback flags"))]
        if any(is_full) and not game.has_full_feedback:
            raise GamesimError("This game gives bandit feedback only; leave out full_feedback.")
        self.delays, dtype = named_delays(delay, game.n_players), _as_dtype(action_dtype)
        parts = zip(self.possible_agents, self.delays, is_full, strict=True)
        n_bytes = _BYTES_PER_PLAYER * game.n_players + _BYTES_PER_ACTION * sum(game.shape)
        limits.require_memory(f"An environment of {game.n_players:,} players", n_bytes)
        if slots is not None:
            width = max(game.shape) if any(is_full) else 1
            require_slots(game.n_players * as_count(slots, "slots"), width)
        self.players = [Player(game, i, *part, dtype) for i, part in enumerate(parts)]
        for player in self.players:
            player.slots = as_slots(slots)
        self._by_name = {player.name: player for player in self.players}
        self.action_spaces = {each.name: each.action_space for each in self.players}
        self.observation_spaces = {each.name: each.observation_space for each in self.players}
        size = sum(space.shape[0] for space in self.observation_spaces.values())
        self.state_space = spaces.Box(0.0, 1.0, (size,), np.float32)
        self._is_finite = game.is_finite
        self._flags = dict.fromkeys(self.possible_agents, False)
        self.episode: Episode | None = None
        self.round = self._rounds = self.played = 0
        self._earlier: tuple[Ints, Counter[str]] = np.zeros(game.n_players, np.int64), Counter()
        self.watchers: list[Watcher] = []
        self._made_agents: WeakSet[Agent] = WeakSet()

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
            watcher.episode_ends(self)
        for agent in self._made_agents:
            agent._end_episode(self.round)
        self._earlier, self.round, self._rounds = self._counts(), 0, 0
        self.evaluator = PayoffEvaluator(self.game, episode.stream(0, Purpose.NOISE))
        self._undo: dict[str, Any] | None = None
        infos = {player.name: player.start(episode, rounds) for player in self.players}
        self.episode, self._rounds, self.agents = episode, rounds, [*self.possible_agents]
        return {player.name: player.observe(0) for player in self.players}, infos

    def step(self, actions: Mapping[str, ArrayLike]) -> Step:
        """Play a round, and give the observations, rewards, terminations, truncations and infos.

        A step that raises, for an illegal action, an error in the game or an interrupt, leaves
        the episode as it was.
        """
        step = self._draft(actions)
        self._commit()
        return step

    def _draft(self, actions: Mapping[str, Any]) -> Step:
        """Work out the next round. Until `_commit`, this may be cut short or done again."""
        t, players, source = self.next_round(), self.players, self.evaluator.source
        try:
            played = [player.played(actions[player.name], t) for player in players]
        except (KeyError, TypeError, IndexError):
            raise self._wrong_agents(actions, t) from None
        if len(actions) != len(players):
            raise self._wrong_agents(actions, t)
        if self._undo is None:
            self._undo = source.save()
        else:
            source.restore(self._undo)
        row = played if self._is_finite else np.concatenate(played)
        outcome = self.evaluator.payoffs(t, row)
        payoffs = outcome.tolist()
        observations, rewards, infos = {}, {}, {}
        for i, player in enumerate(players):
            name = player.name
            feedback = self.evaluator.reveal(t, row, i) if player.is_full else payoffs[i]
            observations[name], rewards[name], infos[name] = player.step(
                t, played[i], payoffs[i], feedback
            )
        for watcher in self.watchers:
            watcher.round_drafted(self, row, outcome)
        self._drafted = played, payoffs
        if self.render_mode == "human":
            print(round_in_words(self, t, *self._drafted))
        never, now = self._flags.copy(), dict.fromkeys(self._flags, t == self._rounds)
        if self.terminates:
            return observations, rewards, now, never, infos
        return observations, rewards, never, now, infos

    def _commit(self) -> None:
        """Python takes a signal only at a call or a loop, so none can come amid these lines."""
        self._last, self._undo = self._drafted, None
        self.round += 1
        self.played += 1
        if self.round == self._rounds:
            self.agents = []

    def _counts(self) -> tuple[Ints, Counter[str]]:
        """Over all episodes: the samples that each player has heard, and the game's notes."""
        heard, notes = self._earlier[0], self._earlier[1].copy()
        if self.round:
            heard = np.add(heard, [player.heard(self.round) for player in self.players])
            notes.update(self.evaluator.source.notes())
        return heard, notes

    def state(self) -> Observation:
        """All the players' observations end to end, for a centralised critic."""
        if not self._rounds:
            self.next_round()
        return np.concatenate([player.observe(self.round) for player in self.players])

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

        They may go on to later episodes with what they have learned. Each reset then drops the
        tickets that are still out, and the next ticket is number 1.

        Args:
            learner: Any that `simulate` takes, for all players or in a list with one each. The
                environment's delays hold, whatever a preset says.
            tuning: Likewise.
            options: Likewise.

        Returns:
            The agents by name. A sample's origin is its agent's ticket.
        """
        if self.episode is None or self.round:
            raise GamesimError("Agents are made as an episode begins; call reset() just before.")
        seats = seats_for(self.game, self._rounds, learner, self.delays, tuning, options)
        agents = agents_in(self.game, seats, self.players, self.episode, self._rounds)
        self._made_agents.update(agents.values())
        return agents

    def render(self) -> str | None:
        """The last round as text: what each player did and earned, and what landed."""
        if self.render_mode is None:
            return None
        text = round_in_words(self, self.round, *self._last) if self.round else "No round yet."
        if self.render_mode == "ansi":
            return text
        print(text)
        return None

    def __getstate__(self) -> dict[str, Any]:
        """An evaluator holds addresses, so a copy gets a new one with the same memory."""
        state = dict(vars(self))
        del state["_made_agents"]  # They play at the original.
        if self.episode is not None:
            state["evaluator"] = self.evaluator.source.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._made_agents = WeakSet()
        if self.episode is not None:
            self.evaluator = PayoffEvaluator(self.game, self.episode.stream(0, Purpose.NOISE))
            self.evaluator.source.restore(state["evaluator"])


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


def _as_dtype(dtype: DTypeLike) -> DTypeLike:
    for kind in (np.float64, np.float32):
        if dtype in (kind, kind.__name__) or dtype is np.dtype(kind):
            return kind
    raise unknown_name("action_dtype", str(dtype), ["float64", "float32"])


def as_rounds(max_cycles: int) -> int:
    rounds = as_count(max_cycles, "max_cycles")
    limits.require("max_cycles", rounds, "ROUNDS")
    return rounds
