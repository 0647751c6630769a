"""What a large-sample interval can and cannot know about rare events.

With no declared range, an event that no call has met may pay anything, so no interval allows for
it. All that can be done is to make enough calls, and to say how rare an event could still hide.
"""

import math

import numpy as np

from gamesim.support.arrays import Floats

GUARDED_RARITY = 0.01
"""With no range, a target is met only once the calls would have seen an event this rare."""
SMALL_BUDGET = 2000
"""From this budget on, a small game's calls should be able to see such an event."""
WORTH_EXPLORING = 0.25
"""Calls are spent on rare events only if they come to this share of the calls that are lacking."""


def expected_sightings(confidence: float) -> float:
    """How often an event must be expected in the calls before they count as able to see it.

    An event that is expected k times is missed with chance at most exp(-k). That chance gets half
    of the error that `confidence` allows.
    """
    return math.log(2 / (1 - confidence))


def guarding_samples(confidence: float) -> int:
    """The samples of one deviation that can see an event of `GUARDED_RARITY`: 369 at 95%."""
    return math.ceil(expected_sightings(confidence) / GUARDED_RARITY)


def exploring_calls(calls: int) -> int:
    """Of a check's calls, those that may go to rare events, when no target demands more."""
    return max(calls // 2, min(calls, SMALL_BUDGET))


def rarest_event(chances: Floats, counts: Floats, confidence: float) -> float:
    """The largest chance of an event that the calls could have missed, among some profiles.

    Profile c is played with chance m_c and has had n_c calls. An event that has chance p_c there
    has chance sum m_c p_c in all, and is expected sum n_c p_c times. It hides best by filling the
    profiles with the least n_c / m_c first.
    """
    is_played = chances > 0
    chances = chances[is_played]
    counts = counts[is_played]
    order = np.argsort(counts / chances)
    sightings = np.r_[0, counts[order].cumsum()]
    rarities = np.r_[0, chances[order].cumsum()]
    return min(float(np.interp(expected_sightings(confidence), sightings, rarities)), 1.0)


def jump_size(reach: Floats, variance: Floats, count: Floats) -> Floats:
    """How much of a sample's furthest distance from its mean is a jump, and not ordinary noise.

    The largest of n normal values lies about sqrt(2 variance ln n) from their mean, so this is
    near 0 for light tails, and near `reach` for a rare prize.
    """
    ordinary = 2 * variance * np.log(np.maximum(count, 1))
    return np.sqrt(np.maximum(reach**2 - ordinary, 0))
