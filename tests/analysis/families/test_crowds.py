"""Symmetric and congestion games against their tables, and on every path that a game takes."""

from pathlib import Path

import numpy as np
import pytest

import gamesim as gs
from gamesim.analysis.families import crowd
from tests.crowds import congestion_table, random_symmetric, small_congestion, symmetric_table
from tests.figures import figures
from tests.runner.test_resume import interrupted

GAPS = ("cce_gap", "ce_gap", "ne_gap", "nash_conv")


@pytest.fixture(scope="module", params=["symmetric", "congestion"])
def pair(request):
    if request.param == "congestion":
        return small_congestion(), congestion_table()
    game = random_symmetric(0)
    return game, symmetric_table(game)


@pytest.fixture(params=["counted", "sampled"])
def size(request, monkeypatch):
    """The same small games, analysed as large ones are."""
    if request.param == "sampled":
        monkeypatch.setattr(crowd, "SMALL_GAME_PROFILES", 0)
    return request.param


def assert_agree(found, expected, names=GAPS):
    for name in (*names, "payoffs"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-9), name
    assert np.concatenate(found.marginals) == pytest.approx(np.concatenate(expected.marginals))
    gains = [[deviation.gain for deviation in each.deviations] for each in (found, expected)]
    assert gains[0] == pytest.approx(gains[1], abs=1e-9)


def test_the_table_and_the_ranges(pair):
    game, table = pair
    assert game.to_finite().payoffs == pytest.approx(table.payoffs)
    assert (game.payoff_ranges[:, 0] <= table.payoff_ranges[:, 0] + 1e-12).all()
    assert (game.payoff_ranges[:, 1] >= table.payoff_ranges[:, 1] - 1e-12).all()


@pytest.mark.parametrize("seed", range(3))
def test_gaps_of_given_play(pair, seed):
    (game, table), rng = pair, np.random.default_rng(seed)
    joint = rng.dirichlet(np.full(table.payoffs[0].size, 0.05)).reshape(game.shape)
    assert_agree(gs.assess(game, joint), gs.assess(table, joint))
    strategies = [rng.dirichlet(np.ones(count)) for count in game.shape]
    assert_agree(gs.assess(game, strategies=strategies), gs.assess(table, strategies=strategies))
    assert gs.ne_gap(game, strategies) == pytest.approx(gs.ne_gap(table, strategies))


@pytest.mark.parametrize("learner", ["exp3", "hedge"])
def test_a_run_has_the_exact_figures_of_its_play(pair, size, learner):
    """So few rounds all fit in the sample."""
    game, table = pair
    result = gs.simulate(game, learner=learner, rounds=400, replicas=2, delay=3)
    names = ("cce_gap",) if (size, game.kind) == ("sampled", "congestion") else GAPS
    assert_agree(result, gs.assess(table, np.asarray(result.distribution)), names)
    assert result.curve.cce_gap[-1] == pytest.approx(result.cce_gap)
    uniform = gs.ne_gap(table, [np.full(count, 1 / count) for count in game.shape])
    assert result.uniform_gap == pytest.approx(uniform, rel=1e-9 if names == GAPS else 0.1)
    assert result.compiled


def test_full_feedback_is_the_table_s(pair):
    from gamesim.games.evaluation import PayoffEvaluator

    (game, table), rng = pair, np.random.default_rng(0)
    ours, theirs = (PayoffEvaluator(each, np.random.SeedSequence(0)) for each in pair)
    for profile in rng.integers(game.shape, size=(20, game.n_players)):
        paid = ours.payoffs(1, profile)[: game.n_players]
        assert paid == pytest.approx(table.payoffs[:, *profile])
        for player in range(game.n_players):
            assert ours.reveal(1, profile, player) == pytest.approx(
                theirs.reveal(1, profile, player)
            )


def test_a_small_run_can_be_mixed_and_reweighted(pair):
    game, table = pair
    result = gs.simulate(game, rounds=300, estimate="mixed")
    assert_agree(result.refined, gs.assess(table, np.asarray(result.refined.distribution)))
    assert result.refined.cce_gap < result.cce_gap


def test_a_resumed_run_is_the_unbroken_one(pair, size, tmp_path, monkeypatch):
    game, settings = pair[0], {"rounds": 2_000, "delay": 7, "out": tmp_path}
    assert not interrupted(monkeypatch, gs.simulate, game, after=12, **settings).complete
    resumed = gs.simulate(game, resume=True, **settings)
    assert figures(resumed) == figures(gs.simulate(game, rounds=2_000, delay=7))


@pytest.mark.parametrize("name", ["market_entry", "river_town", None])
def test_a_stored_result_opens_whole(name, tmp_path):
    game = gs.load_game(name) if name else small_congestion()
    result = gs.simulate(game, rounds=50)
    opened = gs.load_result(result.save(tmp_path))
    assert (opened.to_dict(), str(opened)) == (result.to_dict(), str(result))
    assert (opened.game.fingerprint, opened.game.actions) == (game.fingerprint, game.actions)
    assert figures(gs.simulate(opened.game, rounds=50)) == figures(result)
    assert game.players[-1] not in str(result)


def test_learners_can_be_compared(pair):
    compared = gs.compare(pair[0], learners=["exp3", "uniform"], rounds=10_000, replicas=4)
    assert compared.winners == {"1": "exp3"}


def test_an_environment_pays_the_table_s_payoffs(pair):
    game, table = pair
    env = gs.parallel_env(game, delay=1)
    env.reset(seed=0)
    profile = [count - 1 for count in game.shape]
    rewards = env.step(dict(zip(env.agents, profile, strict=True)))[1]
    assert list(rewards.values()) == pytest.approx(table.payoffs[:, *profile])


@pytest.mark.parametrize("concept", ["cce", "ce"])
@pytest.mark.parametrize("objective", ["welfare", "min-welfare", "maximin", "any"])
@pytest.mark.parametrize("epsilon", [0, 0.003])
def test_the_best_equilibrium_is_the_table_s(pair, concept, objective, epsilon):
    game, table = pair
    found, expected = (gs.solve(each, concept, objective, epsilon=epsilon) for each in pair)
    assert (found.objective_value or 0) == pytest.approx(expected.objective_value or 0, rel=1e-6)
    checked = gs.assess(table, np.asarray(found.distribution))
    assert_agree(found, checked)
    assert getattr(checked, f"{concept}_gap") <= epsilon + 1e-7 * game.payoff_span


def test_standing_is_the_table_s(pair):
    uniform = np.full(pair[0].shape, 1 / pair[1].payoffs[0].size)
    ours, theirs = (gs.standing(each, uniform) for each in pair)
    assert (ours.distance, ours.position) == pytest.approx((theirs.distance, theirs.position))


@pytest.mark.parametrize("kind", ["symmetric", "congestion"])
def test_a_result_stored_earlier_has_the_figures_of_its_own_game(kind):
    """Its 20 rounds are all in its sample."""
    opened = gs.load_result(Path(__file__).parents[2] / "stored" / "version-2" / f"{kind}.zip")
    assert opened.game.kind == kind
    assert_agree(opened, gs.assess(opened.game, opened.distribution), ["cce_gap"])
    assert ("Roles" if kind == "symmetric" else "Links") in str(opened)
