"""Environments take the games, learners and delays that `simulate` takes."""

import gymnasium
import numpy as np
import pytest
from pettingzoo.classic.rps import rps

import gamesim as gs

ALWAYS_LAST = """
import gamesim as gs

class Last(gs.Learner):
    def act(self):
        return self.n_actions - 1

    def update(self, sample):
        pass
"""


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "lag.csv").write_text("lag\n3\n1\n1\n")
    return f"trace({tmp_path / 'lag.csv'})"


@pytest.mark.parametrize("learner", ["thompson", "known_horizon", ["ucb", "correlated", None]])
@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
@pytest.mark.filterwarnings("ignore:The gap, .* uniform play's")
def test_bundled_learners_and_presets_play_as_in_simulate(games, drive, trace, learner):
    game = games["finite"]()
    env = gs.Recorder(gs.parallel_env(game, delay=trace, max_cycles=60))
    drive(env, 3, learner)
    same = gs.simulate(game, learner=learner, delay=trace, rounds=60, seed=3, weights="uniform")
    np.testing.assert_allclose(env.result().distribution, same.distribution)


def test_a_seat_takes_a_file_and_a_preset_with_its_delay(counting, tmp_path):
    (tmp_path / "last.py").write_text(ALWAYS_LAST)
    (tmp_path / "slow.toml").write_text('learner = "fixed"\ndelay = 7\noptions = {action = 1}\n')
    env = gs.Recorder(gs.seat_env(counting, learner=[tmp_path / "last.py", tmp_path / "slow.toml"]))
    env.reset()
    for _ in range(10):
        env.step(2)
    result = env.result()
    assert result.distribution[2, 4, 1] == 1
    assert [each.missing for each in result.feedback] == [0, 0, 6]


def test_a_trace_delays_every_environment(trace):
    expected = [[], [2], [1, 3], [], [5], [4, 6]]
    table = {"trace": trace[6:-1]}
    for env in (
        gs.seat_env("chicken", delay=trace),
        gs.delay_rewards(gymnasium.make("CartPole-v1"), trace),
        gs.delay_rewards(gymnasium.make("CartPole-v1"), table),
    ):
        env.reset(seed=0)
        assert [[t for t, _ in env.step(t % 2)[4]["feedback"]] for t in range(6)] == expected
    for env in (
        gs.parallel_env("chicken", delay=[table, 1]),
        gs.delay_rewards(rps.parallel_env(), [trace, 1]),
        gs.delay_rewards(rps.parallel_env(), {"player_0": trace, "player_1": 1}),
    ):
        env.reset(seed=0)
        infos = [env.step(dict.fromkeys(env.agents, 0))[4][env.agents[0]] for _ in range(6)]
        assert [[t for t, _ in info["feedback"]] for info in infos] == expected
