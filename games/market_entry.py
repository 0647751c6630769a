"""A street market, where many stalls and two chains each decide what to sell.

Shoppers spend 60 on budget goods and 45 on premium ones, shared among the sellers in proportion
to their draw. A stall draws 1 and pays rent, more for premium goods; it may also stay away. A
chain draws 4 on budget goods and 2 on premium ones, or splits its draw between the two.
"""

import numpy as np

import gamesim as gs
from gamesim.support.arrays import Floats, Ints


def game(stalls: int = 20, chains: int = 2, rent: float = 4.0) -> gs.SymmetricGame:
    # One row a market, and one column a strategy: the chains' three, then the stalls'.
    draws = np.array([[4, 2.2, 0, 0, 1, 0], [0, 1.1, 2, 0, 0, 1]])
    costs = np.array([2, 2, 1.5, 0, 1, 1.25]) * rent

    def payoffs(counts: Ints) -> Floats:
        # Shops elsewhere have a draw of 1 in each market.
        total_draws = 1 + counts @ draws.T
        takings_per_draw = [60, 45] / total_draws
        return takings_per_draw @ draws - costs

    return gs.SymmetricGame.from_function(
        {"chain": chains, "stall": stalls},
        {"chain": ["budget", "both", "premium"], "stall": ["away", "budget", "premium"]},
        payoffs,
        name="Market entry",
    )
