import itertools
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import cloudpickle
import numpy as np
import pytest

import gamesim as gs
from gamesim.estimation.intervals import BernsteinBounds

TABLE = np.random.default_rng(3).random((3, 2, 4, 3))


def noisy(table, pause=0.0):
    def simulator(profile, rng):
        payoffs = rng.random(len(table)) < table[(slice(None), *profile)]
        if pause:
            time.sleep(pause * np.random.default_rng().random())
        return payoffs

    return gs.SimulatedGame(table.shape[1:], simulator, payoff_range=(0, 1))


@pytest.mark.filterwarnings("ignore:payoffs has shape")
def test_the_interval_holds_the_true_gap():
    held = 0
    for seed in range(20):
        table = np.random.default_rng(seed).random((3, 2, 4, 3))
        result = gs.simulate(noisy(table), rounds=500, budget=3000, seed=seed)
        low, high = result.cce_gap_interval
        held += low <= gs.cce_gap(gs.FiniteGame(table), result.distribution) <= high
        assert low <= result.cce_gap <= high < low + 0.4
    assert held >= 19


@pytest.mark.parametrize("law", ["coin", "rare", "uniform"])
def test_all_the_bounds_hold_together(law):
    rng, failures = np.random.default_rng(0), 0
    mean = 0.01 if law == "rare" else 0.5
    for _ in range(200):
        bounds = BernsteinBounds(5, confidence=0.8)
        for count, stream in itertools.product((4, 20, 300), range(5)):
            values = rng.random(count)
            bounds.add(stream, values if law == "uniform" else 1.0 * (values < mean), planned=324)
        low, high = bounds.bounds(tail=0.2 / 10)
        failures += not ((low <= mean) & (mean <= high)).all()
    assert failures <= 40
    assert (high - low).max() < 0.2


def test_the_default_budget_gives_a_narrow_interval():
    table = np.random.default_rng(11).random((2, 4, 4))
    result = gs.simulate(noisy(table), rounds=50_000)
    low, high = result.cce_gap_interval
    assert high - low < 0.08
    assert low <= gs.cce_gap(gs.FiniteGame(table), result.distribution) <= high


def test_the_budget_is_kept_and_reported():
    calls = []
    game = gs.SimulatedGame([3, 2], lambda p, rng: calls.append(p) or rng.random(2), (0, 1))
    details = gs.simulate(game, rounds=100, budget=777).details
    assert details["budget"] == 777
    assert 700 < details["calls"] == len(calls) - 100 <= 777
    assert gs.simulate(game, rounds=100, budget=0).cce_gap_interval is None


@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_twenty_players_with_ten_actions():
    def crowding(profile, rng):
        return 1 / np.bincount(profile)[list(profile)]

    game = gs.SimulatedGame([10] * 20, crowding, (0, 1))
    # Under `simple` play is still so spread that no profile comes twice.
    result = gs.simulate(game, tuning="simple", rounds=1500, replicas=2)
    assert result.distribution.profiles.shape == (3000, 20)
    np.testing.assert_allclose(result.distribution.marginals, result.marginals)
    assert result.cce_gap_interval[0] == 0
    assert len(gs.simulate(game, rounds=1500, sample_size=64, budget=0).distribution.weights) <= 64


def test_labels_reach_the_simulator():
    game = gs.SimulatedGame([["low", "high"], 3], lambda p, rng: (p[0] == "high", p[1] / 2), (0, 1))
    result = gs.simulate(game, rounds=3000)
    assert result.distribution[1, 2] > 0.8
    assert [own.action for own in result.deviations] == ["high", "2"]


