"""Checking what a user gives to `CongestionGame`: groups and their choices, or roads and trips."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.congestion.choices import Choices
from gamesim.games.congestion.costs import road_costs
from gamesim.games.congestion.network import Network
from gamesim.support.arrays import Floats, as_count, as_floats, offsets

if TYPE_CHECKING:
    import networkx as nx

Demands = Mapping[Any, float] | Mapping[Any, Mapping[Any, float]] | ArrayLike
"""Trips by (origin, destination); by origin and then destination; or as a matrix or DataFrame."""

# The conventional parameters of the Bureau of Public Roads' formula for travel time.
_DEFAULT_B = 0.15
_DEFAULT_POWER = 4


def read_choices(
    resources: list[Hashable],
    choices: Mapping[str, Sequence[Iterable[Hashable]]],
    sizes: Mapping[str, int] | None,
    weights: Mapping[str, float] | None,
) -> Choices:
    """Check the arguments of `CongestionGame` that describe its players, and flatten them."""
    if not isinstance(choices, Mapping) or not choices:
        raise GamesimError(
            'choices must map each group to its sets, as in {"cars": [["a"], ["b"]]}.'
        )
    sizes = _by_group(sizes, "sizes", choices)
    weights = _by_group(weights, "weights", choices)

    index = {resource: number for number, resource in enumerate(resources)}
    group_sizes = []
    group_weights = []
    resource_sets = []
    for group, options in choices.items():
        group_sizes.append(as_count(sizes.get(group, 1), f"The size of the group {group!r}"))
        weight = as_floats(weights.get(group, 1), f"The weight of {group!r}")
        if weight.ndim or weight <= 0:
            raise GamesimError(f"The weight of {group!r} must be one number above 0.")
        group_weights.append(weight)

        if not isinstance(options, Sequence) or isinstance(options, str) or not options:
            raise GamesimError(f"The group {group!r} needs a list of choices, got {options!r:.80}.")
        resource_sets += [_resource_set(option, group, index) for option in options]
    limits.require("The number of players", sum(group_sizes), "PLAYERS_IN_CROWD")

    return Choices(
        sizes=np.array(group_sizes),
        weights=np.array(group_weights),
        choice_starts=offsets([len(options) for options in choices.values()]),
        use_starts=offsets([len(used) for used in resource_sets]),
        uses=np.array([resource for used in resource_sets for resource in used], np.int64),
    )


def _by_group(given: Any, what: str, choices: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check an optional mapping whose keys must be groups."""
    if not given:
        return {}
    if not isinstance(given, Mapping):
        raise GamesimError(f"{what} must map groups to numbers, got {given!r:.80}.")
    unknown = given.keys() - choices.keys()
    if unknown:
        raise unknown_name(f"group in {what}:", unknown.pop(), map(str, choices))
    return given


def _resource_set(choice: Any, group: str, index: dict[Hashable, int]) -> list[int]:
    """The sorted indices of a choice's resources. A choice may also be a single resource."""
    is_single = isinstance(choice, str) or not isinstance(choice, Iterable)
    names: list[Any] = [choice] if is_single else list(choice)
    for name in names:
        if not isinstance(name, Hashable) or name not in index:
            raise unknown_name(f"resource in the choices of {group!r}:", name, map(str, index))
    if len(set(names)) < len(names):
        raise GamesimError(f"The choice {choice!r} of {group!r} names a resource twice.")
    return sorted(index[name] for name in names)


def read_graph(
    graph: nx.Graph, demands: Demands, time: str, zones: Iterable[Hashable]
) -> tuple[Network, Floats]:
    """Check the arguments of `from_graph`, and return the network and its links' cost curves."""
    if not hasattr(graph, "is_directed") or not graph.number_of_edges():
        raise GamesimError("The roads must be a networkx graph with at least one edge.")
    index = {node: number for number, node in enumerate(graph)}
    links = list(graph.edges(data=True))
    if not graph.is_directed():
        links = [link for u, v, data in links for link in ((u, v, data), (v, u, data))]

    def describe(link: int) -> str:
        tail, head, _ = links[link]
        return f"The link from {tail!r} to {head!r}"

    def attribute(name: str, default: float | None = None) -> Floats:
        values = np.empty(len(links))
        for link, (_, _, data) in enumerate(links):
            given = data.get(name, default)
            if given is None:
                cure = " `time=` names another attribute." if name == time else ""
                raise GamesimError(f"{describe(link)} has no {name!r}, only {list(data)}.{cure}")
            values[link] = _as_number(given, f"{describe(link)}: its {name!r}")
        return values

    free_flow_time = attribute(time)
    b = attribute("b", _DEFAULT_B)
    capacity = attribute("capacity")
    power = attribute("power", _DEFAULT_POWER)

    by_pair = _trips_by_pair(demands, list(index))
    trips = [_as_number(count, f"The demand {pair!r}") for pair, count in by_pair.items()]
    is_through = np.ones(len(index), bool)
    is_through[[_node_index(index, node, "zones") for node in zones]] = False
    pairs = [[_node_index(index, node, "demands") for node in pair] for pair in by_pair]

    network = Network(
        nodes=[str(node) for node in index],
        links=np.array([(index[tail], index[head]) for tail, head, _ in links]),
        is_through=is_through,
        pairs=np.array(pairs).reshape(-1, 2),
        trips=np.array(trips),
        positions=_positions(graph),
    )
    return network, road_costs(free_flow_time, b, capacity, power, describe)


def _node_index(index: dict[Any, int], node: Hashable, what: str) -> int:
    """A node's index. The error points out a mix-up of types, such as 3 for "3"."""
    if node in index:
        return index[node]
    for other in index:
        if str(other) == str(node):
            raise GamesimError(
                f"{what} names the {type(node).__name__} {node!r}, but the graph's node is the "
                f"{type(other).__name__} {other!r}."
            )
    raise unknown_name(f"node in {what}:", node, map(str, index))


def _trips_by_pair(demands: Any, nodes: list[Any]) -> dict[Any, Any]:
    """Any form of `Demands`, as {(origin, destination): trips}."""
    if hasattr(demands, "columns"):  # It is a DataFrame, with a row for each origin.
        demands = demands.T.to_dict()

    if not isinstance(demands, Mapping):
        matrix = as_floats(demands, "demands")
        if matrix.shape != (len(nodes), len(nodes)):
            raise GamesimError(
                f"A matrix of demands needs a row and a column for each of the {len(nodes):,} "
                f"nodes, but has shape {matrix.shape}. Or give {{(origin, destination): trips}}."
            )
        return {(nodes[i], nodes[j]): matrix[i, j] for i, j in np.argwhere(matrix)}

    if all(isinstance(row, Mapping) for row in demands.values()):
        return {
            (origin, destination): trips
            for origin, row in demands.items()
            for destination, trips in row.items()
        }
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in demands):
        raise GamesimError("demands must map each (origin, destination) to its number of trips.")
    return dict(demands)


def _as_number(value: Any, what: str) -> float:
    """A finite float. Text is accepted, since graph files often hold numbers as text."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise GamesimError(f"{what} must be a finite number, got {value!r:.80}.")
    return number


def _positions(graph: nx.Graph) -> Floats | None:
    """The nodes' coordinates, or None if any is missing or bad. Only drawings use them."""
    try:
        points = []
        for _, data in graph.nodes(data=True):
            x, y = data.get("pos", (data.get("x"), data.get("y")))
            points.append((float(x), float(y)))
        return as_floats(points, "The positions")
    except (TypeError, ValueError):
        return None
