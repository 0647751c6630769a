"""Congestion games, and routing on networks."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import gamesim as gs
from tests.crowds import CHOICES, COSTS, grid_city

CITY, DEMANDS, ZONES = grid_city(7, 8, trips=60)


@pytest.fixture(scope="module")
def city():
    return gs.CongestionGame.from_graph(CITY, DEMANDS, vehicles=4, zones=ZONES)


def plain_relative_gap(flows):
    priced = nx.DiGraph()
    for (u, v, link), flow in zip(CITY.edges(data=True), flows, strict=True):
        slowing = link["b"] * (flow / link["capacity"]) ** link["power"] if "b" in link else 0
        priced.add_edge(u, v, cost=link["free_flow_time"] * (1 + slowing), flow=flow)
    least = 0
    for pair, trips in DEMANDS.items():
        open_roads = nx.restricted_view(priced, set(ZONES) - set(pair), [])
        least += trips * nx.shortest_path_length(open_roads, *pair, weight="cost")
    return 1 - least / sum(link["cost"] * link["flow"] for *_, link in priced.edges(data=True))


def test_trips_are_shared_exactly_and_routes_avoid_zones(city):
    assert city.weights.max() <= 4
    carried = dict.fromkeys(DEMANDS, 0.0)
    for routes, weight in zip(city.actions, city.weights, strict=True):
        for route in routes:
            nodes = list(map(int, route.split("-")))
            assert nx.is_simple_path(CITY, nodes)
            assert not set(nodes[1:-1]) & set(ZONES)
        carried[nodes[0], nodes[-1]] += weight
    assert carried == pytest.approx(DEMANDS, rel=1e-12)


def test_flows_and_the_relative_gap_follow_from_the_play(city):
    result = gs.simulate(city, rounds=200, delay=5)
    flows = dict.fromkeys(CITY.edges, 0.0)
    for routes, shares, weight in zip(city.actions, result.marginals, city.weights, strict=True):
        for route, share in zip(routes, shares, strict=True):
            for link in pairwise(map(int, route.split("-"))):
                flows[link] += share * weight
    assert result.details["flows"] == pytest.approx(list(flows.values()))
    assert result.details["relative_gap"] == pytest.approx(plain_relative_gap(flows.values()))
    priced_alone = gs.assess(city, result.distribution).deviations
    assert result.cce_gap == pytest.approx(max(deviation.gain for deviation in priced_alone))


@pytest.mark.parametrize("routes", [1, 5])
def test_the_routes_carry_the_network_s_equilibrium(routes):
    game = gs.CongestionGame.from_graph(CITY, DEMANDS, vehicles=0.2, routes=routes, zones=ZONES)
    found = gs.solve(game, "nash")
    assert found.gap < 1e-9
    assert plain_relative_gap(found.details["flows"]) < 1e-4 < found.details["uniform_relative_gap"]


def test_parallel_links_and_a_link_that_never_slows():
    roads = nx.MultiDiGraph()
    roads.add_edge("s", "t", minutes=1, b=9, power=1, capacity="90")
    roads.add_edge("s", "t", minutes=7, b=0, capacity=0)
    game = gs.CongestionGame.from_graph(roads, {("s", "t"): 100, ("s", "s"): 3}, time="minutes")
    assert game.actions[0] == ["s-t", "s-t (2)"]
    assert "3 trips end where they start" in game.notices[0]
    assert gs.solve(game, "nash").details["flows"] == pytest.approx([60, 40], abs=1)
    measured = game.measure_flows([60, 40])
    assert (measured["total_cost"], measured["beckmann"]) == pytest.approx((700, 520))
    assert measured["relative_gap"] == pytest.approx(0)
    assert game.measure_flows([100, 0])["relative_gap"] == pytest.approx(4 / 11)


def test_weighted_players_with_no_pure_equilibrium():
    """The light player wants to share, and the heavy one to be alone."""
    costs = {"a": [5, 1, 3], "b": [5, 1, 3]}
    game = gs.CongestionGame(
        costs, {"light": ["a", "b"], "heavy": ["a", "b"]}, weights={"heavy": 2}
    )
    with pytest.warns(gs.GamesimWarning, match="did not settle"):
        assert gs.solve(game, "nash").gap == 2
    assert gs.solve(game, "ce", "any").gap < 1e-9


def edited(**changes):
    roads = nx.DiGraph()
    roads.add_edge("a", "b", **{"free_flow_time": 1, "capacity": 5, **changes})
    roads.add_edge("b", "c", free_flow_time=1, capacity=5)
    return roads


@pytest.mark.parametrize(
    ("roads", "demands", "options", "message"),
    [
        (edited(capacity=-5), {("a", "c"): 1}, {}, "from 'a' to 'b' has the capacity -5"),
        (edited(capacity=0), {("a", "c"): 1}, {}, "from 'a' to 'b' has the capacity 0"),
        (edited(capacity="wide"), {("a", "c"): 1}, {}, "'a' to 'b': its 'capacity'"),
        (edited(capacity=1e-99), {("a", "c"): 1}, {}, "'a to b' overflows"),
        (edited(free_flow_time=-1), {("a", "c"): 1}, {}, "negative free-flow time"),
        (edited(), {("a", "c"): 1}, {"time": "minutes"}, "has no 'minutes'"),
        (edited(), {("c", "a"): 2}, {}, "2 trips from c to a, but no route"),
        (edited(), {("a", "c"): 1}, {"zones": ["b"]}, "passes through no zone"),
        (edited(), {("a", "z"): 1}, {}, "node in demands: 'z'"),
        (edited(), {("a", "c"): -1}, {}, "from a to c are negative"),
        (edited(), {}, {}, "no trips"),
        (edited(), [[0, 1], [0, 0]], {}, "each of the 3 nodes"),
        (nx.relabel_nodes(edited(), {"a": 1}), {("1", "c"): 1}, {}, "node is the int 1"),
        (edited(), {("a", "c"): 1}, {"vehicles": 0}, "vehicles must be"),
        (edited(), {("a", "c"): 1e9}, {"vehicles": 1}, "more `vehicles`"),
    ],
)
def test_bad_networks(roads, demands, options, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.CongestionGame.from_graph(roads, demands, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": {**COSTS, "a": {"slop": 1}}}, "Did you mean 'slope'"),
        ({"costs": {**COSTS, "a": {"capacity": -1}}}, "'a' has the capacity -1"),
        ({"choices": {"vans": [["a", "z"]]}}, "choices of 'vans': 'z'"),
        ({"choices": {"vans": [["a", "a"]]}}, "names a resource twice"),
        ({"choices": {"vans": []}}, "'vans' needs a list"),
        ({"sizes": {"van": 2}}, "Did you mean 'vans'"),
        ({"sizes": {"vans": 7}}, "'c' stop at the load 8, but its load can reach 9"),
        ({"weights": {"vans": 0}}, "weight of 'vans'"),
    ],
)
def test_bad_games(changes, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.CongestionGame(**{"costs": COSTS, "choices": CHOICES, **changes})


def test_the_drawing_colours_each_link_by_its_congestion():
    from matplotlib.figure import Figure

    result = gs.simulate(
        gs.CongestionGame.from_graph(edited(capacity=2), {("a", "c"): 4}), rounds=5
    )
    (roads,) = gs.plots.congestion(result, ax=Figure().subplots()).collections
    assert np.sort(roads.get_array()).tolist() == pytest.approx([0.8, 2])


def test_the_gap_among_many_unequal_weights_is_that_of_each_deviation_priced_alone():
    rng = np.random.default_rng(0)
    powers = {"a": 0.5, "b": 1, "c": 2.5, "d": 4, "e": 16.8, "f": 0}
    costs = {name: {"slope": 1, "capacity": 40, "power": p} for name, p in powers.items()}
    weights = {str(i): weight for i, weight in enumerate(rng.lognormal(0, 1, 150))}
    game = gs.CongestionGame(costs, dict.fromkeys(weights, tuple(costs)), weights=weights)
    result = gs.simulate(game, learner="uniform", rounds=20)
    alone = gs.assess(game, result.distribution).deviations
    expected = [deviation.gain for deviation in alone]
    assert [d.gain for d in result.deviations] == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_demands_in_any_form():
    import pandas as pd

    frame = pd.DataFrame([[0, 2.5], [1, 0]], index=["b", "a"], columns=["b", "c"])
    forms = [{"a": {"b": 1}, "b": {"c": 2.5}}, [[0, 1, 0], [0, 0, 2.5], [0, 0, 0]], frame]
    for demands in forms:
        game = gs.CongestionGame.from_graph(edited(), demands, vehicles=5)
        assert dict(zip(game.groups, game.weights, strict=True)) == {"a to b": 1, "b to c": 2.5}
