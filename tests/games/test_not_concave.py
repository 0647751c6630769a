"""Payoffs with several humps: the best deviation is searched for, and no ceiling is claimed."""

import itertools

import numpy as np
import pytest

import gamesim as gs

LOWER = "only lower bounds"


def humps(x):
    return 0.5 * np.exp(-(((x - 0.2) / 0.05) ** 2)) + np.exp(-(((x - 0.8) / 0.05) ** 2))


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_the_lower_of_two_humps_is_no_equilibrium(scale):
    game = gs.ConvexGame([gs.Box(0, 1)], lambda x: scale * humps(x[0]))
    with pytest.warns(gs.GamesimWarning, match=LOWER):
        found = gs.assess(game, strategies=[0.2])
    assert [found.cce_gap, found.ne_gap] == pytest.approx([0.5 * scale] * 2, rel=1e-5)
    assert found.cce_gap_interval[1] == np.inf
    with pytest.warns(gs.GamesimWarning, match=LOWER):
        assert gs.ne_gap(game, [0.2]) == pytest.approx(0.5 * scale, rel=1e-5)


def test_a_hump_that_the_spot_check_misses_is_found():
    def corner_prize(x):
        return [-(x[0] @ x[0]) + 5 * (x[0].min() > 0.97), -(x[1][0] ** 2), 0]

    game = gs.ConvexGame([gs.Box([-1] * 3, 1), gs.Box(-1, 1), gs.Simplex(2)], corner_prize)
    assert not game.spot_check()
    with pytest.warns(gs.GamesimWarning, match=LOWER):
        assert gs.ne_gap(game, [[0, 0, 0], 0, [1, 0]]) >= 2
    with pytest.warns(gs.GamesimWarning, match="proved not to be concave"):
        gs.simulate(game, learner="fixed", rounds=4)


def test_the_bottom_of_a_bowl_is_no_equilibrium():
    game = gs.QuadraticGame([gs.Box([-1, -1], 1)], [2 * np.eye(2)], [[0, 0]])
    with pytest.warns(gs.GamesimWarning, match=LOWER):
        assert gs.ne_gap(game, [[0, 0]]) == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:A payoff is not concave")
@pytest.mark.parametrize("seed", range(5))
def test_the_search_matches_brute_force_on_random_quadratics(seed):
    rng = np.random.default_rng(seed)
    curvature = rng.normal(size=(1, 3, 3))
    slope = rng.normal(size=(1, 3))
    game = gs.QuadraticGame([gs.Box([-1] * 3, 1)], curvature, slope)
    x = np.array(list(itertools.product(np.linspace(-1, 1, 21), repeat=3)))
    best = (x @ slope[0] + ((x @ curvature[0]) * x).sum(axis=1) / 2).max()
    assert best - 1e-9 <= gs.ne_gap(game, [np.zeros(3)]) <= best + 0.02


def test_a_run_calls_its_gap_a_lower_bound():
    game = gs.ConvexGame([gs.Box(0, 1)], lambda x: humps(x[0]))
    with pytest.warns(gs.GamesimWarning, match="not concave"):
        result = gs.simulate(game, learner="fixed", options={"action": 0.2}, rounds=10, replicas=1)
    text = " ".join(str(result).split())
    assert "found gains 0.5 a round" in text and "only a lower bound" in text
    assert "inf" not in text and "No player can gain" not in text


def test_regret_against_a_cost_with_two_hollows():
    game = gs.Adversary(lambda t, x: 1 - humps(x[0]), gs.Box(0, 1), cost_range=(-1, 1))
    with pytest.warns(gs.GamesimWarning, match="not convex"):
        result = gs.simulate(game, learner="fixed", options={"action": 0.2}, rounds=10, replicas=1)
    assert result.regret == pytest.approx(5, rel=1e-4)
    assert "these are lower bounds" in " ".join(str(result).split())


@pytest.mark.parametrize("payoff_range", [None, (-8, 0)])
def test_looking_all_over_the_set_spoils_no_result(payoff_range):
    game = gs.ConvexGame([gs.Box(0, 1)], lambda x: np.log(x[0]) - 2 * x[0], payoff_range)
    assert gs.ne_gap(game, [0.49]) == pytest.approx(np.log(0.5 / 0.49) - 0.02, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_concave_payoffs_with_kinks_are_never_accused(seed):
    rng = np.random.default_rng(seed)
    space = [gs.Box([-1, 5], [2, 9]), gs.Ball([3, 0, 1], 2), gs.Simplex(4)][seed % 3]
    planes = rng.normal(size=(1 + seed // 3, space.size))
    scale = 10.0 ** rng.integers(-6, 10)
    game = gs.ConvexGame(
        [space], lambda x: [scale * (100 + (planes @ (x[0] - space.centre)).min())]
    )
    assert "lower_bound" not in gs.assess(game, strategies=space.sample(rng, 1)).details