def test_continuous_actions_say_which_deviations_are_covered():
    def simulator(profile, rng):
        x, y = profile
        return -((x[0] - 0.7) ** 2) + rng.uniform(-0.01, 0.01), y[1]

    game = gs.SimulatedGame([gs.Box(0, 1), gs.Simplex(3)], simulator, (-1, 1))
    result = gs.simulate(game, rounds=10_000)
    assert np.concatenate(result.mean_actions) == pytest.approx([0.7, 0, 1, 0], abs=0.15)
    assert "16 points" in result.details["covers"]
    start = gs.assess(
        game, strategies=[0.0, [1, 0, 0]], budget=2000, candidates=[[0.7], [[0, 0.5, 0.5]]]
    )
    assert [own.gain for own in start.deviations] == pytest.approx([0.49, 0.5])


@pytest.mark.parametrize("live", [{}, {"in_flight": 3}])
@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ([0.5], "must return 2 payoffs"),
        (None, "must return 2 payoffs"),
        (["a", "b"], "must return 2 payoffs"),
        ([0.5, np.nan], "is NaN"),
        ([0.5, 3], "is 3, outside .*clip=True"),
    ],
)
def test_bad_payoffs_name_the_profile(returned, cause, live):
    game = gs.SimulatedGame(
        [["a", "b"], ["x", "y", "z"]],
        lambda p, rng: returned if p == ("b", "z") else [0, 0],
        (0, 1),
    )
    with pytest.raises(gs.RunFailed, match=cause) as caught:
        gs.simulate(game, rounds=500, **live)
    assert "{'player_0': 'b', 'player_1': 'z'}" in str(caught.value)


def test_clipping_is_counted():
    game = gs.SimulatedGame([2, 2], lambda p, rng: (5, 0.5), (0, 1), clip=True)
    with pytest.warns(gs.GamesimWarning, match="600 payoffs .* clipped"):
        assert gs.simulate(game, rounds=300, replicas=2, budget=0).details["clipped"] == 600


@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_real_delays_are_recorded_and_replay_exactly(tmp_path):
    with ThreadPoolExecutor(8) as executor:
        live = gs.simulate(noisy(TABLE, 0.01), rounds=400, executor=executor, budget=200, seed=4)
    delays = live.delays[0].source.values
    assert np.isfinite(delays).sum() == live.feedback[0].used >= 392
    assert (np.diff((np.arange(400) + delays)[np.isfinite(delays)]) < 0).any()
    stored = gs.load_result(live.save(tmp_path))
    replay = gs.simulate(noisy(TABLE), rounds=400, delay=stored.delays[0], budget=200, seed=4)
    assert np.array_equal(replay.distribution, live.distribution)
    assert (replay.feedback, replay.cce_gap_interval) == (live.feedback, live.cce_gap_interval)
    assert replay.bounds[0].value == pytest.approx(live.bounds[0].value)


def test_exactly_the_asked_number_is_kept_in_flight():
    together, lock, counts = threading.Barrier(6, timeout=20), threading.Lock(), [0, 0]

    def simulator(profile, rng):
        with lock:
            counts[0] += 1
            counts[1] = max(counts)
        together.wait()
        with lock:
            counts[0] -= 1
        return 0, 0

    result = gs.simulate(
        gs.SimulatedGame([2, 3], simulator, (0, 1)), rounds=60, in_flight=6, budget=0
    )
    assert (counts[1], result.details["failed_calls"]) == (6, 0)


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_a_process_pool_takes_any_simulator():
    parent = os.getpid()
    game = gs.SimulatedGame([2, 3], lambda p, rng: (os.getpid() != parent, 0), (0, 1))
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert gs.simulate(game, rounds=30, executor=executor, budget=20).payoffs == [1, 0]


@pytest.mark.filterwarnings("ignore:.*simulator calls failed for good")
def test_retries_and_failures_that_count_as_lost_feedback():
    def flaky(profile, rng):
        if rng.random() < 0.2:
            raise ConnectionError("dropped")
        return rng.random(2)

    game = gs.SimulatedGame([2, 3], flaky, (0, 1))
    lossy, retried = (gs.simulate(game, rounds=600, retries=r, budget=0) for r in (0, 5))
    assert 90 < lossy.details["failed_calls"] == lossy.feedback[0].missing - 1 < 150
    assert retried.details["failed_calls"] == 0 < retried.details["retried_calls"]


