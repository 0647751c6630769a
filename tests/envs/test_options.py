"""States, horizons, dtypes, rendering, and games with no declared range."""

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import render_test, state_test

import gamesim as gs


def test_the_state_is_every_observation(game):
    env = gs.parallel_env(game, delay="uniform(1, 3)", max_cycles=8)
    seen = env.reset(seed=0)[0]
    while True:
        assert env.state() in env.state_space
        np.testing.assert_array_equal(env.state(), np.concatenate(list(seen.values())))
        if not env.agents:
            break
        seen = env.step({name: env.action_space(name).sample() for name in env.agents})[0]


@pytest.mark.filterwarnings("ignore:State numpy array is all zeros")
def test_pettingzoos_own_tests_of_states_and_rendering(counting):
    state_test(gs.aec_env(counting, max_cycles=9), gs.parallel_env(counting, max_cycles=9))
    render_test(lambda render_mode: gs.aec_env(counting, render_mode=render_mode))


@pytest.mark.parametrize("ending", ["truncate", "terminate"])
def test_the_horizon_sets_one_flag(counting, ending):
    flags = [(False, False), (ending == "terminate", ending == "truncate")]
    seat = gs.seat_env(counting, max_cycles=2, at_horizon=ending)
    seat.reset()
    assert [seat.step(0)[2:4] for _ in range(2)] == flags
    turns = gs.aec_env(counting, max_cycles=2, at_horizon=ending)
    turns.reset()
    assert [turns.step(0) or turns.last()[2:4] for _ in range(6)][2::3] == flags


@pytest.mark.parametrize("make", [gs.parallel_env, gs.aec_env, gs.seat_env])
@pytest.mark.parametrize("wrap", [lambda env: env, gs.Recorder, lambda e: gs.delay_rewards(e, 2)])
def test_max_cycles_can_be_set_through_our_wrappers(make, wrap):
    env = wrap(make(gs.FiniteGame([[1.0]])))
    env.max_cycles = 3
    env.reset()
    action = {"player_0": 0} if make is gs.parallel_env else 0
    for _ in range(env.max_cycles):
        env.step(action)
    with pytest.raises(gs.GamesimError, match=r"ended with round 3|is over"):
        env.step(action)


def test_float32_actions_reach_the_ends_of_a_box():
    game = gs.SimulatedGame([gs.Box(0.1, 0.7)], lambda x, rng: x[0], payoff_range=(0.1, 0.7))
    env, copies = gs.seat_env(game, action_dtype=np.float32), gs.vector_env(game, 2)
    assert (env.action_space.dtype, copies.action_space.dtype) == (np.float32, np.float64)
    env.reset()
    copies.reset()
    ends = np.array([env.action_space.low, env.action_space.high])
    paid = [env.step(end)[1] for end in ends]
    assert paid == copies.step(ends)[1].ravel().tolist() == pytest.approx([0.1, 0.7])


def test_the_last_round_as_text(capsys):
    labels = {"players": ["row\x1b[2J", "column"], "actions": [["up", "down"], ["a", "b", "c"]]}
    game = gs.FiniteGame([np.arange(6.0).reshape(2, 3), np.ones((2, 3))], **labels)
    texts = []
    for mode in ("ansi", "human"):
        env = gs.parallel_env(game, delay=[2, 3], max_cycles=5, render_mode=mode)
        env.reset()
        for actions in ([1, 2], [0, 1]):
            capsys.readouterr()
            env.step(dict(zip(env.agents, actions, strict=True)))
        texts.append(env.render() if mode == "ansi" else capsys.readouterr().out[:-1])
    assert texts[0] == texts[1]
    assert texts[0].splitlines() == [
        "Round 2 of 5",
        "player      plays  earns  is paid",
        r"row\x1b[2J  up     1      5 from round 1",
        "column      b      1      nothing",
    ]
    seat = gymnasium.make("gamesim.envs:gamesim/Seat-v0", game="cournot", render_mode="ansi")
    seat.reset()
    seat.step(seat.action_space.low)
    assert "from round 1" in seat.render()


def test_with_no_range_payoffs_are_raw_and_observations_keep_their_order():
    sizes = [-1e300, -500.0, -1e-3, 0.0, 2.0, 3.0, 1e6]
    game = gs.SimulatedGame([7, 2], lambda a, rng: [sizes[a[0]], 1000.0 * a[1] - 5e4])
    env, copies = gs.seat_env(game), gs.vector_env(game, 7)
    env.reset(seed=0)
    copies.reset()
    seen, rewards, *_ = zip(*map(env.step, range(7)), strict=True)
    assert list(rewards) == sizes
    assert all(each in env.observation_space for each in seen)
    assert (np.diff([each[2] for each in seen]) > 0).all()
    assert copies.step([[a, 0] for a in range(7)])[0][:, 0, 2].tolist() == [s[2] for s in seen]
    for _ in range(500):
        env.step(3)
    assert env.opponents["player_1"].strategy[1] > 0.8


def test_policies_need_no_range(counting):
    policies = {"low": lambda seen: 0, "high": lambda seen: 2}
    game = gs.policy_game(lambda: gs.parallel_env(counting, max_cycles=2), policies)
    assert not game.has_range
    assert gs.simulate(game, rounds=400, budget=0).marginals[0][1] > 0.7


@pytest.mark.parametrize(
    ("arguments", "error", "said"),
    [
        ({"at_horizon": "stop"}, gs.GamesimError, "terminate"),
        ({"action_dtype": int}, gs.GamesimError, "float32"),
        ({"render_mode": "rgb_array"}, TypeError, "text only"),
    ],
)
def test_mistakes(arguments, error, said):
    for make in (gs.parallel_env, gs.aec_env, gs.seat_env):
        with pytest.raises(error, match=said):
            make("chicken", **arguments)
    with pytest.raises(gs.GamesimError, match="call reset"):
        gs.parallel_env("chicken").state()
