"""The guard that gives EXP3's `auto` no regret, whatever the rest of the rule proposes.

It keeps an unbiased estimate of the regret against each arm since that regret was last 0. While
every estimate is under a threshold, the proposal is played. Past it, play turns to regret matching
on the overruns. The proof, in docs/theory/auto.md, uses nothing of the rule but this file, the
`excess` sums and the length of a batch.
"""

import math

from gamesim.learners.auto.state import Totals, arm_of, edges_of
from gamesim.native.compiled import helper

STANDARD_ERRORS = 3.0


@helper
def play_guarded(totals: Totals, count: int, floor: float) -> None:
    """Set the probabilities, each at least `floor`, from the arms' proposed `weight`s."""
    spread = totals.greatest - totals.least
    per_sample = count + totals.waited / totals.heard
    allowed = spread * math.sqrt(per_sample * totals.heard)
    edges, overruns, weights = edges_of(totals), 0.0, 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.regret += totals.excess - arm.excess
        if arm.regret <= 0:
            arm.regret = arm.regret_variance = 0.0
        overrun = 0.0
        if arm.regret > allowed:
            doubt = STANDARD_ERRORS * math.sqrt(arm.regret_variance)
            overrun = max(arm.regret - allowed - doubt, 0.0)
        edges[a] = overrun  # until the edges are known
        overruns += overrun
        weights += arm.weight

    # The proposal counts as one more overrun, so that play changes smoothly.
    say = STANDARD_ERRORS * spread * per_sample if overruns > 0 else 1.0
    per_overrun = (1 - count * floor) / (overruns + say)
    per_weight, edge = per_overrun * say / weights, 0.0
    for a in range(count):
        arm = arm_of(totals, count, a)
        arm.chance = floor + per_overrun * edges[a] + per_weight * arm.weight
        arm.per_chance = 1 / arm.chance
        edges[a] = edge
        edge += arm.chance
