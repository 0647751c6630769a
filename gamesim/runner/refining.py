"""`Result.refined`: the play of a run, with its blocks reweighted to make the CCE gap least.

Deviation gains are linear in the distribution. So if g_b holds the gains of block b, the best
mixture of blocks minimises max_k sum_b w_b g_b[k] over weights w that add up to 1, which is a
linear program. It uses the game's payoffs, which no learner sees.
"""

from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.families.tabular import TabularAnalyzer
from gamesim.support.arrays import Floats


def refine(analyzer: Any, block_groups: list[Floats], unrefined: Assessment) -> Assessment:
    """Assess the best mixture of the blocks, or return `unrefined` if that is no better.

    Args:
        analyzer: One whose `can_refine` is True.
        block_groups: The blocks of each replica, or of each group of replicas that share theirs.
            A row holds a block's weight, then its weighted sums.
        unrefined: The assessment of the run with its own weights.
    """
    blocks = [block for group in block_groups for block in group]
    if len(blocks) == 1:
        return unrefined
    from gamesim.solvers.reweighting import best_weights  # Most runs never need the solver.

    block_weights = np.array([block[0] for block in blocks])
    shares = best_weights(_gains(analyzer, block_groups), block_weights / block_weights.sum())

    play = np.zeros(len(blocks[0]) - 1)
    for share, weight, block in zip(shares, block_weights, blocks, strict=True):
        if share > 0:
            play += block[1:] * (share / weight)

    refined: Assessment = analyzer.assess_sums(play)
    return refined if (refined.cce_gap or 0.0) < (unrefined.cce_gap or 0.0) else unrefined


def _gains(analyzer: Any, block_groups: list[Floats]) -> Floats:
    """Shape (blocks, deviations): what each deviation gains against each block's mean play."""
    mean_plays = (group[:, 1:] / group[:, :1] for group in block_groups if len(group))
    if isinstance(analyzer, TabularAnalyzer):
        return np.vstack([analyzer.gains_of_rows(plays) for plays in mean_plays])
    return np.array([analyzer.gains(play) for plays in mean_plays for play in plays])
