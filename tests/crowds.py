"""Small symmetric and congestion games, with their tables written out by plain loops."""

import itertools

import networkx as nx
import numpy as np

import gamesim as gs


def random_symmetric(seed, sizes=(3, 1, 2), widths=(2, 4, 3), scales=(1, 50, 0.01)):
    rng = np.random.default_rng(seed)
    roles = {f"r{r}": size for r, size in enumerate(sizes)}
    strategies = {f"r{r}": [f"s{s}" for s in range(k)] for r, k in enumerate(widths)}
    units = np.repeat(scales[: len(widths)], widths)
    return gs.SymmetricGame.from_function(
        roles, strategies, lambda counts: (3 + rng.normal(size=counts.shape)) * units
    )


def symmetric_table(game):
    paid = {tuple(row): payoffs for row, payoffs in zip(game.profiles, game.payoffs, strict=True)}
    columns = [(role, name) for role, names in game.strategies.items() for name in names]
    table = np.zeros((game.n_players, *game.shape))
    for profile in np.ndindex(*game.shape):
        each = zip(game.player_roles, game.actions, profile, strict=True)
        played = [columns.index((role, names[a])) for role, names, a in each]
        table[:, *profile] = paid[tuple(map(played.count, range(len(columns))))][played]
    return gs.FiniteGame(list(table))


COSTS = {
    "a": {"slope": 1.5, "power": 2},
    "b": {"base": 3, "slope": 2, "capacity": 2.5, "power": 1.7},
    "c": [4, 1, 6, 2, 9, 3, 8, 8],
    "d": 2.5,
    "e": {"slope": 0.1, "capacity": 2, "power": 4},
}
CHOICES = {
    "vans": [["a"], ["b", "d"], ["c", "e"]],
    "lorry": [["a", "b"], ["b", "c", "e"]],
    "bikes": [["e"], ["c"], ["a", "e"], ["d", "a"]],
}
SIZES = {"vans": 2, "bikes": 2}
WEIGHTS = {"lorry": 2.5, "bikes": 0.75}


def small_congestion():
    return gs.CongestionGame(COSTS, CHOICES, sizes=SIZES, weights=WEIGHTS)


def congestion_table():
    def cost(name, load):
        given = COSTS[name]
        if not isinstance(given, dict):
            return np.interp(load, 1 + np.arange(np.size(given)), np.atleast_1d(given))
        ratio = load / given.get("capacity", 1)
        return given.get("base", 0) + given["slope"] * ratio ** given["power"]

    groups = [group for group in CHOICES for _ in range(SIZES.get(group, 1))]
    table = np.zeros((len(groups), *(len(CHOICES[group]) for group in groups)))
    for profile in np.ndindex(*table.shape[1:]):
        taken = [CHOICES[group][a] for group, a in zip(groups, profile, strict=True)]
        loads = dict.fromkeys(COSTS, 0.0)
        for group, names in zip(groups, taken, strict=True):
            for name in names:
                loads[name] += WEIGHTS.get(group, 1)
        table[:, *profile] = [-sum(cost(name, loads[name]) for name in names) for names in taken]
    return gs.FiniteGame(list(table))


def grid_city(side, n_zones, seed=0, trips=40.0):
    """Streets with one-way gaps, and zones tied on by free links that would make fine shortcuts."""
    rng = np.random.default_rng(seed)
    city = nx.DiGraph()
    zones = list(range(1, n_zones + 1))
    city.add_nodes_from(zones)
    streets = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side), n_zones + 1)
    city.add_nodes_from(streets)
    for u, v in streets.to_directed().edges:
        link = {"capacity": rng.uniform(100, 400), "power": rng.choice([1, 2.5, 4, 4])}
        city.add_edge(u, v, free_flow_time=rng.uniform(1, 3), b=rng.uniform(0.1, 0.6), **link)
    for zone in zones:
        for corner in rng.choice(list(streets), 2, replace=False).tolist():
            city.add_edges_from([(zone, corner), (corner, zone)], free_flow_time=0, capacity=0)
    demands = {pair: rng.uniform(0.01, 2) * trips for pair in itertools.permutations(zones, 2)}
    return city, demands, zones
