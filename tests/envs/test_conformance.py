"""The RL libraries' own checks, on our environments and on our wrappers round others'."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import supersuit
from gymnasium.utils.env_checker import check_env
from mpe2 import simple_push_v3
from pettingzoo.classic.rps import rps
from pettingzoo.classic.tictactoe import tictactoe
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from pettingzoo.test.example_envs import generated_agents_env_v0, generated_agents_parallel_v0

import gamesim as gs

pytestmark = [
    # The libraries' checkers advise on names, on ranges of actions, and on others' environments.
    pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo.test"),
    pytest.mark.filterwarnings("ignore::UserWarning:gymnasium.utils.env_checker"),
    # They also reset in mid-episode.
    pytest.mark.filterwarnings("ignore:An episode was reset before delay_rewards saw it end"),
]

DELAY = "geometric(3), loss=0.1"
FORMS = [{}, {"slots": 2}]
WRAPPERS = {
    "bare": lambda env: env,
    "recorded": gs.Recorder,
    "delayed and recorded": lambda env: gs.Recorder(gs.delay_rewards(env, DELAY)),
}


def check_pettingzoo(parallel, aec):
    if parallel:
        parallel_api_test(parallel(), 30)
        parallel_seed_test(parallel, 30)
    api_test(aec(), 30)
    seed_test(aec, 30)


@pytest.mark.parametrize(
    ("wrapper", "form"), [*((name, {}) for name in WRAPPERS), ("bare", FORMS[1])]
)
def test_our_environments(game, wrapper, form):
    def maker(make):
        return lambda: WRAPPERS[wrapper](make(game, delay=DELAY, max_cycles=20, **form))

    check_pettingzoo(maker(gs.parallel_env), maker(gs.aec_env))
    check_env(maker(gs.seat_env)())


@pytest.mark.parametrize("form", [{}, {"at_end": "drop", "slots": 2}])
@pytest.mark.parametrize(
    ("parallel", "aec"),
    [
        (rps.parallel_env, rps.env),
        (simple_push_v3.parallel_env, simple_push_v3.env),
        (None, tictactoe.env),
        (generated_agents_parallel_v0.parallel_env, generated_agents_env_v0.env),
    ],
)
def test_the_wrapper_round_pettingzoo(parallel, aec, form):
    def wrapped(make):
        return make and (lambda: gs.delay_rewards(make(), DELAY, **form))

    check_pettingzoo(wrapped(parallel), wrapped(aec))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["CartPole-v1", "Pendulum-v1", "FrozenLake-v1"])
def test_the_wrapper_round_gymnasium(name, form):
    check_env(gs.delay_rewards(gymnasium.make(name), DELAY, **form), skip_render_check=True)


@pytest.mark.parametrize("wrapper", WRAPPERS.values())
def test_the_registered_environment(wrapper):
    env = gymnasium.make("gamesim.envs:gamesim/Seat-v0", game="chicken", delay=DELAY, seat=1)
    check_env(wrapper(env))


def test_importing_only_registers():
    program = (
        "import sys, gymnasium; before = set(gymnasium.registry); import gamesim.envs;"
        "assert set(gymnasium.registry) - before == {'gamesim/Seat-v0'};"
        "assert not {'numba', 'pettingzoo', 'scipy'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_supersuit_vectorises_ours():
    game = gs.FiniteGame(np.indices((3, 3, 3)), player_axis="first")
    env = supersuit.pettingzoo_env_to_vec_env_v1(gs.parallel_env(game, delay=2, max_cycles=4))
    env = supersuit.concat_vec_envs_v1(env, 2, base_class="gymnasium")
    assert env.reset(seed=0)[0].shape == (6, 7)
    actions = np.random.default_rng(0).integers(3, size=(8, 6))
    for t, row in enumerate(actions):
        _, rewards, _, cut, infos = env.step(row)
        np.testing.assert_array_equal(rewards, actions[t - 1] * (t % 4 > 0))
        assert list(cut) == [t % 4 == 3] * 6
        assert [info.get("missing") for info in infos] == [2 if t % 4 == 3 else None] * 6


def test_supersuit_pads_unequal_players(counting):
    env = supersuit.pad_action_space_v0(supersuit.pad_observations_v0(gs.parallel_env(counting)))
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    env.reset(seed=0)
    assert env.step(np.array([8, 4, 2]))[1].tolist() == [8, 4, 2]


@pytest.mark.parametrize("form", FORMS)
def test_gymnasium_vectorises_the_seat(counting, form):
    envs = gymnasium.make_vec("gamesim.envs:gamesim/Seat-v0", 2, game=counting, delay=2, **form)
    envs.reset(seed=0)
    rewards = [envs.step(np.array(row))[1].tolist() for row in ([3, 7], [1, 2], [0, 0])]
    assert rewards == [[0, 0], [3, 7], [1, 2]]
