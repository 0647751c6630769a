"""The gap functions, against OpenSpiel, worked figures and tables expanded by brute force."""

import itertools
from functools import reduce

import networkx as nx
import numpy as np
import pytest

import gamesim as gs
from tests.analysis.samples import CHICKEN, expanded, graph_payoffs, random_joint

SHAPES = [(2, 3), (5, 2), (1, 4), (2, 3, 4), (3, 1, 2), (2, 3, 2, 3), (3, 2, 4, 2)]


def close(expected):
    return pytest.approx(expected, abs=1e-9, rel=0)


def sample(shape, seed):
    rng = np.random.default_rng([seed, *shape])
    strategies = [rng.dirichlet(np.ones(count)) for count in shape]
    return rng.normal(0, 5, (len(shape), *shape)), random_joint(rng, shape), strategies


def in_open_spiel(payoffs):
    """The module, the game, and a function from strategies to its kind of policy."""
    pyspiel = pytest.importorskip("pyspiel")
    game = pyspiel.convert_to_turn_based(pyspiel.create_tensor_game(list(payoffs)))
    state, keys = game.new_initial_state(), []
    while not state.is_terminal():
        keys.append(state.information_state_string())
        state.apply_action(0)

    def policy(strategies):
        pairs = zip(keys, strategies, strict=True)
        return pyspiel.TabularPolicy({key: list(enumerate(own)) for key, own in pairs})

    return pyspiel, game, policy


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_correlated_gaps_agree_with_open_spiel(shape, seed):
    payoffs, joint, _ = sample(shape, seed)
    pyspiel, theirs, policy = in_open_spiel(payoffs)
    device = [
        (joint[profile], policy([np.eye(k)[a] for k, a in zip(shape, profile, strict=True)]))
        for profile in np.ndindex(shape)
        if joint[profile]
    ]
    coarse, fine = pyspiel.cce_dist(theirs, device), pyspiel.ce_dist(theirs, device)
    game = gs.FiniteGame(payoffs)
    found = gs.assess(game, joint)

    assert [max(0, own.gain) for own in found.deviations] == close(coarse.deviation_incentives)
    assert [own.swap_gain for own in found.deviations] == close(fine.deviation_incentives)
    assert found.payoffs == close(coarse.on_policy_values)
    assert [gs.cce_gap(game, joint), found.cce_gap] == close([max(coarse.deviation_incentives)] * 2)
    assert [gs.ce_gap(game, joint), found.ce_gap] == close([max(fine.deviation_incentives)] * 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_nash_gaps_agree_with_open_spiel(shape, seed):
    payoffs, _, strategies = sample(shape, seed)
    pyspiel, theirs, policy = in_open_spiel(payoffs)
    total = pyspiel.nash_conv(theirs, policy(strategies))
    largest = max(pyspiel.cce_dist(theirs, [(1.0, policy(strategies))]).deviation_incentives)
    game = gs.FiniteGame(payoffs)
    found = gs.assess(game, strategies=strategies)

    assert [gs.nash_conv(game, strategies), found.nash_conv] == close([total] * 2)
    assert [gs.ne_gap(game, strategies), found.ne_gap, found.cce_gap] == close([largest] * 3)
    assert found.distribution == close(reduce(np.multiply.outer, strategies))


def test_chicken():
    game = gs.FiniteGame(CHICKEN, actions=[["swerve", "dare"]] * 2)
    found = gs.assess(game, [[0.4, 0.1], [0.2, 0.3]])
    assert [own.gain for own in found.deviations] == close([0.4, 0.5])
    assert [own.swap_gain for own in found.deviations] == close([0.6, 0.5])
    assert [own.nash_gain for own in found.deviations] == close([0.1, 0.2])
    assert [found.cce_gap, found.ce_gap, found.ne_gap] == close([0.5, 0.6, 0.2])
    assert [found.nash_conv, found.welfare] == close([0.3, 7.5])
    assert [own.action for own in found.deviations] == ["swerve", "swerve"]
    assert found.deviations[0].swaps == [("swerve", "dare"), ("dare", "swerve")]
    assert found.value is None


def test_the_cce_gap_is_floored_at_zero():
    found = gs.assess(gs.FiniteGame(CHICKEN), [[0, 0.5], [0.5, 0]])
    assert [own.gain for own in found.deviations] == close([-0.5, -0.5])
    assert found.cce_gap == 0


def test_a_large_offset_costs_no_digits():
    joint = [[0.4, 0.1], [0.2, 0.3]]
    found = gs.assess(gs.FiniteGame(CHICKEN + 1e14), joint)
    assert [found.cce_gap, found.ce_gap, found.ne_gap] == close([0.5, 0.6, 0.2])


def graphs():
    with_isolated = nx.Graph([("c", "a"), ("a", "b")])
    with_isolated.add_node("alone")
    return {
        "cycle": nx.cycle_graph(4),
        "complete": nx.complete_graph(4),
        "isolated": with_isolated,
        "directed": nx.DiGraph([(2, 0), (0, 2), (0, 1), (3, 1)]),
        "no edges": nx.empty_graph(4),
    }


@pytest.mark.parametrize("counts", [(3, 3, 3, 3), (2, 4, 1, 3), (3, 2, 3, 2)])
@pytest.mark.parametrize("name", graphs())
def test_polymatrix_figures_equal_the_tables(name, counts):
    rng, graph = np.random.default_rng(counts), graphs()[name]
    actions = dict(zip(graph, counts, strict=True))
    payoffs = graph_payoffs(rng, graph, actions)
    game = gs.PolymatrixGame(graph, payoffs, actions=actions)
    table = expanded(payoffs, actions)
    whole = gs.FiniteGame(table)

    assert game.to_finite().payoffs == close(table)
    assert game.payoff_ranges == close(np.array([[own.min(), own.max()] for own in table]))
    assert game.is_constant_sum == (name == "no edges")

    joint, strategies = random_joint(rng, counts), [rng.dirichlet(np.ones(k)) for k in counts]
    by_edges = gs.assess(game, joint).distribution
    for form in (joint, gs.SparseDistribution.from_dense(joint), by_edges):
        assert figures(gs.assess(game, form)) == close(figures(gs.assess(whole, joint)))
        assert gs.cce_gap(game, form) == close(gs.cce_gap(whole, joint))
        assert gs.ce_gap(game, form) == close(gs.ce_gap(whole, joint))
    independent = [figures(gs.assess(each, strategies=strategies)) for each in (game, whole)]
    assert independent[0] == close(independent[1])
    assert gs.ne_gap(game, strategies) == close(gs.ne_gap(whole, strategies))
    assert gs.nash_conv(game, strategies) == close(gs.nash_conv(whole, strategies))
    for i, j in game.edges:
        pair = joint.sum(axis=tuple({0, 1, 2, 3} - {i, j}))
        assert by_edges[game.nodes[i], game.nodes[j]] == close(pair)
        assert by_edges.between(j, i) == close(pair.T)


def figures(found):
    gains = [(own.gain, own.swap_gain, own.nash_gain) for own in found.deviations]
    gaps = [found.cce_gap, found.ce_gap, found.ne_gap, found.nash_conv]
    return np.concatenate([gaps, found.payoffs, *found.marginals, *gains])


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("flaw", [0.0, 1e-5])
def test_constant_sum_is_detected_though_no_edge_is(flaw, scale):
    rng, graph = np.random.default_rng(0), nx.complete_graph(4)
    actions = dict(enumerate((2, 4, 3, 2)))
    payoffs = graph_payoffs(rng, graph, actions)
    for i, j in graph.edges:
        payoffs[j, i] = 1.5 - payoffs[i, j].T
    for i, j, k in itertools.permutations(graph, 3):
        handed_over = rng.normal(size=actions[i])  # From j to k, by the action of i.
        payoffs[j, i] -= handed_over
        payoffs[k, i] += handed_over
    payoffs[1, 2][3, 1] += flaw
    payoffs = {edge: scale * matrix for edge, matrix in payoffs.items()}

    assert all(np.ptp(payoffs[i, j] + payoffs[j, i].T) > 0.01 * scale for i, j in graph.edges)
    table = expanded(payoffs, actions)
    assert np.ptp(table.sum(axis=0)) / scale == close(flaw)
    assert gs.PolymatrixGame(graph, payoffs).is_constant_sum == (flaw == 0)
    assert gs.FiniteGame(table).is_constant_sum == (flaw == 0)


TWO_BY_THREE = [
    gs.random_game((2, 3)),
    gs.PolymatrixGame.zero_sum(nx.path_graph(2), {(0, 1): np.eye(2, 3)}),
]


@pytest.mark.parametrize("gap", [gs.cce_gap, gs.ce_gap, gs.assess])
@pytest.mark.parametrize("game", TWO_BY_THREE, ids=["table", "graph"])
@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (np.full((3, 2), 1 / 6), r"shape \(3, 2\).*needs \(2, 3\)"),
        (np.full(6, 1 / 6), "shape"),
        (np.ones((2, 3)), "sums to 6"),
        (np.zeros((2, 3)), "sums to 0"),
        ([[0.6, 0.6, 0], [0, -0.2, 0]], r"negative.*\[1, 1\]"),
        ([[1, 0, 0], [0, 0, np.nan]], "NaN"),
        ([[0.5, 0, 0], [0.5]], "ragged"),
        ("uniform", "real numbers"),
    ],
)
def test_bad_distributions(gap, game, distribution, message):
    with pytest.raises(gs.GamesimError, match=message):
        gap(game, distribution)


