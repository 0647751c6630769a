"""A Gymnasium environment in which the user's agent takes one seat, and learners the others."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from gamesim.envs.feedback import Episode, Info, as_slots
from gamesim.envs.parallel import GameEnv, agent_names, as_rounds, parallel_env
from gamesim.envs.player import Observation
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.lookup import GameLike, as_game
from gamesim.lineup.naming import Delays, Learners, Options, Tunings
from gamesim.lineup.seating import agents_for, options_for, seats_for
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
    render_mode: None = None,
) -> "SeatEnv":
    """Make a Gymnasium environment in which you take one seat, and learners take the others.

    The others start afresh at each reset, and are tuned for `max_cycles` rounds.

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
    learners = learner if isinstance(learner, list | tuple) else [learner] * game.n_players
    # The user's seat is filled with a learner that takes no tuning or option from the others.
    learners = _with_seat(learners, "uniform", game, index)
    if isinstance(options, Mapping):
        algorithms = [agent.learner for agent in agents_for(game, learners) if agent.learner]
        options = options_for(options, game, algorithms)
    tuning, options = (
        _with_seat(tuning, "auto", game, index),
        _with_seat(options, None, game, index),
    )
    seats = seats_for(game, as_rounds(max_cycles), learners, delay, tuning, options)
    is_full = [each.algorithm.feedback == "full" for each in seats]
    is_full[index], delays = full_feedback, [each.delay for each in seats]
    table = parallel_env(
        game, delay=delays, max_cycles=max_cycles, full_feedback=is_full, render_mode=render_mode
    )
    table.players[index].slots = as_slots(slots)
    return SeatEnv(table, index, seats)


class SeatEnv(gymnasium.Env[Observation, Any]):
    """What `seat_env` makes.

    Attributes:
        table: The `parallel_env` in which all the players sit.
        seat: Your player's index.
        opponents: The others' learners in this episode, by name.

    Examples:
        >>> env = gs.seat_env("chicken", seat=1)
        >>> observation, info = env.reset(seed=0)
        >>> env.seat, len(env.opponents)
        (1, 1)
    """

    def __init__(self, table: GameEnv, seat: int, seats: list[Any]) -> None:
        self.table, self.seat, self._seats = table, seat, seats
        self._user = user = table.players[seat]
        self._others = [player for player in table.players if player is not user]
        self.action_space, self.observation_space = user.action_space, user.observation_space
        self.opponents = table._agents_for(seats, Episode(0, 0), self._others)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode with fresh opponents, and give the observation and info."""
        observations, infos = self.table.reset(seed=seed)
        assert self.table.episode is not None
        super().reset(seed=None if seed is None else self.table.episode.seed)
        self.opponents = self.table._agents_for(self._seats, self.table.episode, self._others)
        self._moves: dict[str, Any] = {}
        return observations[self._user.name], infos[self._user.name]

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Play a round, and give the observation, reward, termination, truncation and info."""
        user, played = self._user.name, self._user.played(action, self.table.next_round())
        for name, agent in self.opponents.items():
            if name not in self._moves:  # it has moved already if the game failed in this round
                self._moves[name] = agent.act()[1]
        observations, rewards, _, truncations, infos = self.table.step(
            {**self._moves, user: played}
        )
        self._moves = {}
        for name, agent in self.opponents.items():
            for origin, payoff in infos[name]["feedback"]:
                agent.update(origin, payoff)
            if self.table.player(name).is_unheard:
                agent.forget(self.table.round)
        return observations[user], rewards[user], False, truncations[user], infos[user]

    def render(self) -> None:
        """A game has nothing to draw."""


def _with_seat(given: Any, filler: str | None, game: Game, seat: int) -> Any:
    if not isinstance(given, list | tuple):
        return given
    if len(given) not in (game.n_players - 1, game.n_players):
        raise GamesimError(
            f"Got the list {given!r:.80} for {game.n_players - 1} other player(s). "
            "Give one for all, or one each."
        )
    return [*given[:seat], filler, *given[seat + (len(given) == game.n_players) :]]


def _seat_index(game: Game, seat: int | str) -> int:
    names = agent_names(game.players)
    if isinstance(seat, str):
        if seat not in names:
            raise unknown_name("seat", seat, names)
        return names.index(seat)
    if (index := as_count(seat, "seat", 0)) >= len(names):
        raise GamesimError(f"There is no seat {index}; they run from 0 to {len(names) - 1}.")
    return index
