"""From a user's arguments to a job: checked, tuned, and ready to run on any machine."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer, analyzer_for
from gamesim.analysis.bounds import Guarantees
from gamesim.delays import Delay
from gamesim.engine.mailbox import require_room
from gamesim.engine.match import Lineup, Match, Seat
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.learners.base import Algorithm, Plan, Setting
from gamesim.learners.catalog import default_learner, find_algorithm, tune
from gamesim.lineup.naming import named_delays, named_learner
from gamesim.lineup.seating import each_player, lateness_of, one_or_each, options_for, tunings_for
from gamesim.runner.recording import Summary, affordable_blocks
from gamesim.schedules import Schedule
from gamesim.support.arrays import as_count, as_seed
from gamesim.support.fingerprint import fingerprint

DEFAULT_ROUNDS = 100_000


@dataclass(frozen=True, eq=False)
class Job:
    lineup: Lineup
    analyzer: Analyzer
    replicas: int
    mixed: bool
    refine: bool
    settings: dict[str, Any]
    """The arguments as plain data, as a result shows them."""

    @cached_property
    def is_compiled(self) -> bool:
        return self.lineup.game.is_compiled and all(s.plan.is_compiled for s in self.lineup.seats)

    @cached_property
    def guarantees(self) -> Guarantees:
        return Guarantees(self.lineup)

    @cached_property
    def block_ends(self) -> list[int]:
        """Rounds that cut the run into blocks of about equal weight; none without refining."""
        if not (self.refine and self.analyzer.can_refine):
            return []
        size = len(self.analyzer.new_tally(np.random.SeedSequence(0), False).sums)
        count = affordable_blocks(size, self.replicas)
        t, totals = self.lineup.weights.running_total(self.lineup.rounds)
        ends = np.interp(totals[-1] * np.arange(1, count) / count, totals, t)
        return [*map(int, np.round(ends)), self.lineup.rounds]

    def match(self, replica: int) -> Any:
        return Match(self.lineup, replica, self.mixed)

    def recorded_delays(self, summaries: Sequence[Summary]) -> list[Delay] | None:
        """The delays that occurred, where they were not known beforehand."""
        return None

    def identity(self) -> dict[str, Any]:
        """The settings, with a digest of whatever they only name."""
        game, seats = self.lineup.game, self.lineup.seats
        delays = dict.fromkeys(seat.delay for seat in seats)
        planners = dict.fromkeys(seat.algorithm.plan for seat in seats if not _is_built_in(seat))
        shown = {name: value for name, value in self.settings.items() if name != "game"}
        return {
            **shown,
            "the game's payoffs": game.fingerprint,
            "the delays' values": fingerprint([delay.identity() for delay in delays]),
            "the learners' code": fingerprint(list(planners)),
        }


def make_job(
    game: Game,
    *,
    learner: Any = None,
    delay: Any = 1,
    tuning: Any = "auto",
    rounds: Any = DEFAULT_ROUNDS,
    replicas: Any = 1,
    seed: Any = 0,
    options: Any = None,
    estimate: str = "sampled",
    weights: Any = None,
    refine: bool = True,
    analysis: Mapping[str, Any] | None = None,
) -> Job:
    seed, replicas = as_seed(seed), as_count(replicas, "replicas")
    analyzer = analyzer_for(game, seed=seed, **(analysis or {}))
    rounds = as_count(rounds, "rounds")
    limits.require("The number of rounds", rounds, "ROUNDS")
    limits.require("The number of replicas", replicas, "REPLICAS")
    if estimate not in ("sampled", "mixed"):
        raise unknown_name("estimate", estimate, ["sampled", "mixed"])
    if estimate == "mixed" and not game.is_finite:
        raise GamesimError("The mixed estimate needs finite actions; use estimate='sampled'.")

    seats, leader = _seats(game, learner, delay, tuning, options, rounds)
    shared = leader.weights if weights is None else _weights(weights, leader)
    if not shared.total(rounds) > 0:
        raise GamesimError(f"The averaging weights {shared.text} are 0 in every round.")
    analyzer.rounds, analyzer.weights = rounds * replicas, shared
    lineup = Lineup(game, seats, shared, rounds, seed)
    require_room(lineup.expected_in_flight(), lineup.record_body())
    settings = {
        "game": game.name,
        "learner": one_or_each([seat.algorithm.name for seat in seats]),
        "delay": one_or_each([seat.delay.text for seat in seats]),
        "tuning": one_or_each([seat.tuning for seat in seats]),
        "options": one_or_each([as_setting(seat.options) for seat in seats]),
        "rounds": rounds,
        "replicas": replicas,
        "seed": seed,
        "estimate": estimate,
        "weights": as_setting(weights),
        "refine": bool(refine),
        "analysis": as_setting(dict(analysis or {})),
    }
    return Job(lineup, analyzer, replicas, estimate == "mixed", refine, settings)


def require_known(analysis: Mapping[str, Any], game: Game, function: Any) -> None:
    """A keyword that the analysis does not take is more likely a slip for one of `function`'s."""
    named = [name for name in inspect.signature(function).parameters if name != "analysis"]
    known = [*named, *analyzer_for(game).defaults]
    for name in analysis.keys() - known:
        if name in ("budget", "candidates", "sample_size"):
            raise GamesimError(f"{name} is not for a {game.kind} game; leave it out.")
        raise unknown_name("argument for this game:", name, known)


