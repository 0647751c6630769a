"""A Gymnasium environment in which the user's agent takes one seat, and learners the others."""

from typing import Any

import gymnasium

from gamesim.envs.feedback import Episode, as_slots
from gamesim.envs.parallel import (
    DEFAULT_CYCLES,
    agent_names,
    algorithms_for,
    as_game,
    parallel_env,
)
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.support.arrays import as_count


def seat_env(game: Any, **arguments: Any) -> "SeatEnv":
    """One seat of `parallel_env(game)`. It takes the keyword arguments of `SeatEnv`."""
    return SeatEnv(game, **arguments)


class SeatEnv(gymnasium.Env):
    """`seat` is the user's player, by index or name. The others start afresh at each reset.

    `learner`, `tuning` and `options` are one for all the others, or a list with one each; a list
    may also hold an entry for the user's seat, which is ignored. `delay` is one for all players
    or one a player. `full_feedback` and `slots` are for the user's seat, as in `parallel_env`.
    """

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        game: Any,
        *,
        seat: int | str = 0,
        learner: Any = None,
        tuning: Any = "auto",
        options: Any = None,
        delay: Any = 1,
        max_cycles: Any = DEFAULT_CYCLES,
        full_feedback: bool = False,
        slots: int | None = None,
        render_mode: None = None,
    ) -> None:
        game = as_game(game)
        self.seat = _seat_index(game, seat)
        if not isinstance(learner, list | tuple):
            learner = [learner] * game.n_players
        # The user's seat is filled with a learner that takes no tuning or option from the others.
        algorithms = algorithms_for(game, self._with_seat(learner, game, "uniform"))
        self._lineup = (
            algorithms,
            self._with_seat(tuning, game, "auto"),
            self._with_seat(options, game, None),
        )
        is_full = [algorithm.feedback == "full" for algorithm in algorithms]
        if any(is_full) and not game.has_full_feedback:
            name = algorithms[is_full.index(True)].name
            raise GamesimError(f"The learner {name!r} needs full feedback, which this game lacks.")
        is_full[self.seat] = full_feedback
        self.table = parallel_env(
            game, delay=delay, max_cycles=max_cycles, full_feedback=is_full, render_mode=render_mode
        )
        self._own = own = self.table.players[self.seat]
        own.slots = as_slots(slots)
        self.action_space, self.observation_space = own.action_space, own.observation_space
        self._seat_opponents(Episode(0, 0))  # now, so that a mistake shows here

    def _with_seat(self, given: Any, game: Game, filler: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        if len(given) not in (game.n_players - 1, game.n_players):
            raise GamesimError(
                f"Got the list {given!r:.80} for {game.n_players - 1} other player(s). "
                "Give one for all, or one each."
            )
        return [*given[: self.seat], filler, *given[self.seat + (len(given) == game.n_players) :]]

    def _seat_opponents(self, episode: Episode) -> None:
        self.opponents = self.table.agents_for(episode, *self._lineup, without=self.seat)
        """The others' learners, by name."""
        self._moves: dict[str, Any] = {}

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.table.reset(seed=seed)
        assert self.table.episode is not None
        super().reset(seed=None if seed is None else self.table.episode.seed)
        self._seat_opponents(self.table.episode)
        return observations[self._own.name], infos[self._own.name]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        own, moves = self._own.name, self._moves
        moves[own] = self._own.played(action, self.table.next_round())
        for name, agent in self.opponents.items():
            if name not in moves:  # it has moved already if the game failed in this round
                moves[name] = agent.act()[1]
        observations, rewards, _, truncations, infos = self.table.step(moves)
        self._moves = {}
        for name, agent in self.opponents.items():
            for origin, payoff in infos[name]["feedback"]:
                agent.update(origin, payoff)
            if self.table.player(name).is_unheard:
                agent.forget(self.table.round)
        return observations[own], rewards[own], False, truncations[own], infos[own]

    def render(self) -> None:
        """A game has nothing to draw."""


def _seat_index(game: Game, seat: Any) -> int:
    names = agent_names(game.players)
    if isinstance(seat, str):
        if seat not in names:
            raise unknown_name("seat", seat, names)
        return names.index(seat)
    if (index := as_count(seat, "seat", 0)) >= len(names):
        raise GamesimError(f"There is no seat {index}; they run from 0 to {len(names) - 1}.")
    return index
