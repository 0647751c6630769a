"""`CongestionGame`: weighted players who choose sets of resources, such as routes of links."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game, PayoffSource, declared_ranges
from gamesim.games.congestion import choices as compiled
from gamesim.games.congestion.choices import Choices
from gamesim.games.congestion.costs import CostLike, beckmann, costs_at, extremes, read_costs
from gamesim.games.congestion.network import Demands, Network, read_graph
from gamesim.games.congestion.routes import generate_routes
from gamesim.games.distributions import SparseDistribution
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats, Ints, as_count, as_floats, offsets

if TYPE_CHECKING:
    import networkx as nx

    from gamesim.results.about import About

ROUTES = 5
_USUAL_PLAYERS = 10_000


class CongestionGame(Game):
    """A game in which each player picks a set of resources, and pays the sum of their costs.

    A resource's load is the total weight of the players who use it. A payoff is minus the cost
    of one unit of weight: on roads, minus one vehicle's travel time.

    Args:
        costs: For each resource, its cost. `{"base": a, "slope": b, "capacity": c, "power": p}`
            is a + b (load / c) ** p; a and b default to 0, and c and p to 1. A list gives the
            costs at loads 1, 2, 3 and so on, and a number is a fixed cost.
        choices: For each group of players, the sets of resources that they choose among.
        sizes: The number of players in each group; 1 where it is left out.
        weights: The weight of each player of a group; 1 where it is left out.
        name: The game's name in reports.

    Attributes:
        resources: The resources' labels; on roads, the links in the order given.
        groups: The groups' labels; on roads, the pairs of origin and destination.
        weights: Each player's weight. Players are numbered group by group.

    Examples:
        >>> costs = {"bridge": {"slope": 1}, "tunnel": {"base": 2, "slope": 1}}
        >>> game = gs.CongestionGame(costs, {"car": [["bridge"], ["tunnel"]]}, sizes={"car": 10})
        >>> gs.solve(game, "nash").details["flows"].tolist()
        [6.0, 4.0]
    """

    kind = "congestion"
    distribution_type = SparseDistribution
    actions: list[list[str]]

    def __init__(
        self,
        costs: Mapping[Any, CostLike],
        choices: Mapping[str, Sequence[Iterable[Hashable]]],
        *,
        sizes: Mapping[str, int] | None = None,
        weights: Mapping[str, float] | None = None,
        name: str = "game",
    ) -> None:
        curves = read_costs(costs)
        flat = _read_choices(list(costs), choices, sizes, weights)
        self._fill(name, curves, flat, list(map(str, costs)), list(map(str, choices)))

    @classmethod
    def from_graph(
        cls,
        graph: "nx.Graph",
        demands: Demands,
        *,
        vehicles: float | None = None,
        routes: int = ROUTES,
        time: str = "free_flow_time",
        zones: Iterable[Hashable] = (),
        name: str = "roads",
    ) -> Self:
        """Build a routing game. A link takes time * (1 + b * (flow / capacity) ** power).

        Args:
            graph: The roads. An edge needs a free-flow time and a `capacity`, and may have `b`
                (0.15) and `power` (4). An undirected edge is two links, first as listed and then
                reversed. Nodes with `pos`, or `x` and `y`, are drawn there.
            demands: The trips: `{(origin, destination): trips}`, `{origin: {destination: trips}}`,
                a DataFrame with a row for each origin, or a matrix in the order of the nodes.
            vehicles: The most trips that one player makes. By default, the least power of ten
                that keeps to about 10,000 players beyond one a pair.
            routes: The most routes that a pair chooses among, unless the network's equilibrium
                uses more.
            time: The attribute that holds the free-flow time.
            zones: Nodes that no route may pass through.
            name: The game's name in reports.

        Returns:
            The game, whose links are in the order of `graph.edges`.

        Examples:
            >>> import networkx as nx
            >>> ring = nx.cycle_graph(4)
            >>> nx.set_edge_attributes(ring, 5, "free_flow_time")
            >>> nx.set_edge_attributes(ring, 100, "capacity")
            >>> game = gs.CongestionGame.from_graph(ring, {(0, 2): 250}, vehicles=10)
            >>> game.n_players, sorted(game.actions[0])
            (25, ['0-1-2', '0-3-2'])
        """
        network, curves = read_graph(graph, demands, time, zones)
        return cls._on_roads(network, curves, vehicles, routes, name)

    def measure_flows(self, flows: ArrayLike) -> dict[str, Any]:
        """Judge loads that were found in any way, such as a published assignment.

        Args:
            flows: The load on each resource.

        Returns:
            `flows`; each resource's `costs` at them; `total_cost`; and `relative_gap`, the share
            of that total which would be saved if every trip paid its cheapest choice's cost. On
            roads that is the cheapest route of the whole network, and `beckmann` is the
            objective that a user equilibrium minimises.
        """
        loads, flat = as_floats(flows, "flows"), self._choices
        if loads.shape != (len(self.resources),) or (loads < 0).any():
            raise GamesimError(f"flows must be {len(self.resources):,} numbers of at least 0.")
        costs = costs_at(self._costs, loads)
        found = {"flows": loads, "costs": costs, "total_cost": (total := float(loads @ costs))}
        if self._network is None:
            cheapest = np.minimum.reduceat(flat.totals(costs), flat.choice_starts[:-1])
        else:
            cheapest, found["beckmann"] = (
                self._network.distances(costs),
                beckmann(self._costs, loads),
            )
        saved = total - float(cheapest @ (flat.sizes * flat.weights))
        return {**found, "relative_gap": saved / abs(total) if total else 0.0}

    def to_finite(self) -> FiniteGame:
        """Write the game as a table over its players, which only a small one allows.

        Returns:
            The same game, with the same players in the same order.
        """
        limits.require("The number of players", self.n_players, "PLAYERS_IN_TABLE")
        size = self.n_players * math.prod(self.shape)
        limits.require("The number of payoffs in the table", size, "TABLE_CELLS")
        table = np.empty((self.n_players, *self.shape))
        compiled.fill_table(*self._packed, np.array(self.shape), table.reshape(len(table), -1))
        return FiniteGame(list(table), players=self.players, actions=self.actions, name=self.name)

    def identity(self) -> list[Any]:
        return list(self._packed)

    def details(self) -> dict[str, Any]:
        flat, network = self._choices, self._network
        found = {"resources": self.resources, "groups": self.groups, "sizes": flat.sizes}
        found |= {"weights": flat.weights, "curves": self._costs}
        return found | ({} if network is None else _as_data(network))

    def to_data(self) -> dict[str, Any]:
        return _as_data(self._choices)

    @classmethod
    def from_data(cls, data: dict[str, Any], about: "About") -> Self:
        kept, game = about.details, cls.__new__(cls)
        network = Network(*(kept[f.name] for f in fields(Network))) if "links" in kept else None
        game._fill(
            about.name, kept["curves"], Choices(**data), kept["resources"], kept["groups"], network
        )
        return game

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        layout, values = self._packed
        extra = int(compiled.outcome_size(layout)) - self.n_players
        return PayoffSource(compiled.play, compiled.reveal, layout, values, extra)

    def __repr__(self) -> str:
        things = f"{len(self.resources):,} {'resources' if self._network is None else 'links'}"
        return f"<CongestionGame {self.name!r}: {self.n_players:,} players, {things}>"

    @classmethod
    def _on_roads(
        cls, network: Network, curves: Floats, vehicles: float | None, routes: int, name: str
    ) -> Self:
        routes = as_count(routes, "routes")
        limits.require("routes", routes, "ROUTES")
        network, notices = _with_real_trips(network)
        network.require_routes()
        if vehicles is None:
            vehicles = 10.0 ** max(0, math.ceil(math.log10(network.trips.sum() / _USUAL_PLAYERS)))
            if vehicles > 1:
                notices.append(f"A player is up to {vehicles:,.0f} vehicles; `vehicles` sets that.")
        most = as_floats(vehicles, "vehicles")
        if most.ndim or most <= 0:
            raise GamesimError(f"vehicles must be one number above 0, got {vehicles!r}.")
        sizes = np.ceil(network.trips / most * (1 - 1e-12))
        cure = "Give each player more `vehicles`."
        limits.require("The number of players", sizes.sum(), "PLAYERS_IN_CROWD", cure)
        links, pairs = ([*map(network.label, ends)] for ends in (network.links, network.pairs))
        extremes(curves.ravel(), np.full(len(links), network.trips.sum()), links)  # May overflow.
        *found, gap = generate_routes(network, curves.ravel(), routes)
        if gap > 1e-4:
            notices.append(f"The routes are only known to allow a relative gap of {gap:.2g}.")
        flat = Choices(sizes.astype(np.int64), network.trips / sizes, *found)
        game = cls.__new__(cls)
        game._fill(name, curves.ravel(), flat, links, pairs, network)
        game.notices = notices
        return game

    def _fill(
        self,
        name: str,
        costs: Floats,
        flat: Choices,
        resources: list[str],
        groups: list[str],
        network: Network | None = None,
    ) -> None:
        self.name, self.resources, self.groups = str(name), resources, groups
        self._costs, self._choices, self._network = costs, flat, network
        members = flat.group_of_player
        self.weights: Floats = flat.weights[members]
        self.players = [
            f"{group} #{i + 1}" if size > 1 else group
            for group, size in zip(groups, flat.sizes.tolist(), strict=True)
            for i in range(size)
        ]
        labels = _choice_labels(flat, resources, network)
        self.actions = [labels[group] for group in members.tolist()]
        self.spaces = [len(names) for names in self.actions]
        low, high = map(flat.totals, extremes(costs, flat.most_loads(len(resources)), resources))
        firsts = flat.choice_starts[:-1]
        ranges = 0.0 - np.array(
            [np.maximum.reduceat(high, firsts), np.minimum.reduceat(low, firsts)]
        )
        self.payoff_ranges = declared_ranges(ranges.T[members], len(members))

    @cached_property
    def _packed(self) -> tuple[Ints, Floats]:
        return self._choices.layout(len(self.resources)), np.append(self.weights, self._costs)


def _as_data(record: Choices | Network) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _with_real_trips(network: Network) -> tuple[Network, list[str]]:
    """Without the pairs that have no trips, or that never leave their zone."""
    for pair in np.flatnonzero(network.trips < 0):
        label = network.label(network.pairs[pair])
        raise GamesimError(f"The trips from {label} are negative: {network.trips[pair]:g}.")
    stays = network.pairs[:, 0] == network.pairs[:, 1]
    kept, staying = ~stays & (network.trips > 0), network.trips[stays].sum()
    if not kept.any():
        raise GamesimError("There are no trips between different nodes.")
    notices = [f"{staying:,.10g} trips end where they start, and use no link."] * bool(staying)
    return replace(network, pairs=network.pairs[kept], trips=network.trips[kept]), notices


def _choice_labels(flat: Choices, resources: list[str], network: Network | None) -> list[list[str]]:
    """For each group. A route is its nodes; routes over parallel links are numbered."""
    names = resources if network is None else [network.nodes[n] for n in network.links[:, 1]]
    used, starts = [names[resource] for resource in flat.uses.tolist()], flat.use_starts.tolist()
    labels = []
    for group, (first, end) in enumerate(pairwise(flat.choice_starts.tolist())):
        origin = [] if network is None else [network.nodes[network.pairs[group, 0]]]
        joint, texts, seen = "-" if origin else " + ", [], Counter[str]()
        for choice in range(first, end):
            text = joint.join(origin + used[starts[choice] : starts[choice + 1]]) or "nothing"
            seen[text] += 1
            texts.append(text if seen[text] == 1 else f"{text} ({seen[text]})")
        labels.append(texts)
    return labels


def _read_choices(
    resources: list[Hashable],
    choices: Mapping[str, Sequence[Iterable[Hashable]]],
    sizes: Mapping[str, int] | None,
    weights: Mapping[str, float] | None,
) -> Choices:
    if not isinstance(choices, Mapping) or not choices:
        raise GamesimError(
            'choices must map each group to its sets, as in {"cars": [["a"], ["b"]]}.'
        )
    for what, given in (("sizes", sizes or {}), ("weights", weights or {})):
        if not isinstance(given, Mapping):
            raise GamesimError(f"{what} must map groups to numbers, got {given!r:.80}.")
        for group in given.keys() - choices.keys():
            raise unknown_name(f"group in {what}:", group, map(str, choices))
    index = {resource: place for place, resource in enumerate(resources)}
    counts, heavy, sets = [], [], []
    for group, options in choices.items():
        counts.append(as_count((sizes or {}).get(group, 1), f"The size of the group {group!r}"))
        heavy.append(as_floats((weights or {}).get(group, 1), f"The weight of {group!r}"))
        if heavy[-1].ndim or heavy[-1] <= 0:
            raise GamesimError(f"The weight of {group!r} must be one number above 0.")
        if not isinstance(options, Sequence) or isinstance(options, str) or not options:
            raise GamesimError(f"The group {group!r} needs a list of choices, got {options!r:.80}.")
        for option in options:
            is_one = isinstance(option, str) or not isinstance(option, Iterable)
            named: list[Any] = [option] if is_one else list(option)
            for name in named:
                if not isinstance(name, Hashable) or name not in index:
                    raise unknown_name(
                        f"resource in the choices of {group!r}:", name, map(str, index)
                    )
            if len(set(named)) < len(named):
                raise GamesimError(f"The choice {option!r} of {group!r} names a resource twice.")
            sets.append(sorted(index[name] for name in named))
    limits.require("The number of players", sum(counts), "PLAYERS_IN_CROWD")
    starts = offsets([len(options) for options in choices.values()]), offsets([*map(len, sets)])
    uses = np.array([place for chosen in sets for place in chosen], np.int64)
    return Choices(np.array(counts), np.array(heavy), *starts, uses)
