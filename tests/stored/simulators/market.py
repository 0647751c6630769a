"""The simulators of the samples beside this file, which know them by their source. Do not edit."""

import numpy as np

import gamesim as gs

PRICES = np.array([1.0, 2.0, 4.0])


def sales(profile, rng):
    return PRICES[list(profile)] + rng.random(3)


def low():
    return 0


def high():
    return 1


def chosen(profile, rng):
    return [rule() + rng.random() for rule in profile]


plain = gs.SimulatedGame([2, 3, 2], sales, (0, 5))
with_functions = gs.SimulatedGame([[low, high], [high, low, int]], chosen, (0, 2))
