"""Our learners at an environment's table."""

from collections.abc import Mapping, Sequence
from typing import Any

from gamesim.engine.match import Seat
from gamesim.envs.episodes import Episode
from gamesim.envs.player import Player
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.learners.agent import Agent
from gamesim.lineup.naming import Delays, Learners, Options, Tunings
from gamesim.lineup.seating import agents_for, lateness, options_for, seats_for
from gamesim.schedules import ENDLESS


def seats_beside(
    user: int,
    game: Game,
    rounds: int,
    learner: Learners,
    delay: Delays | None,
    tuning: Tunings,
    options: Options,
) -> list[Seat]:
    """The user's seat is filled with a learner that takes no tuning or option from the others."""

    def filled(given: Any, filler: str | None) -> Any:
        if not isinstance(given, list | tuple):
            return given
        if len(given) not in (game.n_players - 1, game.n_players):
            raise GamesimError(
                f"Got the list {given!r:.80} for {game.n_players - 1} other player(s). "
                "Give one for all, or one each."
            )
        return [*given[:user], filler, *given[user + (len(given) == game.n_players) :]]

    is_list = isinstance(learner, list | tuple)
    learners = filled(learner if is_list else [learner] * game.n_players, "uniform")
    if isinstance(options, Mapping):
        algorithms = [agent.learner for agent in agents_for(game, learners) if agent.learner]
        options = options_for(options, game, algorithms)
    return seats_for(game, rounds, learners, delay, filled(tuning, "auto"), filled(options, None))


def agents_in(
    game: Game, seats: list[Seat], players: Sequence[Player], episode: Episode, rounds: int | None
) -> dict[str, Agent]:
    """Agents for some of the seats, by name, which draw as they would in `simulate`."""
    delays = dict.fromkeys(seat.delay for seat in seats)
    slowest = max(delays, key=lambda delay: lateness(delay, rounds or ENDLESS), default=None)
    agents = {}
    for player in players:
        seat = seats[player.index]
        try:
            if (seat.algorithm.feedback == "full") != player.is_full:
                raise GamesimError(
                    f"The learner {seat.algorithm.name!r} takes {seat.algorithm.feedback} feedback."
                    f" Make the environment with full_feedback={not player.is_full} for it."
                )
            agents[player.name] = Agent(
                seat.algorithm,
                player.space,
                payoff_range=tuple(game.payoff_ranges[player.index]),
                rounds=rounds,
                delay=player.delay,
                slowest=slowest,
                tuning=seat.tuning,
                adaptive=game.is_adaptive,
                seed=episode.seed,
                player=player.index,
                players=game.crowd_size,
                replica=episode.number,
                **seat.options,
            )
        except GamesimError as error:
            raise GamesimError(f"Player {player.name!r}: {error}") from error.__cause__
    return agents


class Opponent:
    """A seat's agent in one episode. If a round is tried again, it keeps its move.

    `last` is the last round whose feedback is of any use to it.
    """

    def __init__(self, player: Player, last: int) -> None:
        self.player, self._last = player, last
        self._tickets: dict[int, int] = {}
        self._move: tuple[int, Any] = 0, None

    def move(self, agent: Agent, t: int) -> Any:
        if self._move[0] != t:
            self._tickets[t], action = agent.act()
            self._move = t, action
        return self._move[1]

    def hear(self, agent: Agent, t: int) -> None:
        tickets = self._tickets
        for origin, _, _, feedback in self.player.landed(t) if t <= self._last else ():
            if origin in tickets:
                agent.update(tickets.pop(origin), feedback)
        if t + self.player.waits.at(t) - 1 > self._last and t in tickets:
            agent.forget(tickets.pop(t))
