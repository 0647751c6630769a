"""Whether a noisy simulator's new payoffs plainly differ from its old ones at the same profiles.

Both tests use ranks alone, so that rare shocks and heavy tails raise no false alarm.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gamesim.calls.records import Call
from gamesim.support.arrays import Floats

_FALSE_ALARM = 1e-3
"""For each of the two tests, about the most that an unchanged simulator risks."""


def payoffs_by_profile(calls: Sequence[Call]) -> dict[tuple[float, ...], Floats]:
    """Each profile's payoffs, with a row for each call and a column for each player."""
    grouped = defaultdict(list)
    for call in calls:
        grouped[call.actions].append(call.payoffs)
    return {profile: np.array(rows) for profile, rows in grouped.items()}


def has_drifted(old: Sequence[Call], new: Sequence[Call]) -> bool:
    """Wilcoxon's rank-sum score z at each of k profiles, for each player.

    With no change each z is sub-Gaussian with variance at most 1, ties or not. So, with chance at
    most exp(-x) each, the sum of z^2 passes k + 2 sqrt(k x) + 2 x (Laurent and Massart, 2000), the
    sum of z passes sqrt(2 k x) in either direction, and any one z passes sqrt(2 (x + log k)).
    """
    before = payoffs_by_profile(old)
    after = payoffs_by_profile(new)
    shared = [profile for profile in after if profile in before]
    if not shared:
        return False
    scores = np.array([_rank_scores(before[profile], after[profile]) for profile in shared])
    k, players = scores.shape
    x = math.log(5 * players / _FALSE_ALARM)
    is_scattered = (scores**2).sum(axis=0) > k + 2 * math.sqrt(k * x) + 2 * x
    is_shifted = np.abs(scores.sum(axis=0)) > math.sqrt(2 * k * x)
    stands_out = np.abs(scores).max(axis=0) > math.sqrt(2 * (x + math.log(k)))
    return bool((is_scattered | is_shifted | stands_out).any())


def are_outliers(old: Sequence[Call], few: Sequence[Call]) -> bool:
    """A test for a handful of calls, which rank sums could never tell apart from chance.

    A new payoff lies outside n old ones with chance at most 2 / (n + 1).
    """
    before = payoffs_by_profile(old)
    tested = [call for call in few if call.actions in before]
    for player in range(len(tested[0].payoffs) if tested else 0):
        chances = []
        for call in tested:
            known = before[call.actions][:, player]
            if not known.min() <= call.payoffs[player] <= known.max():
                chances.append(2 / (len(known) + 1))
        ways = len(call.payoffs) * math.comb(len(tested), len(chances))
        if chances and ways * math.prod(chances) < _FALSE_ALARM:
            return True
    return False


def _rank_scores(old: Floats, new: Floats) -> list[float]:
    """One standardised Mann-Whitney statistic a player."""
    n = len(old)
    m = len(new)
    scores = []
    for known, fresh in zip(np.sort(old, axis=0).T, new.T, strict=True):
        below = known.searchsorted(fresh, "left") + known.searchsorted(fresh, "right")
        scores.append((below.sum() / 2 - n * m / 2) / math.sqrt(n * m * (n + m + 1) / 12))
    return scores