@pytest.mark.parametrize("gap", [gs.ne_gap, gs.nash_conv])
@pytest.mark.parametrize("game", TWO_BY_THREE, ids=["table", "graph"])
@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        ([[0.5, 0.5]], "each of the 2 players"),
        (0.5, "each of the 2 players"),
        ([[0.5, 0.5], [0.5, 0.5]], r"1'.*needs \(3,\)"),
        ([[0.5, 0.3], [1, 0, 0]], "0'.*sums to 0.8"),
    ],
)
def test_bad_strategies(gap, game, strategies, message):
    with pytest.raises(gs.GamesimError, match=message):
        gap(game, strategies)


def test_other_mistakes():
    with pytest.raises(gs.GamesimError, match="Expected a game"):
        gs.cce_gap(CHICKEN, np.eye(2) / 2)
    with pytest.raises(gs.GamesimError, match="either"):
        gs.assess(gs.FiniteGame(CHICKEN))
    path, cycle = (gs.random_polymatrix(make(3)) for make in (nx.path_graph, nx.cycle_graph))
    with pytest.raises(gs.GamesimError, match="another graph"):
        gs.cce_gap(cycle, gs.assess(path, np.full((3, 3, 3), 1 / 27)).distribution)


@pytest.mark.parametrize("game", TWO_BY_THREE, ids=["table", "graph"])
def test_rounding_is_tolerated_and_the_input_is_left_alone(game):
    rounded = np.full((2, 3), 0.167)
    assert gs.cce_gap(game, rounded) == close(gs.cce_gap(game, np.full((2, 3), 1 / 6)))
    assert (rounded == 0.167).all()
