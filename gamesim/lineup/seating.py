"""From one set of arguments to each player's seat, for runs and environments alike."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gamesim.delays import Delay
from gamesim.engine.match import Seat
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.learners.base import Algorithm, Setting
from gamesim.learners.catalog import TUNINGS, default_learner, find_algorithm, learner_names, tune
from gamesim.learners.wrappers import WRAPPED
from gamesim.lineup.naming import Delays, Learners, Options, Tunings, named_delays
from gamesim.lineup.presets import AgentSettings, read_learner
from gamesim.support.fingerprint import fingerprint


def seats_for(
    game: Game,
    rounds: int,
    learner: Learners = None,
    delay: Delays | None = None,
    tuning: Tunings = "auto",
    options: Options = None,
) -> list[Seat]:
    """Every player's tuned learner and delay. A preset fills in what the arguments leave open."""
    agents = agents_for(game, learner)
    algorithms = [agent.learner for agent in agents if agent.learner]
    if delay is None:
        delay = one_or_each([agent.delay or 1 for agent in agents])
    delays = named_delays(delay, game.n_players)
    slowest = max(dict.fromkeys(delays), key=lambda each: lateness(each, rounds))
    tunings, choices = tunings_for(tuning, game, algorithms), options_for(options, game, algorithms)
    made: dict[Any, Seat] = {}
    seats = []
    for i, (agent, algorithm, space) in enumerate(
        zip(agents, algorithms, game.spaces, strict=True)
    ):
        name = agent.tuning if agent.tuning and tunings[i] == "auto" else tunings[i]
        chosen = {**agent.options, **choices[i]}
        key = algorithm, space, delays[i], name, fingerprint(chosen) if chosen else None
        if key not in made:
            setting = Setting(space, rounds, delays[i], slowest, game.is_adaptive, name)
            setting = replace(setting, has_range=game.has_range, players=game.crowd_size)
            try:
                if algorithm.feedback == "full" and not game.has_full_feedback:
                    raise GamesimError(
                        f"The learner {algorithm.name!r} needs full feedback, which this game "
                        f"cannot give. Use {default_learner(space)!r}."
                    )
                plan = tune(algorithm, setting, chosen)
            except GamesimError as error:
                raise GamesimError(f"Player {game.players[i]!r}: {error}") from error.__cause__
            made[key] = Seat(algorithm, plan, delays[i], name, chosen)
        seats.append(made[key])
    return seats


def agents_for(game: Game, learner: Learners) -> list[AgentSettings]:
    """What each player's learner or preset says. Each file is read once."""
    found: dict[Any, AgentSettings] = {}
    agents = []
    for given, space in zip(each_player(learner, game, "learners"), game.spaces, strict=True):
        default = default_learner(space)
        key = given if isinstance(given, str) else id(given), default
        if key not in found:
            agent = AgentSettings() if given is None else read_learner(given)
            found[key] = replace(agent, learner=agent.learner or find_algorithm(default))
        agents.append(found[key])
    return agents


def is_built_in(algorithm: Algorithm) -> bool:
    """A resume does not compare our own learners' code, which changes between releases."""
    if WRAPPED.fullmatch(algorithm.name) and isinstance(algorithm.plan, partial):
        return is_built_in(algorithm.plan.args[0])
    return (
        algorithm.name in learner_names() and find_algorithm(algorithm.name).plan is algorithm.plan
    )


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
        return (
            values[0] if all(each is values[0] or each == values[0] for each in values) else values
        )
    except ValueError:  # options that hold arrays
        return values


def lateness(delay: Delay, rounds: int) -> tuple[int, float]:
    """What ranks the delays: the greatest is the slowest, which shapes every schedule."""
    return delay.paper_column(rounds), delay.envelope(rounds).total(rounds)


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
    given = [each or {} for each in each_player(options, game, "sets of options")]
    if not all(isinstance(each, Mapping) for each in given):
        raise GamesimError(f"options must map names to values, got {options!r:.80}.")
    if isinstance(options, list | tuple):
        return [dict(each) for each in given]
    taken = {name for algorithm in set(algorithms) for name in algorithm.options}
    return [
        {name: v for name, v in given[0].items() if name in algorithm.options or name not in taken}
        for algorithm in algorithms
    ]