def algorithms_for(game: Game, learner: Any) -> list[Algorithm]:
    given = each_player(learner, game, "learners")
    names = [
        default_learner(space) if own is None else own
        for own, space in zip(given, game.spaces, strict=True)
    ]
    keys = [own if isinstance(own, str) else id(own) for own in names]
    found = {
        key: find_algorithm(named_learner(own))
        for key, own in dict(zip(keys, names, strict=True)).items()
    }
    return [found[key] for key in keys]


def _seats(
    game: Game, learner: Any, delay: Any, tuning: Any, options: Any, rounds: int
) -> tuple[list[Seat], Plan]:
    """Every player's seat, and the plan whose weights they all share."""
    algorithms = algorithms_for(game, learner)
    delays = named_delays(delay, game.n_players)
    lateness = lateness_of(delays, rounds)
    slowest = max(lateness, key=lateness.__getitem__)
    tunings, choices = tunings_for(tuning, game, algorithms), options_for(options, game, algorithms)
    made: dict[Any, Seat] = {}
    seats = []
    for i, parts in enumerate(zip(algorithms, game.spaces, delays, tunings, choices, strict=True)):
        algorithm, space, own_delay, own_tuning, own_options = parts
        key = (*parts[:4], fingerprint(own_options) if own_options else None)
        if key not in made:
            setting = Setting(space, rounds, own_delay, slowest, game.is_adaptive, own_tuning)
            try:
                if algorithm.feedback == "full" and not game.has_full_feedback:
                    raise GamesimError(
                        f"The learner {algorithm.name!r} needs full feedback, which this game "
                        f"cannot give. Use {default_learner(space)!r}."
                    )
                plan = tune(algorithm, setting, own_options)
            except GamesimError as error:
                raise GamesimError(f"Player {game.players[i]!r}: {error}") from error.__cause__
            made[key] = Seat(algorithm, plan, own_delay, own_tuning, own_options)
        seats.append(made[key])
    leader = max(made.values(), key=lambda seat: (seat.algorithm.learns, lateness[seat.delay]))
    return seats, leader.plan


def _weights(weights: Any, leader: Plan) -> Schedule:
    named = {"steps": leader.eta, "uniform": 1}
    return Schedule.of(
        named.get(weights, weights) if isinstance(weights, str) else weights, "weights"
    )


def _is_built_in(seat: Seat) -> bool:
    return getattr(seat.algorithm.plan, "__module__", "").startswith("gamesim.learners.rules")


def as_setting(value: Any) -> Any:
    """An argument as plain data, which can be stored and compared."""
    if isinstance(value, dict):
        return {str(name): as_setting(each) for name, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_setting(each) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "text", type(value).__name__)
