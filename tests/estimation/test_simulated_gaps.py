import numpy as np
import pytest

import gamesim as gs
from gamesim.analysis.drawing import Products

TABLE = np.random.default_rng(3).random((3, 2, 4, 3))
TRUTH = gs.FiniteGame(list(TABLE))
PLAY = np.random.default_rng(4).dirichlet(np.ones(24)).reshape(2, 4, 3)


def heavy(profile, rng):
    return TABLE[(slice(None), *profile)] * rng.lognormal(-0.5, 1, 3)


def test_with_no_range_the_interval_is_a_large_sample_one():
    game, truth = gs.SimulatedGame([2, 4, 3], heavy), gs.cce_gap(TRUTH, PLAY)
    found = [gs.assess(game, PLAY, budget=1500, seed=seed) for seed in range(20)]
    assert (
        sum(low <= truth <= high < 0.6 for low, high in (f.cce_gap_interval for f in found)) >= 19
    )
    assert found[0].details["large_sample"]


def test_a_run_gets_uniform_plays_gap_within_its_budget():
    made = []
    game = gs.SimulatedGame([2, 4, 3], lambda p, rng: made.append(p) or heavy(p, rng))
    result = gs.simulate(game, rounds=200, budget=8000)
    low, high = result.details["uniform_gap_interval"]
    assert low <= gs.cce_gap(TRUTH, np.full((2, 4, 3), 1 / 24)) <= high
    assert low <= result.uniform_gap <= high
    assert result.details["calls"] == len(made) - 200 <= result.details["budget"] == 8000


def test_a_deterministic_simulator_gets_the_exact_gap():
    def lookup(profile, rng):
        return TABLE[(slice(None), *profile)]

    game = gs.SimulatedGame([2, 4, 3], lookup, (-50, 50), deterministic=True)
    found = gs.assess(game, PLAY)
    assert found.cce_gap_interval == pytest.approx([gs.cce_gap(TRUTH, PLAY)] * 2)
    assert found.details["exact"] and found.details["calls"] < 150


def test_a_noiseless_crowd_keeps_its_range_and_is_told_the_sharper_interval():
    def roads(profile, rng):
        return (-np.array([1, 1.5]) * (np.bincount(profile, minlength=2) - 1))[list(profile)]

    game = gs.SimulatedGame([2] * 40, roads, (-60, 0))
    found = gs.assess(game, strategies=[[0.5, 0.5]] * 40, budget=6000)
    assert "large_sample" not in found.details
    assert found.cce_gap_interval[0] <= 39 / 8 <= found.cce_gap_interval[1]
    low, high = found.details["large_sample_interval"]
    assert low <= 39 / 8 <= high < low + 7


def test_roles_pool_the_interval_only_where_the_play_treats_them_alike():
    def simulator(profile, rng):
        return rng.normal(np.array(profile) * 0.3, 1 + sum(profile) % 2)

    plain, pooled = (gs.SimulatedGame([2] * 6, simulator, roles=r) for r in (None, ["a"] * 6))
    even = np.full((2,) * 6, 1 / 64)
    widths = [np.ptp(gs.assess(g, even, budget=4000).cce_gap_interval) for g in (plain, pooled)]
    assert widths[1] < 0.6 * widths[0]
    low, high = gs.assess(pooled, strategies={"a": [0.5, 0.5]}, budget=4000).cce_gap_interval
    assert low <= 0.15 <= high
    lopsided = gs.assess(pooled, strategies=[[0, 1]] * 5 + [[1, 0]], budget=8000)
    assert [round(d.gain / 0.3) for d in lopsided.deviations] == [0] * 5 + [1]


@pytest.mark.parametrize("dimension", [2, 10])
def test_a_continuous_deviation_is_searched_for(dimension):
    best = 0.5 + 0.3 * np.eye(dimension)[1]
    box = gs.Box(np.zeros(dimension), np.ones(dimension))
    game = gs.SimulatedGame([box], lambda p, rng: [-((p[0] - best) ** 2).sum()], (-10, 0))
    found = gs.assess(game, strategies=[box.centre], budget=4000)
    assert found.cce_gap == pytest.approx(0.09, abs=1e-9) and found.details["lower_bound"]
    assert found.cce_gap_interval[0] <= 0.09 <= found.cce_gap_interval[1]


def test_the_search_copes_with_noise_that_it_cannot_cancel():
    private, best = np.random.default_rng(0), np.array([0.3, -0.4, 0.2])
    game = gs.SimulatedGame(
        [gs.Ball([0, 0, 0], 1)], lambda p, _: [private.normal(-((p[0] - best) ** 2).sum(), 0.1)]
    )
    assert gs.assess(game, strategies=[[0, 0, 0]], budget=4000).cce_gap == pytest.approx(
        0.29, abs=0.04
    )


class Stopping:
    def __init__(self, after):
        self.left, self.made = after, 0

    def __call__(self, profile, rng):
        self.left -= 1
        if self.left == -1:
            raise KeyboardInterrupt
        self.made += 1
        return heavy(profile, rng)

    def __fingerprint__(self):
        return ["heavy"]


def test_an_interrupted_estimate_pays_for_nothing_twice(tmp_path):
    settings = {"rounds": 100, "budget": 1500}
    whole = gs.simulate(gs.SimulatedGame([2, 4, 3], heavy), **settings)
    game = gs.SimulatedGame([2, 4, 3], Stopping(900))
    with pytest.raises(gs.Interrupted):
        gs.simulate(game, out=tmp_path, **settings)
    result = gs.simulate(game, out=tmp_path, resume=True, **settings)
    assert result.cce_gap_interval == whole.cce_gap_interval
    assert game.simulator.made == 100 + whole.details["calls"] + result.details["repeated_calls"]


def test_assess_takes_calls_in_flight_and_a_log(tmp_path):
    game = gs.SimulatedGame([2, 4, 3], Stopping(10**6))
    first = gs.assess(game, PLAY, budget=300, in_flight=4, log=tmp_path / "log")
    game.simulator.made = 0
    again = gs.assess(game, PLAY, budget=300, log=tmp_path / "log")
    assert (again.cce_gap_interval, game.simulator.made) == (first.cce_gap_interval, 5)
    assert again.details["repeated_calls"] == 5


def test_samples_follow_the_distribution():
    drawn = gs.assess(TRUTH, PLAY).sample(40_000, seed=1)
    shares = np.bincount(np.ravel_multi_index(drawn.T, PLAY.shape), minlength=24) / len(drawn)
    assert shares == pytest.approx(PLAY.ravel(), abs=0.01)
    run = gs.simulate("network_zero_sum", rounds=2000)
    firsts = np.bincount(run.sample(20_000)[:, 0], minlength=len(run.marginals[0])) / 20_000
    assert firsts == pytest.approx(run.marginals[0], abs=0.04)


def test_a_mixture_of_products_is_listed_and_drawn_alike():
    mixtures = np.array([[0.2, 0.8, 0, 0, 1], [1, 0, 0.5, 0, 0.5]])
    play = Products(np.array([0.25, 0.75]), mixtures, np.array([0, 1, 0]), (2, 3, 2))
    joint = np.einsum("m,ma,mb,mc->abc", play.weights, *np.split(mixtures, [2], 1), mixtures[:, :2])
    np.testing.assert_allclose(np.asarray(play.sparse(100)), joint)
    drawn = play.draw(np.random.default_rng(0), 20_000).astype(int)
    shares = np.bincount(np.ravel_multi_index(drawn.T, joint.shape), minlength=12) / len(drawn)
    assert shares == pytest.approx(joint.ravel(), abs=0.012)