@pytest.mark.filterwarnings("ignore:.*simulator calls failed for good")
def test_a_simulator_that_hangs_meets_the_time_out():
    release, numbers = threading.Event(), itertools.count()

    def simulator(profile, rng):
        if next(numbers) in (3, 10):
            release.wait(60)
        return 0, 1

    result = gs.simulate(
        gs.SimulatedGame([2, 2], simulator, (0, 1)), rounds=30, timeout=1, budget=0
    )
    release.set()
    assert (result.details["failed_calls"], result.feedback[1].missing) == (2, 3)


def test_many_failures_stop_the_run_with_the_simulators_own_error():
    numbers = itertools.count()

    def simulator(profile, rng):
        if next(numbers) >= 100:
            raise OSError("licence server is down")
        return 0, 1

    game = gs.SimulatedGame([2, 2], simulator, (0, 1))
    with pytest.raises(gs.RunFailed, match="licence server is down") as caught:
        gs.simulate(game, rounds=5000, in_flight=4, retries=1)
    assert isinstance(caught.value.__cause__, OSError)
    assert 100 <= caught.value.result.rounds_played[0] < 200
    assert caught.value.result.distribution.sum() == pytest.approx(1)
    with pytest.raises(gs.RunFailed, match=r"Every simulator call failed.*licence"):
        gs.simulate(game, rounds=5, in_flight=2)


def test_a_bundled_simulator_is_noisy_repeatable_and_portable():
    game = cloudpickle.loads(cloudpickle.dumps(gs.load_game("queue_pricing")))
    first, again, other = (game.simulator((4, 6), np.random.default_rng(s)) for s in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"budget": 3}, "at least 10"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"learner": "hedge"}, "needs full feedback"),
        ({"timeout": 0}, "above 0"),
        ({"in_flight": 0}, "at least 1"),
        ({"executor": 5}, "concurrent.futures"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.simulate(noisy(TABLE), **settings)


@pytest.mark.filterwarnings("ignore:payoffs has shape")
def test_payoffs_are_the_runs_own_weighted_mean():
    game = gs.SimulatedGame(TABLE.shape[1:], lambda p, rng: TABLE[(slice(None), *p)], (0, 1))
    for live, within in ({}, 1e-12), ({"in_flight": 2}, 0.01):
        result = gs.simulate(game, rounds=500, replicas=2, budget=0, **live)
        exact = gs.assess(gs.FiniteGame(TABLE), result.distribution).payoffs
        assert result.payoffs == pytest.approx(exact, abs=within)


def test_replicas_in_a_comparison_are_assessed_with_noise_of_their_own():
    game = gs.SimulatedGame([2, 2], lambda p, rng: rng.random((2, 2, 2))[p].round(), (0, 1))
    found = gs.compare(game, learners=[{"learner": "fixed", "action": 0}], rounds=200, replicas=8)
    assert len(set(found.cells[0].scores["cce_gap"])) > 2


def test_a_simulator_may_reuse_its_array():
    reused = np.zeros(2)

    def simulator(profile, rng):
        reused[:] = profile
        return reused

    with ThreadPoolExecutor(1) as executor:
        game, settings = gs.SimulatedGame([2, 2], simulator, (0, 1)), {"learner": "uniform"}
        result = gs.simulate(game, rounds=1000, executor=executor, in_flight=8, **settings)
    assert result.cce_gap == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("live", [{}, {"in_flight": 8}])
def test_a_simulator_that_exits_is_a_failure(live):
    game = gs.SimulatedGame([2, 2], lambda p, rng: time.sleep(0.02) or sys.exit(), (0, 1))
    with pytest.raises(gs.RunFailed, match="SystemExit"):
        gs.simulate(game, rounds=8, **live)
