"""Each pair's routes: enough to carry the network's equilibrium, and rivals to choose against.

The shortest routes of an empty network are not enough, since a jam sends traffic the long way
round. So the user equilibrium is computed first, by adding each pair's shortest route and
shifting flow between its routes (gradient projection), and every route that it uses is kept.
The rest of a pair's share are its cheapest among those met on the way and under random costs.
"""

import numpy as np

from gamesim.games.congestion.choices import gathered, owners
from gamesim.games.congestion.costs import WIDTH, cost_at, costs_at
from gamesim.games.congestion.network import Network
from gamesim.native.compiled import Pointer, helper, jit, shift
from gamesim.support.arrays import Floats, Ints, offsets

_CLOSE = 1e-6
_SEARCHES = 60
_SWEEPS = 8
_DRAWS_PER_ROUTE = 6


def generate_routes(network: Network, costs: Floats, count: int) -> tuple[Ints, Ints, Ints, float]:
    """Where each pair's routes start, where each route's links do, and the links.

    Last comes the relative gap of the best flows found on them.
    """
    pool, loads = _Pool(network), np.zeros(len(costs) // WIDTH)
    free = costs_at(costs, loads)
    pool.add(free)
    pool.flows[:] = network.trips
    for search in range(_SEARCHES + 1):
        loads = np.bincount(pool.links, pool.flows[owners(pool.starts)], len(loads)).astype(float)
        now = costs_at(costs, loads)
        gap = 1 - (pool.add(now) @ network.trips) / (loads @ now) if loads @ now else 0.0
        if gap < _CLOSE or search == _SEARCHES:
            break
        order = np.argsort(pool.pairs, kind="stable")
        routes = order, offsets(np.bincount(pool.pairs)), pool.starts, pool.links
        _shift_flows(routes, costs, pool.flows, loads, _SWEEPS)

    rng = np.random.default_rng(0)
    floor = 0.01 * now.mean()  # So that links that cost nothing take turns too.
    for spread in np.geomspace(0.1, 2.0, _DRAWS_PER_ROUTE * (count - 1)):
        pool.add((now + floor) * rng.lognormal(0.0, spread, len(now)))

    is_used = pool.flows > 0
    order = np.lexsort((np.add.reduceat(now[pool.links], pool.starts[:-1]), ~is_used, pool.pairs))
    ranks = np.arange(len(order)) - offsets(np.bincount(pool.pairs))[pool.pairs[order]]
    kept = order[is_used[order] | (ranks < count)]
    # In order of free-flow cost, so that a route's place says nothing of the equilibrium.
    kept = kept[
        np.lexsort((np.add.reduceat(free[pool.links], pool.starts[:-1])[kept], pool.pairs[kept]))
    ]
    starts, links = gathered(pool.starts, pool.links, kept)
    return offsets(np.bincount(pool.pairs[kept])), starts, links, max(float(gap), 0.0)


class _Pool:
    """The routes found so far, each known by the sum of a random code for each of its links."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._codes = np.random.default_rng(0).integers(-(2**63), 2**63, len(network.links))
        self._keys, self.pairs, self.links = np.zeros((3, 0), np.int64)
        self.starts, self.flows = offsets([]), np.zeros(0)

    def add(self, costs: Floats) -> Floats:
        """Take in each pair's shortest route, and return their costs."""
        starts, links = self._network.shortest_routes(costs)
        keys = np.add.reduceat(self._codes[links], starts[:-1])
        new = np.flatnonzero(~np.isin(keys, self._keys))
        new_starts, new_links = gathered(starts, links, new)
        self._keys, self.pairs = np.append(self._keys, keys[new]), np.append(self.pairs, new)
        self.starts = np.append(self.starts, len(self.links) + new_starts[1:])
        self.links, self.flows = np.append(self.links, new_links), np.pad(self.flows, (0, len(new)))
        return np.add.reduceat(costs[links], starts[:-1])


@jit
def _shift_flows(
    routes: tuple[Ints, Ints, Ints, Ints], costs: Floats, flows: Floats, loads: Floats, sweeps: int
) -> None:
    """Move flow from each route to its pair's cheapest, until the two cost about the same."""
    order, pair_starts, starts, links = routes
    curves, change = shift(costs, 0), np.zeros(len(loads))
    for step in range(sweeps * (len(pair_starts) - 1)):
        pair = step % (len(pair_starts) - 1)
        rivals, best, least = order[pair_starts[pair] : pair_starts[pair + 1]], 0, np.inf
        for route in rivals:
            cost = 0.0
            for k in range(starts[route], starts[route + 1]):
                cost += cost_at(curves, links[k], loads[links[k]])
            if cost < least:
                best, least = route, cost
        for route in rivals:
            if route != best and flows[route] > 0:
                left = links[starts[route] : starts[route + 1]]
                joined = links[starts[best] : starts[best + 1]]
                moved = _move(curves, loads, change, left, joined, flows[route])
                flows[route] -= moved
                flows[best] += moved


@helper
def _move(
    curves: Pointer, loads: Floats, change: Floats, left: Ints, joined: Ints, most: float
) -> float:
    """The saving before and after a trial move gives the next, by the secant. `change` is 0."""
    both = np.concatenate((left, joined))
    for k, link in enumerate(both):
        change[link] += 1 if k >= len(left) else -1
    moved = most
    for _ in range(2):
        before = beyond = 0.0
        for link in both:
            before -= change[link] * cost_at(curves, link, loads[link])
            beyond -= change[link] * cost_at(curves, link, loads[link] + change[link] * moved)
        if before <= 0:
            moved = 0.0
        elif beyond < 0:
            moved *= before / (before - beyond)
    for link in both:
        loads[link] += change[link] * moved
        change[link] = 0
    return moved
