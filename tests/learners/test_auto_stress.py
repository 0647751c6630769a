"""What made the default fail: crowds, adversaries, loose ranges, outliers and rare rewards."""

import networkx as nx
import numpy as np
import pytest

import gamesim as gs
from benchmarks.learning.stress_adversaries import ATTACKS, regret
from gamesim.testing import stress


def share(game, **settings):
    result = gs.simulate(game, refine=False, **{"rounds": 10**5, **settings})
    return result.cce_gap / result.uniform_gap


def played(agent, pay, rounds, delay=1):
    actions, waiting = [], []
    for t in range(rounds):
        ticket, action = agent.act()
        actions.append(action)
        waiting.append((ticket, pay(action, t)))
        if len(waiting) == delay:
            agent.update(*waiting.pop(0))
    return np.array(actions)


@pytest.mark.parametrize("delay", [1000, "t^0.75"])
@pytest.mark.parametrize("players", [5, 10])
def test_drivers_on_two_roads_settle(players, delay):
    assert share(stress.congestion(players), delay=delay) < 0.1


def test_fifty_drivers_on_three_roads_settle():
    assert share(stress.congestion(50, (1, 1.5, 2)), delay=300, rounds=50_000) < 0.1


def test_a_sparse_network_is_no_crowd():
    game = gs.random_polymatrix(nx.random_regular_graph(4, 40, seed=0), zero_sum=True)
    settings = {"delay": "t^0.75", "rounds": 30_000}
    assert share(game, **settings) < 1.5 * share(game, tuning="simple", **settings)


@pytest.mark.parametrize("label", ATTACKS)
def test_regret_is_small_against_every_adversary(label):
    assert regret(ATTACKS[label], 10**6) < 0.02


def test_regret_falls_when_the_best_arm_hides():
    attack = ATTACKS["an arm is best only while neglected"]
    assert regret(attack, 10**6) < 0.6 * regret(attack, 10**5)


@pytest.mark.parametrize("unit", [2.0**-20, 2.0**30])
@pytest.mark.parametrize("width", [1, 1024, None])
@pytest.mark.parametrize("space", [4, gs.Ball([0, 1], 2)], ids=["exp3", "fkm"])
def test_play_depends_on_neither_the_units_nor_the_range(space, width, unit):
    noise = np.random.default_rng(0).random(600)

    def actions(unit, ends):
        kind = gs.EXP3 if isinstance(space, int) else gs.FKM
        agent = kind(space, payoff_range=ends, seed=1, delay=5, players=3)
        return played(agent, lambda a, t: unit * (np.sin(np.sum(a)) + noise[t]) / 4, 600, 5)

    ends = width and (-width * unit, width * unit)
    np.testing.assert_allclose(actions(unit, ends), actions(1, (-1, 1)), atol=1e-6)


@pytest.mark.parametrize("ends", [(0, 1), (0, 100), None])
@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_a_simulator_is_learned_whatever_range_it_declares(ends):
    game = gs.random_game((5, 5), seed=3)
    simulated = gs.SimulatedGame([5, 5], lambda profile, _: game.payoffs[:, *profile], ends)
    result = gs.simulate(simulated, rounds=20_000, budget=100, refine=False)
    uniform = gs.cce_gap(game, np.full((5, 5), 1 / 25))
    assert gs.cce_gap(game, result.distribution) < 0.05 * uniform


def test_one_ruinous_cell_does_not_stop_learning():
    assert np.mean([share(stress.outlier(10, seed)) for seed in range(3)]) < 0.05


@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
def test_the_other_actions_are_learned_beside_a_far_larger_outlier():
    game = stress.outlier(10, 1, loss=1e9)
    rest = gs.simulate(game, rounds=10**5, refine=False).distribution[:-1]
    assert gs.cce_gap(gs.FiniteGame(list(game.payoffs[:, :-1])), rest / rest.sum()) < 0.02


def test_rewards_paid_under_once_in_a_hundred_rounds_are_learned():
    costs = -1.0 * (np.random.default_rng(0).random((200_000, 5)) < [0.002] * 4 + [0.008])
    result = gs.simulate(gs.Adversary(costs), rounds=len(costs))
    assert result.regret / len(costs) < 0.3 * (costs.mean() - costs.mean(axis=0).min())


