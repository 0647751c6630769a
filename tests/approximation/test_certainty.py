"""Nothing is called exact, met or a gain unless the calls have earned it."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import optimize, stats

import gamesim as gs
from gamesim.estimation.intervals import LargeSampleBounds
from gamesim.estimation.rare_events import rarest_event

TABLE = np.random.default_rng(5).random((3, 2, 4, 3))
WIDE = "ignore:The interval is over half as wide"


def lookup(profile, rng):
    return TABLE[(slice(None), *profile)]


def prize_game(safe, prize, chance, own=None, **options):
    """Each player takes a sure payoff or a lottery. Also gives the true gap of an answer."""

    def simulator(profile, rng):
        return [prize * ((own or rng).random() < chance) if bold else safe for bold in profile]

    means = np.array([safe, prize * chance])
    truth = gs.FiniteGame(np.meshgrid(means, means, indexing="ij"))
    game = gs.SimulatedGame([2, 2], simulator, **options)
    return game, lambda found: gs.cce_gap(truth, found.distribution)


def holds(found, gap):
    low, high = found.cce_gap_interval
    return low - 1e-12 <= gap <= high + 1e-12


def text_of(found):
    return " ".join(str(found).split())


@pytest.mark.filterwarnings("ignore:The interval allows for any payoff", WIDE)
@pytest.mark.parametrize("chance", [0.02, 0.001])
def test_a_declared_range_covers_a_prize_from_the_simulators_own_generator(chance):
    for seed in range(6):
        game, true_gap = prize_game(chance / 2, 1, chance, random.Random(seed), payoff_range=(0, 1))
        found = gs.approximate(game, 1000, seed=seed)
        assert found.calls == 1000
        assert not {"exact", "large_sample", "noiseless"} & found.details.keys()
        assert holds(found, true_gap(found))
        assert holds(gs.assess(game, [[1, 0], [0, 0]], budget=300), chance / 2)


@pytest.mark.filterwarnings("ignore:The budget ran out", WIDE, "ignore:No payoff varied")
@pytest.mark.parametrize("aim", [{"calls": 2000}, {"calls": 4000, "target": 0.05}])
def test_with_no_range_a_one_percent_prize_is_not_missed(aim):
    game, true_gap = prize_game(0.5, 100, 0.01)
    runs = [gs.approximate(game, seed=seed, **aim) for seed in range(12)]
    assert sum(holds(found, true_gap(found)) for found in runs) >= 11
    assert sum(bool(found.met_target) and true_gap(found) > 0.05 for found in runs) <= 1


def test_assess_does_not_drop_a_deviation_before_its_prize_could_show():
    game, _ = prize_game(0.5, 100, 0.01)
    runs = [gs.assess(game, [[1, 0], [0, 0]], budget=2000, seed=seed) for seed in range(20)]
    assert sum(holds(found, 0.5) for found in runs) >= 19
    assert runs[0].details["rarest_event"] <= 0.01


@pytest.mark.parametrize("shape", [(2, 3), (2,) * 12])
def test_a_target_waits_until_a_one_percent_event_could_have_been_seen(shape):
    roles = None if len(shape) == 2 else ["a"] * 12
    game = gs.SimulatedGame(shape, lambda profile, rng: rng.normal(profile, 0.01), roles=roles)
    with pytest.warns(gs.GamesimWarning, match="before the target could be trusted"):
        early = gs.approximate(game, 400, target=0.5)
    assert early.cce_gap_interval[1] <= 0.5
    assert early.met_target is False
    assert early.details["rarest_event"] > 0.01

    late = gs.approximate(game, target=0.5)
    assert late.met_target
    assert late.details["rarest_event"] <= 0.01
    assert "could have been missed" in text_of(late)


def test_the_rarest_event_is_the_worst_case_of_a_linear_program():
    rng = np.random.default_rng(0)
    for _ in range(20):
        chances = rng.dirichlet(np.ones(7))
        counts = rng.integers(0, 30, 7).astype(float)
        worst = optimize.linprog(-chances, [counts], [math.log(40)], bounds=(0, 1))
        assert rarest_event(chances, counts, 0.95) == pytest.approx(-worst.fun)


@pytest.mark.parametrize("prizes", [1, 2, 5, 20])
def test_the_top_for_a_rare_prize_is_near_the_exact_binomial_bound(prizes):
    bounds = LargeSampleBounds(1)
    bounds.add(0, 100.0 * (np.arange(1000) < prizes))
    bounds.drops, bounds.rises = bounds.jumps_met()
    exact = 100 * stats.beta.ppf(0.975, prizes + 1, 1000 - prizes)
    assert 0.98 * exact <= bounds.bounds(0.025)[1][0] <= 1.2 * exact


def test_an_undeclared_noiseless_game_is_solved_but_not_called_exact():
    found = gs.approximate(gs.SimulatedGame([2, 4, 3], lookup), 400)
    assert gs.cce_gap(gs.FiniteGame(list(TABLE)), found.distribution) < 1e-9
    assert "exact" not in found.details
    assert "declare it deterministic" in text_of(found)
    assert "exact" not in gs.assess(found.game, found.distribution, budget=400).details


ENTRY_POINTS = {
    "approximate": lambda game: gs.approximate(game, 600),
    "assess": lambda game: gs.assess(game, strategies=[[0.5, 0.5]] * game.n_players, budget=600),
    "simulate": lambda game: gs.simulate(game, rounds=600),
}


@pytest.mark.parametrize(("way", "players"), list(itertools.product(ENTRY_POINTS, [3, 12])))
def test_a_false_claim_of_determinism_is_an_error(way, players):
    own = np.random.default_rng(0)
    game = gs.SimulatedGame([2] * players, lambda p, _: own.normal(p, 1e-6), deterministic=True)
    with pytest.raises(gs.GamesimError, match=r"declared deterministic, but .* paid"):
        ENTRY_POINTS[way](game)


def test_noise_in_one_cell_of_the_answer_belies_determinism():
    own = np.random.default_rng(1)

    def simulator(profile, rng):
        return np.array(profile) + (profile == (7, 7)) * own.random()

    with pytest.raises(gs.GamesimError, match="declared deterministic"):
        gs.approximate(gs.SimulatedGame([8, 8], simulator, deterministic=True), 600)


def test_a_deterministic_game_that_draws_random_numbers_gets_a_warning():
    def simulator(profile, rng):
        return np.array(profile) - 50 * (rng.random() < 1e-6)

    with pytest.warns(gs.GamesimWarning, match="drew random numbers"):
        gs.approximate(gs.SimulatedGame([3, 2], simulator, deterministic=True), 300)


def test_a_constant_deterministic_game_is_exact():
    found = gs.approximate(gs.SimulatedGame([2, 3], lambda p, _: (1, 2), deterministic=True), 300)
    assert found.details["exact"]
    assert found.cce_gap_interval == (0, 0)


@pytest.mark.filterwarnings(WIDE)
@pytest.mark.parametrize("payoff_range", [None, (-1, 1)])
def test_noise_is_never_the_headline(payoff_range):
    def contest(profile, rng):
        efforts = np.concatenate(profile)
        won = rng.random() < efforts[0] / efforts.sum()
        return np.array([won, not won]) - efforts

    game = gs.SimulatedGame([gs.Box(0.01, 1)] * 2, contest, payoff_range)
    for seed in range(4):
        found = gs.approximate(game, 2000, seed=seed)
        assert found.cce_gap == 0
        assert max(deviation.gain for deviation in found.deviations) <= 0
        assert "No deviation from this play was shown to gain" in text_of(found)
        tops = [high for _, high in found.details["gain_intervals"]]
        assert max(tops) == found.cce_gap_interval[1]


@pytest.mark.filterwarnings(WIDE)
@pytest.mark.parametrize("noise", ["common", "skewed"])
def test_the_estimate_does_not_lean_low(noise):
    true_gaps = []
    estimates = []
    for seed in range(12):
        table = np.random.default_rng(seed).random((4, 5))

        def simulator(profile, rng, table=table):
            payoffs = np.array([table[profile], 1 - table[profile]])
            if noise == "common":
                return payoffs + rng.normal(0, 2)
            return payoffs * rng.lognormal(-1.125, 1.5, 2)

        found = gs.approximate(gs.SimulatedGame([4, 5], simulator), 600, seed=seed)
        true_gaps.append(gs.cce_gap(gs.FiniteGame([table, 1 - table]), found.distribution))
        estimates.append(found.cce_gap)
    assert np.mean(estimates) >= np.mean(true_gaps)


def test_a_narrow_interval_far_from_zero_is_not_called_wide():
    """Matching pennies with so loose a target that the first profile to be measured will do."""

    def pennies(profile, rng):
        return profile[0] == profile[1], profile[0] != profile[1]

    game = gs.SimulatedGame([12, 12], pennies, deterministic=True)
    runs = [gs.approximate(game, target=1.5, seed=seed) for seed in range(8)]
    assert any(found.cce_gap_interval[0] > 0.5 for found in runs)
    assert not any(found.warnings for found in runs)


@pytest.mark.parametrize("way", ENTRY_POINTS)
def test_payoffs_of_any_size_are_right_or_refused(way):
    def scaled(scale):
        return gs.SimulatedGame([2, 2, 2], lambda p, rng: scale * rng.normal(np.sin(p[::-1]), 0.3))

    usual = ENTRY_POINTS[way](scaled(1)).cce_gap_interval
    for scale in 2.0**320, 2.0**-320:
        interval = ENTRY_POINTS[way](scaled(scale)).cce_gap_interval
        assert np.array(interval) / scale == pytest.approx(usual, rel=0.2)
    for scale, cause in (1e200, "too large"), (1e-200, "too small"):
        with pytest.raises(gs.GamesimError, match=cause):
            ENTRY_POINTS[way](scaled(scale))
