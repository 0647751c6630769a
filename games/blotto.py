"""Colonel Blotto: two sides split their troops over battlefields (zero-sum).

The larger force takes a field, and the payoff is fields won less fields lost.
"""

import math
from itertools import combinations, pairwise

import numpy as np

import gamesim as gs
from gamesim import limits
from gamesim.support.arrays import as_count


def game(troops: int = 6, fields: int = 3, enemy_troops: int | None = None) -> gs.FiniteGame:
    fields = as_count(fields, "fields")
    ours = as_count(troops, "troops", 0)
    theirs = ours if enemy_troops is None else as_count(enemy_troops, "enemy_troops", 0)

    # An army has C(army + fields - 1, army) splits. With over 200 troops and 200 fields that takes
    # long to work out, so a smaller number stands in for it, which is refused all the same.
    counts = [math.comb(army + fields - 1, min(army, fields - 1, 200)) for army in (ours, theirs)]
    limits.require("The number of payoffs", 2 * math.prod(counts), "TABLE_CELLS")
    limits.require("The number of splits times fields", sum(counts) * fields, "TABLE_CELLS")

    rows = _splits(ours, fields)
    columns = _splits(theirs, fields)
    margin = sum(np.sign(rows[:, [field]] - columns[:, field]) for field in range(fields))
    return gs.FiniteGame.zero_sum(
        margin,
        players=["Blotto", "Enemy"],
        actions=[["-".join(map(str, split)) for split in side] for side in (rows, columns)],
        name=f"Blotto, {ours} against {theirs} troops on {fields} fields",
    )


def _splits(troops: int, fields: int) -> np.ndarray:
    """Every split of the troops, one a row: the ways to put `fields - 1` dividers among them."""
    places = troops + fields - 1
    dividers = combinations(range(places), fields - 1)
    return np.array([[b - a - 1 for a, b in pairwise((-1, *cuts, places))] for cuts in dividers])
