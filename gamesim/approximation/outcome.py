"""From the course of an approximation to its result, with what the user should be told."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gamesim.approximation.course import Course
from gamesim.approximation.ledger import Ledger
from gamesim.approximation.method import Aim
from gamesim.errors import Notice
from gamesim.estimation import payoff_checks
from gamesim.estimation.rare_events import GUARDED_RARITY
from gamesim.games.simulated import SimulatedGame
from gamesim.results.about import About
from gamesim.results.approximation import Approximation, IntervalCurve
from gamesim.runner.pooling import versions
from gamesim.support.text import counted


def result_of(
    game: SimulatedGame, course: Course, ledger: Ledger, aim: Aim, **rest: Any
) -> Approximation:
    payoff_checks.refuse_tiny(np.abs(ledger.met).max())
    figures = course.figures(aim)
    about = About.of(game)
    details = figures["details"]
    details |= {"confidence": aim.confidence, "search_calls": ledger.searched, **ledger.counts()}
    if details.get("constant_sum"):
        about = replace(about, is_constant_sum=True)._of_family(type(game))
        figures["value"] = figures["payoffs"][0] if game.n_players == 2 else None
    if game.roles is not None and game.is_finite:
        figures["mixtures"] = dict(zip(game.roles, figures["marginals"], strict=True))
    calls, low, gap, high, is_checked = np.array(course.points, np.float64).reshape(-1, 5).T
    found = Approximation(
        **figures,
        calls=ledger.spent,
        method=course.method.name,
        curve=IntervalCurve(calls.astype(np.int64), low, gap, high, is_checked > 0),
        met_target=None if aim.target is None else course.is_met(aim),
        payoffs_met=ledger.met.copy() if np.isfinite(ledger.met).all() else None,
        about=about,
        versions=dict(versions()),
        game=game,
        **rest,
    )
    return replace(
        found, warnings=[*found.warnings, *course.seats.warnings(), *_warnings(game, found, aim)]
    )


def _warnings(game: SimulatedGame, found: Approximation, aim: Aim) -> Iterator[Notice]:
    details, interval, met = found.details, found.cce_gap_interval, found.payoffs_met
    more = "Give a larger budget; with a log, the calls so far are kept."
    if found.complete and interval is None:
        yield Notice(f"No calls were left to measure the gap of this answer. {more}", "unchecked")
    elif found.complete and found.met_target is False and interval[1] <= (aim.target or 0):
        yield Notice(
            "The budget ran out before the target could be trusted. The interval's top is within "
            f"it, but an event with a chance of {details['rarest_event']:.2%} could have been "
            f"missed, and a target needs that to be {GUARDED_RARITY:.0%} or less. {more} Or "
            "declare a payoff_range.",
            "target-missed",
        )
    elif found.complete and found.met_target is False:
        text = f"The budget ran out with the interval's top at {interval[1]:.3g}"
        yield Notice(f"{text}, above the target of {aim.target:g}. {more}", "target-missed")
    if found.calls > aim.budget:
        text = f"The log already held {found.calls:,} calls, more than the budget of {aim.calls:,}."
        yield Notice(f"{text} All were used, and none was made.", "over-budget")
    if failed := details.get("failed_calls"):
        yield Notice(
            f"{counted(failed, 'call')} of {found.calls:,} failed ({details['failure_causes']}). "
            "The interval leaves them out, so it assumes that whether a call fails has nothing to "
            "do with its actions or its payoffs.",
            "failed-calls",
        )
    if failing := details.get("failing_profiles"):
        share = sum(found.distribution[tuple(profile)] for profile in failing)
        others = f" and {counted(len(failing) - 1, 'other')}" * (len(failing) > 1)
        yield Notice(
            f"Every call failed at {game.describe_profile(np.array(failing[0]))}{others}. The "
            f"answer plays there {share:.1%} of the time, and the interval assumes only that "
            "payoffs there are of the same size as elsewhere.",
            "failing-profiles",
        )
    if met is not None and interval and np.ptp(interval) > np.ptp(met, axis=1).max() / 2 > 0:
        text = "The interval is over half as wide as the payoffs, so it says little about the gap."
        yield Notice(f"{text} {more}", "barely-measured")
    if details["clipped"]:
        text = f"{counted(details['clipped'], 'payoff')} lay outside payoff_range and got clipped."
        yield Notice(f"{text} The answer is for the clipped game.", "clipped")
    if details.get("drew_random_numbers"):
        yield Notice(
            "The game is declared deterministic, but its simulator drew random numbers. Repeated "
            "calls paid the same, which rare noise would too. If the payoffs depend on those "
            "numbers, leave out deterministic=True.",
            "drew-random-numbers",
        )
    if met is not None and not np.ptp(met, axis=1).any() and not game.deterministic:
        yield Notice(
            f"No payoff varied in {found.calls:,} calls. If rewards are rare, the answer and its "
            "interval mean nothing yet.",
            "constant-payoffs",
        )
    elif (sharp := details.get("large_sample_interval")) and interval[1] > 3 * sharp[1] > 0:
        yield Notice(
            "The interval allows for any payoff in payoff_range, which makes it wide. If payoffs "
            f"like those met are all there is, the gap is at most {sharp[1]:.3g}. Leave the range "
            "out to work with that large-sample interval, which a rare event can make wrong.",
            "loose-range",
        )
