"""Rival services set prices, and random customers queue where price plus waiting looks least.

One call simulates a shift. Customers arrive at random, each with its own patience and a taste
for one service or another, and leave if nothing is worth their while. Service times are random
too. A payoff is a service's takings for each customer who came.
"""

import time
from collections.abc import Sequence

import numpy as np

import gamesim as gs
from gamesim.games.base import Game


def game(
    speeds: Sequence[float] = (0.7, 0.5),
    prices: Sequence[float] = (2, 4, 6, 8),
    customers: int = 20,
    wait: float = 0.0,
) -> Game:
    """`wait` is the mean of a random pause in each call, in seconds, to mimic a slow simulator."""
    count = len(speeds)

    # Customers come in turn. Each joins the service where its value, less the price and the cost
    # of waiting, is greatest, if that is above 0. `free_at` is when each service's queue will be
    # empty, `haste` is what a unit of waiting costs the customer, and `effort` is the job's size.
    # Logs and checkpoints know this game by the text of this function, so any edit within it keeps
    # them from resuming.
    def shift(profile: tuple[float, ...], rng: np.random.Generator) -> list[float]:
        arrivals = rng.exponential(size=customers).cumsum().tolist()
        impatience = rng.uniform(0.2, 1.5, customers).tolist()
        worth = rng.normal(9, 1.5, (customers, count)).tolist()
        work = rng.exponential(size=customers).tolist()
        free_at, takings = [0.0] * count, [0.0] * count
        for now, haste, values, effort in zip(arrivals, impatience, worth, work, strict=True):
            surplus = [
                values[i] - profile[i] - haste * max(free_at[i] - now, 0) for i in range(count)
            ]
            best = surplus.index(max(surplus))
            if surplus[best] > 0:
                free_at[best] = max(free_at[best], now) + effort / speeds[best]
                takings[best] += profile[best] / customers
        if wait:
            time.sleep(rng.exponential(wait))
        return takings

    return gs.SimulatedGame(
        [list(prices)] * count,
        shift,
        payoff_range=(0, max(prices)),
        players=[f"service {i + 1}" for i in range(count)],
        name="Pricing at rival queues",
    )