@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_bidders_with_heavy_tailed_profits_need_no_range():
    shades = np.arange(3, 11) / 10

    def auction(profile, rng):
        values = rng.lognormal(1, 0.5, 6)
        bids = values * shades[list(profile)]
        return (bids == bids.max()) * (values - bids) * rng.poisson(10)

    result = gs.simulate(gs.SimulatedGame([8] * 6, auction), rounds=20_000, budget=100)
    rng, table = np.random.default_rng(0), np.asarray(result.distribution)
    values = rng.lognormal(1, 0.5, (100_000, 6))
    cells = rng.choice(table.size, len(values), p=table.ravel())
    bids = values * shades[np.column_stack(np.unravel_index(cells, table.shape))]
    for i, value in enumerate(values.T):
        rival = np.delete(bids, i, axis=1).max(axis=1)
        offers = np.vstack([bids[:, i], shades[:, None] * value])
        earned = 10 * ((offers > rival) * (value - offers)).mean(axis=1)
        assert earned.max() - earned[0] < 0.3  # uniform play's gap is 1.1


def test_arms_that_were_ruinous_at_first_are_tried_again():
    costs = np.tile([10.0, 9, 12], (100_000, 1))
    costs[:300, 1] = 5000
    assert gs.simulate(gs.Adversary(costs), rounds=len(costs)).marginals[0][1] > 0.8


@pytest.mark.parametrize("payoffs", [[0, 1, 2], [1, 1, 0], [1e9 + 1, 1e9, 1e9]])
def test_costs_with_no_noise_still_give_a_scale(payoffs):
    assert share(gs.FiniteGame([payoffs]), rounds=5000) < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_no_finite_payoffs_break_the_play(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0.1, -3, 1e-300, 5e-160, 1e9, -1e150, 1.7e308], 1 + seed % 4)
    payoffs = rng.choice(values, 1500)
    agent = gs.EXP3(2 + seed, seed=seed, players=1 + seed)
    played(agent, lambda arm, t: payoffs[t] * (arm % 3 > 0), 1500, 1 + seed % 3 * 20)
    assert agent.strategy.min() > 0
    assert agent.strategy.sum() == pytest.approx(1)
    box = gs.Box([0, 0], [1, 2])
    assert all(map(box.contains, played(gs.FKM(box, seed=seed), lambda _, t: payoffs[t], 300)))


def test_many_firms_do_not_swing_together():
    game = gs.load_game("cournot", costs=np.linspace(0.3, 0.32, 20).tolist())
    assert share(game, delay=300, rounds=30_000) < 0.05


def test_fkm_gets_over_an_early_outlier():
    def pay(x, t):
        return -1e6 if t == 20 else -((x[0] - 0.8) ** 2)

    actions = played(gs.FKM(gs.Box(0, 1), seed=0), pay, 20_000)
    assert actions[-2000:].mean() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("arguments", [{"tuning": "simple"}, {"options": {"eta": 0.1}}])
def test_the_other_rules_ask_for_a_range(arguments):
    game = gs.SimulatedGame([2, 3], lambda profile, _: profile)
    with pytest.raises(gs.GamesimError, match="payoff_range"):
        gs.simulate(game, rounds=10, **arguments)


@pytest.mark.parametrize("tuning", ["auto", "simple", "paper", "horizon", "doubling"])
@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
def test_a_smaller_step_factor_learns_more_slowly(tuning):
    game, settings = gs.FiniteGame([[0, 1, 0.2]]), {"tuning": tuning, "rounds": 3000}
    slow, usual = (share(game, options={"step_factor": f}, **settings) for f in (0.1, 1))
    assert slow > usual == share(game, **settings)


@pytest.mark.parametrize("factor", [0, -1, "2", True, np.inf, np.nan])
def test_a_step_factor_is_a_positive_number(factor):
    with pytest.raises(gs.GamesimError, match="step_factor"):
        gs.EXP3(2, step_factor=factor)
