"""The answers of EGTAOnline's simulators, in each of the forms that quiesce takes."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

Group = tuple[str, str]
"""A role and a strategy."""


def market_payoffs(answer: Any, groups: Sequence[Group]) -> list[Any]:
    """One payoff a player, given each player's role and strategy.

    Raises ValueError, TypeError, LookupError or AttributeError if the answer is malformed, or is
    for another profile.
    """
    counts = Counter(groups)
    paid = _payoffs_by_group(answer, counts)
    if {group: len(payoffs) for group, payoffs in paid.items() if payoffs} != counts:
        raise ValueError("the answer is for another profile")
    remaining = {group: iter(payoffs) for group, payoffs in paid.items()}
    return [next(remaining[group]) for group in groups]


def _payoffs_by_group(answer: Any, counts: Counter[Group]) -> dict[Group, list[Any]]:
    """For each group, one payoff for each of its players."""
    paid: dict[Group, list[Any]] = defaultdict(list)
    roles = dict.fromkeys(role for role, _ in counts)
    if _lists_objects(answer, "players"):
        for player in answer["players"]:
            paid[player["role"], player["strategy"]].append(player["payoff"])
    elif _lists_objects(answer, "symmetry_groups"):
        for entry in answer["symmetry_groups"]:
            group = entry["role"], entry["strategy"]
            paid[group] += _shared(entry["payoff"], counts[group], entry.get("count"))
    else:
        for role in roles:
            for strategy, count, payoff in _rows(answer[role]):
                paid[role, strategy] += _shared(payoff, counts[role, strategy], count)
    return paid


def _lists_objects(answer: Any, key: str) -> bool:
    """A role may itself be called "players"."""
    entries = answer.get(key)
    return isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)


def _rows(of_role: Any) -> Any:
    """From `{strategy: payoff}` or `[[strategy, count, payoff], ...]`."""
    if isinstance(of_role, dict):
        return [(strategy, None, payoff) for strategy, payoff in of_role.items()]
    return of_role


def _shared(payoff: Any, count: int, stated_count: int | None) -> list[Any]:
    """A group's payoff, or the mean of its list of them, goes to each of its players."""
    if stated_count not in (None, count):
        raise ValueError("the answer is for another profile")
    if count and isinstance(payoff, list):
        payoff = statistics.fmean(payoff)
    return [payoff] * count
