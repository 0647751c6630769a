"""Sharing out one set of arguments among the players of a game."""

from collections.abc import Mapping, Sequence
from typing import Any

from gamesim.delays import Delay
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.learners.base import Algorithm
from gamesim.learners.catalog import TUNINGS


def each_player(value: Any, game: Game, what: str) -> list[Any]:
    """One entry a player, from one for all or from a list."""
    if not isinstance(value, list | tuple):
        return [value] * game.n_players
    if len(value) != game.n_players:
        raise GamesimError(
            f"Got a list of {len(value)} {what} for {game.n_players} players. "
            "Give one for all, or one a player."
        )
    return list(value)


def one_or_each(values: list[Any]) -> Any:
    """The reverse of `each_player`: one value if all are the same, and otherwise the list."""
    try:
        return values[0] if all(own is values[0] or own == values[0] for own in values) else values
    except ValueError:  # options that hold arrays
        return values


def lateness_of(delays: Sequence[Delay], rounds: int) -> dict[Delay, tuple[int, float]]:
    """What ranks the delays: the greatest is the slowest, which shapes every schedule."""
    return {
        own: (own.paper_column(rounds), own.envelope(rounds).total(rounds))
        for own in dict.fromkeys(delays)
    }


def tunings_for(tuning: Any, game: Game, algorithms: list[Algorithm]) -> list[str]:
    """One tuning for all applies to the learners that have it; the rest keep their own."""
    given = each_player(tuning, game, "tunings")
    known = {*TUNINGS, *(name for algorithm in set(algorithms) for name in algorithm.tunings)}
    for name in given:
        if not isinstance(name, str) or name not in known:
            raise unknown_name("tuning", name, known)
    if isinstance(tuning, str) and any(tuning in algorithm.tunings for algorithm in algorithms):
        return [tuning if tuning in algorithm.tunings else "auto" for algorithm in algorithms]
    return given


def options_for(options: Any, game: Game, algorithms: list[Algorithm]) -> list[dict[str, Any]]:
    """One mapping for all gives each option to the learners that take it."""
    given = [own or {} for own in each_player(options, game, "sets of options")]
    if not all(isinstance(own, Mapping) for own in given):
        raise GamesimError(f"options must map names to values, got {options!r:.80}.")
    if isinstance(options, list | tuple):
        return [dict(own) for own in given]
    taken = {name for algorithm in set(algorithms) for name in algorithm.options}
    return [
        {name: v for name, v in given[0].items() if name in algorithm.options or name not in taken}
        for algorithm in algorithms
    ]
