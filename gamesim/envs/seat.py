"""A Gymnasium environment in which the user's agent takes one seat, and learners the others."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import DTypeLike

from gamesim.engine.match import Seat
from gamesim.envs.episodes import Episode, fresh_seed
from gamesim.envs.feedback import Info, as_slots
from gamesim.envs.opponents import Opponent, agents_in, seats_beside
from gamesim.envs.parallel import AtHorizon, GameEnv, agent_names, as_rounds
from gamesim.envs.player import Observation
from gamesim.envs.recording.remote import Reel, Tape
from gamesim.envs.rendering import METADATA, RenderMode
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.lookup import GameLike, as_game
from gamesim.learners.agent import Agent
from gamesim.lineup.naming import Delays, Learners, Options, Tunings
from gamesim.support.arrays import as_count


def seat_env(
    game: GameLike,
    *,
    seat: int | str = 0,
    learner: Learners = None,
    tuning: Tunings = "auto",
    options: Options = None,
    delay: Delays | None = None,
    max_cycles: int = 1000,
    full_feedback: bool = False,
    slots: int | None = None,
    keep_learning: bool = False,
    at_horizon: AtHorizon = "truncate",
    action_dtype: DTypeLike = "float64",
    render_mode: RenderMode = None,
) -> "SeatEnv":
    """Make a Gymnasium environment in which you take one seat, and learners take the others.

    Args:
        game: Any game, a path or a bundled name.
        seat: Your player, by index or name.
        learner: Any that `simulate` takes, for all the others or in a list with one each. A list
            may also hold an entry for your seat, which is ignored.
        tuning: Likewise.
        options: Likewise.
        delay: For all players, or a list that includes your seat. By default 1, or for a player
            with a preset what that says.
        max_cycles: The rounds in an episode.
        full_feedback: For your seat, as in `parallel_env`. The others get what they need.
        slots: For your seat, as in `parallel_env`.
        keep_learning: The others keep what they have learned until a reset with a seed, and are
            tuned for play without end. Otherwise they start afresh at each reset, and are tuned
            for `max_cycles` rounds.
        at_horizon: As in `parallel_env`.
        action_dtype: As in `parallel_env`.
        render_mode: As in `parallel_env`.

    Returns:
        The environment, with your player's spaces, rewards and infos.

    Examples:
        >>> env = gs.seat_env("biased_rps", learner="fixed", options={"action": 0}, delay=2)
        >>> observation, info = env.reset(seed=0)
        >>> [env.step(1)[1] for _ in range(3)]
        [0.0, 25.0, 25.0]
    """
    game = as_game(game)
    index = _seat_index(game, seat)
    seats = seats_beside(index, game, as_rounds(max_cycles), learner, delay, tuning, options)
    is_full = [each.algorithm.feedback == "full" for each in seats]
    is_full[index], delays = full_feedback, [each.delay for each in seats]
    table = GameEnv(game, delays, max_cycles, is_full, None, at_horizon, action_dtype, render_mode)
    table.players[index].slots = as_slots(slots)
    return SeatEnv(table, index, seats, bool(keep_learning))


class SeatEnv(gymnasium.Env[Observation, Any]):
    """What `seat_env` makes.

    Attributes:
        table: The `parallel_env` in which all the players sit.
        seat: Your player's index.
        opponents: The others' learners, by name.
        state_space: That of `state()`.

    Examples:
        >>> env = gs.seat_env("chicken", seat=1)
        >>> observation, info = env.reset(seed=0)
        >>> env.seat, len(env.opponents)
        (1, 1)
    """

    def __init__(self, table: GameEnv, seat: int, seats: list[Seat], keep_learning: bool) -> None:
        self.table, self.seat, self._seats, self._keeps = table, seat, seats, keep_learning
        self.metadata, self.render_mode = {**METADATA}, table.render_mode
        self._user = user = table.players[seat]
        self.action_space, self.observation_space = user.action_space, user.observation_space
        self.state_space = table.state_space
        self._seeded_from: np.random.Generator | None = None
        self._others = [player for player in table.players if player is not user]
        self.opponents = self._fresh_opponents(Episode(0, 0))  # now, so that a mistake shows here

    @property
    def max_cycles(self) -> int:
        """The rounds in an episode. A change holds from the next reset."""
        return self.table.max_cycles

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self.table.max_cycles = rounds

    def _fresh_opponents(self, episode: Episode) -> dict[str, Agent]:
        rounds = None if self._keeps else as_rounds(self.max_cycles)
        return agents_in(self.table.game, self._seats, self._others, episode, rounds)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode, and give the observation and info.

        Without a seed it goes on from `np_random`, so that `np_random_seed` replays the episodes.
        """
        if seed is not None or self._np_random is None:
            seed = fresh_seed() if seed is None else as_count(seed, "seed", 0)
            super().reset(seed=seed)
        elif self._np_random is not self._seeded_from:
            is_known = self.np_random_seed >= 0  # Gymnasium says -1 for a generator that was set
            seed = self.np_random_seed if is_known else int(self.np_random.integers(2**53))
        observations, infos = self.table.reset(seed=seed)
        self._seeded_from = self._np_random
        assert self.table.episode is not None
        if seed is not None or not self._keeps:
            self.opponents = self._fresh_opponents(self.table.episode)
        for agent in self.opponents.values():
            for ticket in agent.outstanding:  # in flight when the last episode ended
                agent.forget(ticket)
        last = self.table._rounds - (not self._keeps)
        self._places = {player.name: Opponent(player, last) for player in self._others}
        return observations[self._user.name], {**infos[self._user.name]}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Play a round, and give the observation, reward, termination, truncation and info.

        A step that raises leaves the round to be played again.
        """
        table, user = self.table, self._user.name
        moves = {user: self._user.played(action, t := table.next_round())}
        for name, place in self._places.items():
            moves[name] = place.move(self.opponents[name], t)
        observations, rewards, terminations, truncations, infos = table._draft(moves)
        for name, place in self._places.items():
            place.hear(self.opponents[name], t)
        table._commit()
        return observations[user], rewards[user], terminations[user], truncations[user], infos[user]

    def state(self) -> Observation:
        """All the players' observations end to end, for a critic that may see the others'."""
        return self.table.state()

    def _taped_rounds(self) -> Reel:
        """For a `Recorder` in another process: the rounds since it last asked."""
        return Tape.on(self.table).unwind()

    def render(self) -> Any:
        """The last round as text, if `render_mode` is `ansi`."""
        return self.table.render()


def _seat_index(game: Game, seat: int | str) -> int:
    names = agent_names(game.players)
    if isinstance(seat, str):
        if seat not in names:
            raise unknown_name("seat", seat, names)
        return names.index(seat)
    if (index := as_count(seat, "seat", 0)) >= len(names):
        raise GamesimError(f"There is no seat {index}; they run from 0 to {len(names) - 1}.")
    return index
