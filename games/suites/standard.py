"""Twenty tables of many kinds, with 2 to 5 players, from the stress suite."""

import gamesim as gs
from gamesim.testing import stress


def games() -> dict[str, gs.Game]:
    """Kinds alternate, so that the first few, or every other, are a fair sample.

    The list never changes, since published figures name it.
    """
    return {
        "random 10x10": gs.random_game((10, 10), seed=1601),
        "auction of 3": stress.auction(3),
        "congestion of 5": stress.congestion(5),
        "random zero-sum 10x10": gs.random_game((10, 10), seed=1602, zero_sum=True),
        "lopsided 4x8": stress.lopsided((4, 8), seed=1603),
        "minority of 5": stress.minority(5),
        "auction of 2": stress.auction(2, bids=10),
        "outlier 11x10": stress.outlier(10, seed=1604),
        "public goods of 5": stress.public_goods(5),
        "random 3x4x5": gs.random_game((3, 4, 5), seed=1605),
        "random zero-sum 5x5": gs.random_game((5, 5), seed=1606, zero_sum=True),
        "travellers": stress.travellers(12),
        "volunteers of 4": stress.volunteers(4),
        "steep congestion of 4": stress.congestion(4, slopes=(1, 1.5, 2), power=2),
        "auction of 4": stress.auction(4, bids=5),
        "lopsided 3x3x4": stress.lopsided((3, 3, 4), seed=1607),
        "random zero-sum 3x4x5": gs.random_game((3, 4, 5), seed=1608, zero_sum=True),
        "all-pay auction of 3": stress.auction(3, all_pay=True),
        "three-road congestion of 5": stress.congestion(5, slopes=(1, 2, 3)),
        "random zero-sum 20x20": gs.random_game((20, 20), seed=1609, zero_sum=True),
    }
