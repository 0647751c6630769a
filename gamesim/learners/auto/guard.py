"""The guard that gives EXP3's `auto` no regret, whatever the rest of the rule proposes.

When it plays, the learner notes m, the cost that it expects. When the cost comes, it estimates its
regret against each arm a as

    r_a = (cost - m) (1 - [a was played] / p_a).

That is unbiased, because m was fixed before the arm was drawn. At the end of a batch the estimates
are added to a sum Q_a, which is never let below 0. With M the range of the n costs heard and D the
sum of their delays, an arm's overrun e_a is how far Q_a exceeds

    M sqrt(K n + D) + 3 standard errors of Q_a since it was last 0.

Play is in proportion to e + 3 M (K + D / n) times the proposal, mixed with the floor. With no
overrun, that is the proposal. With a large one, it is Hart and Mas-Colell's regret matching.

The proof, in docs/theory/auto.md, uses nothing of the rule but this file, the sums of the excess
cost - m, and the length of a batch.
"""

import math

from gamesim.learners.auto.state import Exp3Totals, arm_of, edges_of
from gamesim.native.compiled import helper

STANDARD_ERRORS = 3.0


@helper
def play_guarded(totals: Exp3Totals, n_arms: int, floor: float) -> None:
    """Set the probabilities, each at least `floor`, from the arms' proposed `weight`s."""
    cost_range = totals.greatest_cost - totals.least_cost
    arms_plus_delay = n_arms + totals.total_delay / totals.n_heard
    allowed_regret = cost_range * math.sqrt(arms_plus_delay * totals.n_heard)

    # The edges are about to be replaced, so until then their room holds the overruns.
    edges = edges_of(totals)
    overruns = edges
    overrun_sum = 0.0
    weight_sum = 0.0
    for a in range(n_arms):
        arm = arm_of(totals, n_arms, a)
        arm.regret += totals.batch_excess - arm.batch_excess
        if arm.regret <= 0:
            arm.regret = 0.0
            arm.regret_variance = 0.0

        overrun = 0.0
        if arm.regret > allowed_regret:
            margin = STANDARD_ERRORS * math.sqrt(arm.regret_variance)
            overrun = max(arm.regret - allowed_regret - margin, 0.0)
        overruns[a] = overrun
        overrun_sum += overrun
        weight_sum += arm.weight

    # The proposal counts as one more overrun, so that play changes smoothly. When it is alone, any
    # mass above 0 gives the same play, and the range of the costs may be 0.
    proposal_mass = STANDARD_ERRORS * cost_range * arms_plus_delay if overrun_sum > 0 else 1.0
    overrun_factor = (1 - n_arms * floor) / (overrun_sum + proposal_mass)
    weight_factor = overrun_factor * proposal_mass / weight_sum

    cumulative = 0.0
    for a in range(n_arms):
        arm = arm_of(totals, n_arms, a)
        arm.probability = floor + overrun_factor * overruns[a] + weight_factor * arm.weight
        arm.inverse_probability = 1 / arm.probability
        edges[a] = cumulative
        cumulative += arm.probability
