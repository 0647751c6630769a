import os
import signal

import numpy as np
import pytest

import gamesim as gs
from gamesim.calls.executors import CallPolicy
from gamesim.calls.pool import CallPool
from tests.figures import figures

distributed = pytest.importorskip("distributed")

GAME = gs.random_game((2, 4, 3), seed=1)


@pytest.fixture(scope="module")
def client():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_result_is_identical_to_the_local_one(client, tmp_path):
    settings = {"delay": ["geometric(20)", "t^0.5", 3], "rounds": 20_000, "replicas": 4}
    remote = gs.simulate(GAME, client=client.scheduler.address, out=tmp_path, **settings)
    assert figures(remote) == figures(gs.simulate(GAME, **settings))


@pytest.mark.parametrize("form", ["client", "executor"])
def test_simulator_calls_run_on_dask_and_time_out(client, form):
    def simulator(profile, rng):
        import time

        time.sleep(3 * (profile[0] == 1))
        return profile

    game = gs.SimulatedGame([2, 3], simulator, (0, 2))
    executor, noise = (
        client if form == "client" else client.get_executor(),
        np.random.SeedSequence(),
    )
    patient = CallPool(game, CallPolicy.of(executor, None, None, 0), noise)
    assert patient.map([[0, 2], [0, 1], [0, 1]], [0, 1, 1]).tolist() == [[0, 2], [0, 1], [0, 1]]
    hasty = CallPool(game, CallPolicy.of(executor, None, 0.5, 0), noise)
    assert np.isnan(hasty.map([[1, 0]], [0])).all()
    assert hasty.causes == {"TimeoutError: no answer within the time-out of 0.5 s": 1}


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_a_comparison_is_identical_too(client):
    settings = {
        "learners": ["exp3"],
        "tunings": ["paper", "doubling"],
        "delays": [1, "t"],
        "rounds": 3000,
        "replicas": 2,
    }
    assert figures(gs.compare(GAME, client=client, **settings)) == figures(
        gs.compare(GAME, **settings)
    )


def test_a_failure_on_a_worker_comes_back_with_the_play_so_far(client):
    game = gs.SimulatedGame([2, 2], lambda p, rng: (0, 9 * (rng.random() < 0.01)), (0, 1))
    with pytest.raises(gs.RunFailed, match="is 9, outside") as caught:
        gs.simulate(game, client=client)
    assert caught.value.result.rounds_played[0] > 0


def test_short_replicas_travel_in_batches_and_a_failure_among_them_is_explained(client):
    game, settings = gs.random_game((2, 4, 3)), {"rounds": 200, "replicas": 70, "delay": 4}
    remote = gs.simulate(game, client=client, **settings)
    assert figures(remote) == figures(gs.simulate(game, **settings))
    game.payoff_ranges = game.payoff_ranges * [1, 0.9]
    with pytest.raises(gs.RunFailed, match=r"in round .* outside"):
        gs.simulate(game, client=client, **settings)


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    marker, here = tmp_path / "killed", os.getpid()

    def simulator(profile, rng):
        if rng.random() < 0.002 and os.getpid() != here and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return rng.random(2) * (profile[0] == profile[1])

    game, settings = gs.SimulatedGame([2, 3], simulator, (0, 1)), {"rounds": 3000, "replicas": 4}
    remote = gs.simulate(game, client=client, **settings)
    assert marker.exists()
    assert figures(remote) == figures(gs.simulate(game, **settings))


def test_something_that_is_no_client_is_named():
    with pytest.raises(gs.GamesimError, match="Dask Client or a scheduler's address"):
        gs.simulate(GAME, client=8786)


def test_a_users_compiled_learner_travels_with_its_helpers(client, tmp_path):
    (tmp_path / "cycling.py").write_text(CYCLING)
    result = gs.simulate(GAME, learner=str(tmp_path / "cycling.py"), rounds=120, client=client)
    assert result.marginals[2] == pytest.approx([1 / 3] * 3)


CYCLING = """
import numpy as np
from gamesim.learners import kit

@kit.helper
def turn(t, count):
    return t % count

@kit.kernel(kit.ACT)
def act(constants, state, rng, t, eta, spread, action, memo):
    action[0] = turn(t, constants[0])
    return 0

@kit.kernel(kit.UPDATE)
def update(constants, state, memo, feedback, origin, now):
    return 1

@kit.kernel(kit.STRATEGY)
def strategy(constants, state, out):
    return 0

def plan(setting):
    arrays = {"constants": np.array([setting.size]), "state": np.zeros(1)}
    return kit.Plan(act=act, update=update, strategy=strategy, **arrays)

ALGORITHM = kit.Algorithm(name="cycling", plan=plan)
"""
