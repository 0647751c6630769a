"""First-price auction: bidders with known values make sealed bids in whole units.

The highest bidder pays its bid, and a tie is broken at random. Nobody bids above its value, so
the bidders have different numbers of actions.
"""

import math
from collections.abc import Sequence

import numpy as np

import gamesim as gs
from gamesim import limits
from gamesim.support.arrays import as_count


def game(values: Sequence[int] = (10, 8, 6)) -> gs.FiniteGame:
    values = [as_count(value, "Each of the values", 0) for value in np.ravel(values).tolist()]
    profiles = math.prod(value + 1 for value in values)
    limits.require("The number of payoffs", len(values) * profiles, "TABLE_CELLS")

    # These arrays have an axis for whose bid it is, and then one for each bidder's action.
    bids = np.indices([value + 1 for value in values])
    wins = bids == bids.max(axis=0)
    chances = wins / wins.sum(axis=0)
    return gs.FiniteGame(
        [chance * (value - bid) for chance, value, bid in zip(chances, values, bids, strict=True)],
        players=[f"Bidder {i + 1}" for i in range(len(values))],
        actions=[[f"bid {bid}" for bid in range(value + 1)] for value in values],
        name=f"First-price auction, values {', '.join(map(str, values))}",
    )
