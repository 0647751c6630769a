"""The design of a comparison: one run for each game, delay, learner and opponent."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamesim.calls.identity import released_game_digest
from gamesim.comparisons.entrants import Entrant
from gamesim.comparisons.suites import Suite, unique_label
from gamesim.delays.delay import Delay, as_delay
from gamesim.errors import GamesimError
from gamesim.games.base import Game
from gamesim.lineup.naming import named_delay, named_delays
from gamesim.measures import MEASURES, Measure
from gamesim.runner.job import Job, make_job
from gamesim.runner.settings import Settings

# A game's seed is cut from 64 bits to 53, which a float, and so any reader of JSON, holds exactly.
_SEED_SHIFT = 11


@dataclass(frozen=True)
class PlannedRun:
    """One run of a comparison, which becomes a `Cell` once it has been played.

    Attributes:
        game: The game's label, or None if there is only one game.
        delay: The delay's label.
        entrant: The learner in the first seat, and in self-play in every seat.
        opponent: Head to head, the learner in all the other seats.
        job: What the runner plays.
    """

    game: str | None
    delay: str
    entrant: Entrant
    opponent: Entrant | None
    job: Job


@dataclass(frozen=True)
class Design:
    """Everything that is settled before play.

    Attributes:
        suite: The games.
        variants: For each entrant's label, the variants of it that run.
        runs: The runs, in the order of their jobs.
        tuning_units: The games or replicas on which options are chosen. Empty without tuning.
        settings: The arguments of `compare`, as plain data.
    """

    suite: Suite
    variants: dict[str, list[Entrant]]
    runs: list[PlannedRun]
    tuning_units: list[Any]
    settings: dict[str, Any]

    @property
    def has_many_games(self) -> bool:
        return len(self.suite.games) > 1

    @property
    def is_head_to_head(self) -> bool:
        return self.runs[0].opponent is not None

    @property
    def measure(self) -> Measure:
        """The measure that ranks the learners."""
        return MEASURES[self.settings["metric"]]

    def identity(self) -> dict[str, Any]:
        """The settings that a resume compares."""
        settings = {name: value for name, value in self.settings.items() if name != "game"}
        if self.has_many_games:
            settings["games"] = list(self.suite.games)
        return settings

    def released_digests(self) -> dict[str, Any]:
        """The digests by which checkpoints of earlier releases identified the code and the data."""
        by_job = [run.job.released_digests() for run in self.runs]
        digests: dict[str, Any] = {
            name: sorted({of_job[name] for of_job in by_job}) for name in by_job[0]
        }
        if self.has_many_games:
            digests["the list of games"] = [
                [label, released_game_digest(game)] for label, game in self.suite.games.items()
            ]
        return digests


def plan_runs(
    suite: Suite,
    delays: list[Any],
    entrants: list[Entrant],
    is_head_to_head: bool,
    shared: Settings,
) -> list[PlannedRun]:
    """Make a job for every game, delay, entrant and opponent, in that order.

    All the runs of one game have the same seed, so replica r of every learner meets the same
    delays and noise. That is what allows scores to be compared in pairs.
    """
    delays = [_read_if_shared(delay) for delay in delays]
    opponents: Sequence[Entrant | None] = entrants if is_head_to_head else [None]

    runs = []
    for index, (label, game) in enumerate(suite.games.items()):
        settings = replace(shared, seed=_seed_of_game(shared.seed, index))
        game_label = label if len(suite.games) > 1 else None
        with _errors_naming(game_label):
            cases = _delay_cases(delays, game)
            for delay, entrant, opponent in itertools.product(cases, entrants, opponents):
                other_seats = [opponent or entrant] * (game.n_players - 1)
                job = _job_for(game, settings, [entrant, *other_seats], cases[delay])
                runs.append(PlannedRun(game_label, delay, entrant, opponent, job))
    return runs


def _read_if_shared(delay: Any) -> Any:
    """Read a delay for all players once, so that its envelope is computed once for all games."""
    is_per_player = isinstance(delay, list | tuple | np.ndarray)
    return delay if is_per_player else as_delay(named_delay(delay))


def _seed_of_game(seed: int, index: int) -> int:
    """Give each game its own seed, since games that shared their draws would not be independent."""
    if index == 0:
        return seed
    state = np.random.SeedSequence([seed, index]).generate_state(1, np.uint64)
    return int(state[0]) >> _SEED_SHIFT


def _delay_cases(delays: list[Any], game: Game) -> dict[str, Sequence[Delay]]:
    """Each case's delay for every player, under a label such as "10" or "1 | 100"."""
    cases: dict[str, Sequence[Delay]] = {}
    for given in delays:
        per_player = named_delays(given, game.n_players)
        texts = [delay.text for delay in per_player]
        label = texts[0] if len(set(texts)) == 1 else " | ".join(texts)
        cases[unique_label(label, cases)] = per_player
    return cases


def _job_for(game: Game, settings: Settings, seated: list[Entrant], delays: Sequence[Delay]) -> Job:
    return make_job(
        game,
        settings,
        learner=[entrant.algorithm for entrant in seated],
        tuning=[entrant.tuning for entrant in seated],
        options=[entrant.options for entrant in seated],
        delay=delays,
    )


@contextmanager
def _errors_naming(game_label: str | None) -> Iterator[None]:
    """With many games, make an error say which game it is about."""
    try:
        yield
    except GamesimError as error:
        if game_label is None:
            raise
        raise GamesimError(f"In the game {game_label!r}: {error}") from error.__cause__
