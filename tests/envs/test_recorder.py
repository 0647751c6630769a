import copy
import pickle

import gymnasium
import numpy as np
import pytest
import supersuit
from pettingzoo.classic.rps import rps

import gamesim as gs


@pytest.mark.parametrize("weights", ["uniform", "t^-0.5"])
@pytest.mark.filterwarnings("ignore:The gap is barely measured")
@pytest.mark.filterwarnings("ignore:The gap, .* uniform play's")
def test_the_same_play_gives_the_result_of_simulate(game, drive, weights):
    delay = "uniform(1, 9), loss=0.1"
    env = gs.Recorder(gs.parallel_env(game, delay=delay, max_cycles=100), weights=weights)
    drive(env, 5)
    ours = env.result()
    theirs = gs.simulate(game, delay=delay, rounds=100, seed=5, weights=weights)
    assert ours.feedback == theirs.feedback
    assert list(ours.settings) == list(theirs.settings)
    differing = {key for key, value in ours.settings.items() if theirs.settings[key] != value}
    assert differing == {"learner", "tuning"}
    for name in ("cce_gap", "cce_gap_interval", "ce_gap", "ne_gap", "payoffs", "regret"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    for name in ("rounds", "cce_gap", "ne_gap", "regret", "outstanding"):
        np.testing.assert_allclose(getattr(ours.curve, name), getattr(theirs.curve, name))
    assert (ours.refined is None) == (theirs.refined is None)


def test_episodes_add_up_and_looking_changes_nothing(games):
    game = games["finite"]()
    rows = np.random.default_rng(0).integers(game.shape, size=(777, 3))
    results = []
    for looks in (True, False):
        env = gs.Recorder(gs.parallel_env(game, delay=4, max_cycles=100), weights="t")
        for t, row in enumerate(rows):
            if t % 100 == 0:
                env.reset(seed=1)
            env.step(dict(zip(env.agents, row, strict=True)))
            if looks and t % 190 == 0:
                assert env.result().rounds_played == [t + 1]
                env = pickle.loads(pickle.dumps(env))
        results.append(env.result())
    assert results[0].to_dict() | {"seconds": 0} == results[1].to_dict() | {"seconds": 0}
    joint = np.zeros(game.shape)
    np.add.at(joint, tuple(rows.T), np.arange(1, 778))
    np.testing.assert_allclose(results[0].distribution, joint / joint.sum())
    assert (results[0].feedback[0].sent, results[0].feedback[0].missing) == (777, 7 * 4 + 3)


def test_refining_finds_the_good_stretch():
    env = gs.Recorder(gs.aec_env("prisoners_dilemma", max_cycles=1000))
    env.reset()
    for turn in range(2000):
        env.step(int(turn >= 1800))
    result = env.result()
    assert result.cce_gap > 0.5
    np.testing.assert_allclose(result.refined.distribution, [[0, 0], [0, 1]], atol=1e-9)


def test_memory_does_not_grow_with_the_rounds(counting):
    env = gs.Recorder(gs.parallel_env(counting, max_cycles=64))
    sizes = []
    for episodes in (8, 120):
        for _ in range(episodes):
            env.reset()
            while env.agents:
                env.step({"a": 1, "b": 2, "c": 0})
        sizes.append(len(pickle.dumps(env)))
    assert sizes[1] < 1.5 * sizes[0]


def test_a_seat_is_recorded_with_its_clipped_payoffs_and_stored(tmp_path):
    game = gs.SimulatedGame([2, 3], lambda a, rng: [2 * a[0], 0], payoff_range=(0, 1), clip=True)
    env = gs.Recorder(gs.seat_env(game, learner="fixed", options={"action": 2}), budget=0)
    for _ in range(3):
        env.reset()
        for action in (0, 1, 1, 1):
            env.step(action)
    result = gs.load_result(env.result().save(tmp_path))
    np.testing.assert_allclose(result.distribution, [[0, 0, 0.25], [0, 0, 0.75]])
    assert result.details["clipped"] == 9
    assert "9 payoffs" in result.warnings[0]


def test_a_cost_function_on_a_convex_set_is_recorded_for_one_episode():
    game = gs.Adversary(lambda t, x: (x[0] - t % 2) ** 2, gs.Box(0, 1))
    env = gs.Recorder(gs.seat_env(game))
    env.reset()
    for _ in range(10):
        env.step([0.0])
    with pytest.raises(gs.GamesimError, match="one episode"):
        env.reset()
    assert env.result().regret == pytest.approx(5 - 2.5, abs=1e-3)


def test_mistakes(counting):
    with pytest.raises(gs.GamesimError, match=r"wraps gs\.parallel_env"):
        gs.Recorder(rps.parallel_env())
    with pytest.raises(gs.GamesimError, match="'budget'"):
        gs.Recorder(gs.parallel_env(counting), budget=3)
    env = gs.Recorder(gs.seat_env(counting), weights="t - 1")
    env.reset()
    with pytest.raises(gs.GamesimError, match="Nothing has been recorded"):
        env.result()
    env.step(0)
    with pytest.raises(gs.GamesimError, match="0 in every round"):
        env.result()
    env.step(5)
    assert env.result().marginals[0][5] == 1


def test_a_weight_that_turns_negative_loses_nothing(counting):
    env = gs.Recorder(gs.seat_env(counting), weights="110 - t", refine=False)
    env.reset()
    for _ in range(110):
        env.step(0)
    with pytest.raises(gs.GamesimError, match="at round 111"):
        env.step(0)
    assert env.result().rounds_played == [110]


def by_supersuit(env):
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(env, 3, base_class="gymnasium")


@pytest.mark.parametrize("how", ["native", "supersuit outside", "supersuit inside"])
def test_one_result_over_copies_of_whole_tables(how):
    game = gs.FiniteGame(list(np.random.default_rng(0).normal(size=(3, 4, 4, 4))))
    single = gs.parallel_env(game, delay=4, max_cycles=50)
    if how == "native":
        env = recorder = gs.Recorder(
            gs.vector_env(game, 3, delay=4, max_cycles=50, autoreset_mode="SameStep")
        )
    elif how == "supersuit inside":
        env = recorder = gs.Recorder(by_supersuit(single))
    else:
        env = by_supersuit(recorder := gs.Recorder(single))
    env.reset(seed=0)
    rows, joint = np.random.default_rng(1).integers(4, size=(120, 3, 3)), np.zeros(game.shape)
    for row in rows:
        env.step(row if how == "native" else row.ravel())
    np.add.at(joint, tuple(rows.reshape(-1, 3).T), 1 / 360)
    result = recorder.result()
    np.testing.assert_allclose(result.distribution, joint)
    assert result.cce_gap == pytest.approx(gs.cce_gap(game, joint))
    assert (result.feedback[2].sent, result.feedback[2].missing) == (360, 3 * (4 + 4 + 3))


def test_one_result_over_seats_however_they_are_vectorised(games):
    results, arguments = [], {"game": games["finite"](), "delay": "uniform(1, 4)", "max_cycles": 30}
    for mode in ("vector_entry_point", "sync", "async"):
        env = gymnasium.make_vec("gamesim.envs:gamesim/Seat-v0", 2, mode, **arguments)
        env = gs.Recorder(env, weights="t")
        env.reset(seed=3)
        for row in np.random.default_rng(0).integers(2, size=(100, 2)):
            env.step(row)
        env.close()
        results.append(env.result())
    for result in results:
        assert result.rounds_played == [2 * 97]
        assert result.feedback == results[0].feedback
        np.testing.assert_allclose(result.distribution, results[0].distribution)


def test_copies_keep_results_of_their_own_and_so_does_an_original_that_plays(counting):
    original = gs.Recorder(gs.seat_env(counting))
    envs = [copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
    for action, env in enumerate(envs):
        env.reset()
        env.step(action)
        assert env.result().marginals[0][action] == 1
    copy.deepcopy(envs[0]).step(5)  # a copy in mid-play goes its own way
    assert original.result().marginals[0][:2].tolist() == [0.5, 0.5]
    original.reset()
    original.step(8)
    assert original.result().marginals[0][8] == 1


def test_copies_of_different_games_are_refused():
    makers = [lambda i=i: gs.seat_env(gs.FiniteGame([[0.0, i]])) for i in (1, 2)]
    with pytest.raises(gs.GamesimError, match="different games"):
        gs.Recorder(gymnasium.vector.SyncVectorEnv(makers))
