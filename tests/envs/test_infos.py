"""Infos are plain to programs that read them, and of a fixed shape to libraries that batch them."""

import copy
import json
import pickle

import numpy as np
import pytest
from pettingzoo.classic.rps import rps

import gamesim as gs


def as_arrays(info):
    return {key: np.asarray(value) for key, value in info.items()}


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_program_sees_a_dict_of_lists(counting, clone):
    env = gs.parallel_env(counting)
    opening = clone(env.reset()[1]["a"])
    assert (opening, len(opening), {**opening}, json.dumps(opening)) == ({}, 0, {}, "{}")
    info = clone(env.step({"a": 7, "b": 0, "c": 0})[4]["a"])
    assert info == dict(info.items()) == {"feedback": [(1, 7)]}
    assert type(info["feedback"]) is list
    assert np.asarray(info["feedback"]).tolist() == [[1, 7]]
    assert json.loads(json.dumps(info)) == {"feedback": [[1, 7]]}
    assert as_arrays(info)["feedback"].tolist() == [[1, 7]] + [[0, 0]] * 7


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("layers", [0, 1, 2])
def test_every_step_fits_the_shapes_that_the_reset_showed(games, layers, full):
    env = gs.parallel_env(
        games["finite"](), delay="geometric(4)", max_cycles=40, full_feedback=full
    )
    for _ in range(layers):
        env = gs.delay_rewards(env, "geometric(3)")
    shapes = {key: a.shape for key, a in as_arrays(env.reset(seed=0)[1]["player_2"]).items()}
    keys = set()
    while env.agents:
        arrays = as_arrays(env.step(dict.fromkeys(env.agents, 1))[4]["player_2"])
        assert {key: a.shape for key, a in arrays.items()}.items() <= shapes.items()
        keys |= arrays.keys()
    assert keys == shapes.keys()


def test_the_rows_of_a_burst_still_sum_to_the_reward():
    env = gs.delay_rewards(rps.parallel_env(max_cycles=20), 50)
    env.reset()
    while env.agents:
        _, rewards, _, _, infos = env.step({"player_0": 1, "player_1": 0})
    rows = as_arrays(infos["player_0"])["feedback"]
    assert rows.tolist() == [[t, 1] for t in range(1, 8)] + [[20, 13]]
    assert rewards["player_0"] == len(infos["player_0"]["feedback"]) == 20
    np.testing.assert_array_equal(np.from_dlpack(dict(infos["player_0"].items())["feedback"]), rows)
