"""From a user's arguments to a job: checked, tuned, and ready to run on any machine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gamesim import limits
from gamesim.analysis.analyzer import Analyzer, Run, analyzer_for
from gamesim.analysis.bounds import Guarantees
from gamesim.calls.executors import CallPolicy
from gamesim.calls.identity import released_game_digest, released_identity
from gamesim.delays import Delay
from gamesim.engine.mailbox import Letter, require_room
from gamesim.engine.match import Lineup, Match, Seat
from gamesim.engine.tally import Tally
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.learners.base import Plan
from gamesim.learners.catalog import default_learner
from gamesim.lineup.seating import is_built_in, lateness, one_or_each, seats_for
from gamesim.runner.recording import affordable_blocks
from gamesim.runner.sampled_calls import SampledCalls
from gamesim.runner.settings import USAGES, Settings, as_setting
from gamesim.schedules import Schedule
from gamesim.support import released_fingerprint as released

# Agent-steps from which a job gets a loop compiled for its own lineup. That takes some seconds,
# once, for each learner, and gains most for the default ones, whose steps are the cheapest.
_LONG_STEPS, _LONG_STEPS_OF_RIVALS = 2**21, 2**26
_BATCH_STEPS, _BATCH_NUMBERS, _BATCH_REPLICAS = 2**23, 2**22, 64


@dataclass(frozen=True, eq=False)
class Job:
    lineup: Lineup
    analyzer: Analyzer
    replicas: int
    mixed: bool
    refine: bool
    settings: dict[str, Any]
    """The arguments as plain data, as a result shows them."""

    @property
    def is_compiled(self) -> bool:
        return self.lineup.is_compiled

    @cached_property
    def is_steady(self) -> bool:
        """Whether the first rounds tell the pace of the rest. A user's update may be slow."""
        return self.is_compiled and all(is_built_in(seat.algorithm) for seat in self.lineup.kinds)

    @cached_property
    def guarantees(self) -> Guarantees:
        return Guarantees(self.lineup)

    @cached_property
    def block_ends(self) -> list[int]:
        """Rounds that cut the run into blocks of about equal weight; none without refining."""
        if not (self.refine and self.analyzer.can_refine):
            return []
        count = affordable_blocks(self._tally_size, self.replicas)
        t, totals = self.lineup.weights.running_total(self.lineup.rounds)
        ends = np.interp(totals[-1] * np.arange(1, count) / count, totals, t)
        return [*map(int, np.round(ends)), self.lineup.rounds]

    @property
    def steps(self) -> int:
        """The agent-steps of one replica."""
        return self.lineup.game.n_players * self.lineup.rounds

    @cached_property
    def batch_size(self) -> int:
        """How many replicas may play side by side, which shares out the cost of Python."""
        lineup, game = self.lineup, self.lineup.game
        by_time = min(_BATCH_STEPS // self.steps, self.replicas)
        if by_time < 2 or not self.is_compiled or not self.analyzer.stacked_tally(1, self.mixed):
            return 1
        numbers = lineup.expected_in_flight * (Letter.size + lineup.record_body)
        numbers += self._tally_size * (4 + 2 * len(self.block_ends)) + 200 * sum(game.shape)
        return max(min(by_time, _BATCH_NUMBERS // numbers, _BATCH_REPLICAS), 1)

    @cached_property
    def _tally_size(self) -> int:
        return len(self.analyzer.new_tally(np.random.SeedSequence(0), False).sums)

    def stacked_tally(self, copies: int) -> Tally:
        tally = self.analyzer.stacked_tally(copies, self.mixed)
        assert tally is not None
        return tally

    def match(self, replicas: Any) -> Any:
        default = default_learner(self.lineup.game.spaces[0])
        is_default = all(seat.algorithm.name == default for seat in self.lineup.kinds)
        least = _LONG_STEPS if is_default else _LONG_STEPS_OF_RIVALS
        return Match(self.lineup, replicas, self.mixed, self.steps * self.replicas >= least)

    def sample_landed_calls(self, match: Any, sample: SampledCalls) -> None:
        """Where a match's rounds lack their payoffs, have it add each call as that lands."""

    def recorded_delays(self, notes: Sequence[Any]) -> list[Delay] | None:
        """The delays that occurred, where they were not known beforehand."""
        return None

    def identity(self) -> dict[str, Any]:
        """The settings that a resume compares."""
        return {name: value for name, value in self.settings.items() if name != "game"}

    def inputs(self) -> dict[str, list[Any]]:
        """What those settings only name, the game aside."""
        seats = self.lineup.kinds
        planners = [seat.algorithm.plan for seat in seats if not is_built_in(seat.algorithm)]
        return {
            "the delays' values": list(dict.fromkeys(seat.delay for seat in seats)),
            "the learners' code": list(dict.fromkeys(planners)),
        }

    def released_digests(self) -> dict[str, Any]:
        """How the checkpoints of earlier releases knew the game and the inputs."""
        game = self.lineup.game
        delays, planners = self.inputs().values()
        values = [delay.identity() for delay in delays]
        return {
            "the game's payoffs": released_game_digest(game),
            "the delays' values": released.fingerprint(values),
            "the learners' code": released.fingerprint(planners),
            released.IMPORTED: released.imported_fingerprint(
                [released_identity(game), values, planners]
            ),
        }


def make_job(
    game: Game, settings: Settings | None = None, policy: CallPolicy | None = None, **changes: Any
) -> Job:
    given = replace(settings or Settings(), **changes)
    rounds, replicas, is_mixed = given.rounds, given.replicas, given.estimate == "mixed"
    _require_known(given, game)
    limits.require("The number of rounds", rounds, "ROUNDS")
    limits.require("The number of replicas", replicas, "REPLICAS")
    if is_mixed and not game.is_finite:
        raise GamesimError("The mixed estimate needs finite actions; use estimate='sampled'.")

    seats = seats_for(
        game, rounds, given.learner, given.delay, given.tuning, given.learner_options()
    )
    distinct = {id(seat): seat for seat in seats}.values()
    leader = max(distinct, key=lambda s: (s.algorithm.learns, lateness(s.delay, rounds))).plan
    weights = leader.weights if given.weights is None else _weights(given.weights, leader)
    if not weights.total(rounds) > 0:
        raise GamesimError(f"The averaging weights {weights.text} are 0 in every round.")
    log = None if given.out is None else Path(given.out) / "checkpoints" / "calls.db"
    run = Run(rounds * replicas, weights, policy, log)
    analyzer = analyzer_for(game, seed=given.seed, run=run, **given.analysis)
    lineup = Lineup(game, seats, weights, rounds, given.seed)
    require_room(lineup.expected_in_flight, lineup.record_body)
    shown = {
        "game": game.name,
        **given.shown(),
        "learner": _shown(lineup, lambda seat: seat.algorithm.name),
        "delay": _shown(lineup, lambda seat: seat.delay.text),
        "tuning": _shown(lineup, lambda seat: seat.tuning),
        "options": _shown(lineup, lambda seat: as_setting(seat.options)),
    }
    return Job(lineup, analyzer, replicas, is_mixed, bool(given.refine), shown)


def _shown(lineup: Lineup, part: Callable[[Seat], Any]) -> Any:
    parts = [part(seat) for seat in lineup.kinds]
    return one_or_each([parts[kind] for kind in lineup.kind_of])


def _require_known(settings: Settings, game: Game) -> None:
    """A keyword that the analysis does not take is more likely a slip for a setting."""
    taken = analyzer_for(game).defaults
    for name in settings.analysis.keys() - taken.keys():
        if name in USAGES:
            raise GamesimError(f"{name} is not for a {game.kind} game; leave it out.")
        raise unknown_name("argument for this game:", name, [*USAGES, *taken])


def _weights(weights: Any, leader: Plan) -> Schedule:
    named: dict[str, Any] = {"steps": leader.eta, "uniform": 1}
    return Schedule.of(
        named.get(weights, weights) if isinstance(weights, str) else weights, "weights"
    )
