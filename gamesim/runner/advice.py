"""What a user should know before trusting a result."""

from collections.abc import Sequence

import numpy as np

from gamesim.analysis.bounds import same_shape
from gamesim.analysis.conditions import Conditions, check_conditions
from gamesim.engine.ledger import Ledger
from gamesim.engine.match import Lineup, Seat
from gamesim.errors import Notice
from gamesim.results.result import Result
from gamesim.runner.verdicts import against_uniform, barely_measured
from gamesim.support.arrays import Floats

_SAMPLES_PER_ACTION = 10


def warnings_for(result: Result, lineup: Lineup, ledger: Floats) -> list[str]:
    """`ledger` is that of the mean replica."""
    game, sums = lineup.game, Ledger.columns(ledger)
    spans = game.payoff_ranges[:, 1] - game.payoff_ranges[:, 0]
    learns = lineup.by_player([seat.algorithm.learns for seat in lineup.kinds])
    sizes = np.diff(game.strategy_starts)
    is_learning = learns & (spans > 0) & ((sizes != 1) | (not game.is_finite))
    plans = [lineup.kinds[kind].plan for kind in np.unique(lineup.kind_of[is_learning])]
    found = [] if result.complete else [_stopped(result)]
    faults = game.spot_check() if result.complete else []
    details = result.details or {}
    if details.get("lower_bound") and "calls" not in details and not faults:
        faults = ["A payoff proved not to be concave, so the gaps are only lower bounds."]
    found += faults

    is_exp3 = lineup.by_player([seat.plan.bound == "exp3" for seat in lineup.kinds])
    deaf = np.flatnonzero(is_learning & (sums.used < _SAMPLES_PER_ACTION * sizes)).tolist()
    slow = np.flatnonzero(is_learning & is_exp3 & (sums.used_steps < 1)).tolist()
    if deaf:
        samples = result.feedback[deaf[0]]
        is_late = samples.discarded > samples.used
        cure = "keep late samples with tuning 'auto'" if is_late else "run more rounds"
        text = (
            f"{game.players[deaf[0]]!r} used {samples.used:,} of {samples.sent:,} samples "
            f"({samples.discarded:,} discarded as too late, {samples.missing:,} missing). "
            f"Shorten the delay, or {cure}."
        )
    elif slow:
        text = (
            f"the steps of the samples that {game.players[slow[0]]!r} used add up to "
            f"{sums.used_steps[slow[0]]:.2g}, so its play barely moved. Run more rounds, "
            "or use larger steps (tuning 'auto')."
        )
    if deaf or slow:
        who = _who(game.players, deaf or slow)
        found.append(Notice(f"{who} heard too little to learn: {text}", "too-little-feedback"))
    if learns.all() and plans:
        found += against_uniform(result, lineup, is_explained=bool(deaf or slow))
    weights = {plan.weights for plan in plans}
    first = next(iter(weights), lineup.weights)
    hopes_for_guarantee = any(plan.bound and plan.eta.growth for plan in plans)
    if hopes_for_guarantee and not all(same_shape(each, first, lineup.rounds) for each in weights):
        found.append(
            "The players' schedules differ in shape, so play is averaged with one set of weights "
            "that suits only some of them. The gap is measured as ever; no guarantee is claimed."
        )
    if clipped := details.get("clipped"):
        found.append(f"{clipped:,} payoffs were outside the declared range and were clipped.")
    if failed := details.get("failed_calls"):
        causes, last = details.get("failure_causes"), details.get("last_error")
        why = f" Causes: {causes}" if causes else f" The last error: {last}" if last else ""
        found.append(f"{failed:,} simulator calls failed for good and count as lost feedback.{why}")
    found += barely_measured(result)
    return found


def conditions_for(lineup: Lineup) -> list[Conditions | None]:
    """Only for steps with a known growth; those made for one horizon have no limit to take."""
    by_plan = {seat.plan: seat for seat in lineup.kinds}
    found = {plan: _conditions(seat) for plan, seat in by_plan.items()}
    return [found[seat.plan] for seat in lineup.seats]


def _conditions(seat: Seat) -> Conditions | None:
    plan = seat.plan
    if not (plan.bound and plan.eta.growth) or seat.tuning in ("horizon", "doubling"):
        return None
    checks = check_conditions(plan.eta, seat.delay).checks
    if plan.bound == "fkm" and (seat.options or seat.tuning != "paper"):
        # One run has one horizon, so only the paper's own radii have a known rate.
        checks["the radius falls to 0 slowly enough as the horizon grows"] = None
    return Conditions(checks)


def _stopped(result: Result) -> str:
    wanted = result.settings["rounds"] * result.settings["replicas"]
    return f"The run stopped early, after {sum(result.rounds_played):,} of {wanted:,} rounds."


def _who(players: Sequence[str], chosen: Sequence[int]) -> str:
    if len(chosen) == 1:
        return f"Player {players[chosen[0]]!r}"
    return "All players" if len(chosen) == len(players) else f"{len(chosen):,} players"
