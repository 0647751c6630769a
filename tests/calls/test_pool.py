import os
import signal
import sqlite3
import subprocess
import sys
import time

import numpy as np
import pytest

import gamesim as gs
from gamesim.calls.executors import CallPolicy
from gamesim.calls.pool import CallPool

SHAPE = [2, 3, 4]
ROWS = np.argwhere(np.ones(SHAPE))


def noisy(profile, rng):
    return np.array(profile) + rng.random(3)


def mapped(simulator, rows=ROWS, log=None, **policy):
    game = gs.SimulatedGame(SHAPE, simulator, (0, 5))
    given = dict.fromkeys(("executor", "in_flight", "timeout", "retries")) | policy
    opened = log and gs.CallLog(log, game)
    pool = CallPool(
        game, CallPolicy.of(**given) if policy else None, np.random.SeedSequence(1), opened
    )
    try:
        return pool.map(rows, np.arange(len(rows))), pool
    finally:
        pool.close()
        if log:
            opened.close()


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_payoffs_do_not_depend_on_where_calls_run(executor):
    here, pool = mapped(noisy)
    assert np.array_equal(np.floor(here), ROWS)
    there, other = mapped(noisy, executor=executor, in_flight=2)
    assert np.array_equal(here, there)
    assert pool.drew and other.drew and not mapped(lambda profile, rng: profile)[1].drew


def test_a_worker_that_hangs_or_dies_is_replaced():
    def moody(profile, rng):
        if profile == (0, 0, 1):
            time.sleep(600)
        return os._exit(3) if profile == (0, 0, 3) else profile

    payoffs, pool = mapped(moody, ROWS[:6], executor="processes", timeout=2)
    assert np.isnan(payoffs[:, 0]).tolist() == [False, True, False, True, False, False]
    assert pool.causes == {
        "TimeoutError: no answer within the time-out of 2 s": 1,
        "ChildProcessError: the worker process died": 1,
    }


def test_what_the_log_holds_is_not_called_again(tmp_path):
    made = []

    def counted(profile, rng):
        made.append(profile)
        return 1 / 0 if profile == (0, 1, 1) else noisy(profile, rng)

    first, _ = mapped(counted, ROWS[:10], tmp_path / "calls.db", in_flight=3)
    again, pool = mapped(counted, ROWS, tmp_path / "calls.db", in_flight=3)
    assert set(made) == {*map(tuple, ROWS)}
    assert len(made) - len(ROWS) == pool.counts["repeated_calls"] == 5
    assert np.array_equal(again[:10], first, equal_nan=True)
    assert (pool.replayed, pool.causes) == (10, {"ZeroDivisionError: division by zero": 1})
    assert [path.name for path in tmp_path.iterdir()] == ["calls.db"]


def test_calls_that_failed_in_an_outage_are_tried_again(tmp_path):
    def flaky(profile, rng):
        return 1 / 0 if (tmp_path / "down").exists() else profile

    (tmp_path / "down").touch()
    with pytest.raises(gs.RunFailed, match="20 of the last 20"):
        mapped(flaky, log=tmp_path / "calls.db", in_flight=1)
    (tmp_path / "down").unlink()
    assert np.array_equal(mapped(flaky, log=tmp_path / "calls.db", in_flight=1)[0], ROWS)


def test_the_log_of_another_simulator_is_refused_and_kept(tmp_path):
    def paying(amount):
        return lambda profile, rng: [amount] * 3

    path = tmp_path / "calls.db"
    mapped(paying(1), log=path)
    for other in paying(2), noisy:
        with pytest.raises(gs.GamesimError, match="another simulator"):
            mapped(other, log=path)
    with pytest.raises(gs.GamesimError, match="other players or actions"):
        gs.CallLog(path, gs.SimulatedGame([2, 3, 5], paying(1), (0, 5)), adopt=True)
    gs.CallLog(path, gs.SimulatedGame(SHAPE, noisy, (0, 5)), adopt=True).close()
    assert (mapped(noisy, log=path)[0] == 1).all()


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "text.db").write_text("not a database, but precious " * 9)
    with sqlite3.connect(tmp_path / "other.db") as other:
        other.execute("CREATE TABLE calls (x)")
    mapped(noisy, log=tmp_path / "newer.db")
    with sqlite3.connect(tmp_path / "newer.db") as newer:
        newer.execute("PRAGMA user_version = 99")
    for name, said in {"text": "not a database", "other": "not a gamesim", "newer": "99"}.items():
        before = (tmp_path / f"{name}.db").read_bytes()
        with pytest.raises(gs.GamesimError, match=said):
            mapped(noisy, log=tmp_path / f"{name}.db")
        assert (tmp_path / f"{name}.db").read_bytes() == before


def test_exports_keep_labels_as_text(tmp_path):
    game = gs.SimulatedGame(
        [["=1+1", "b"], 2], lambda p, rng: [-1, p[1]], (-1, 1), players=["@x", "y"]
    )
    with gs.CallLog(tmp_path / "calls.db", game) as log:
        CallPool(game, None, np.random.SeedSequence(0), log).map([[0, 1], [1, 0]], [0, 0])
    with gs.CallLog(tmp_path / "calls.db") as log:
        assert log.to_csv().splitlines()[:2] == [
            "call,'@x action,y action,'@x payoff,y payoff,error",
            "0,'=1+1,1,-1.0,1.0,",
        ]
        assert log.to_dataframe()["y payoff"].tolist() == [1, 0]


KILLED = """
import itertools, os, resource, signal, sys, time
import numpy as np
import gamesim as gs
from gamesim.calls.executors import CallPolicy
from gamesim.calls.pool import CallPool

count = itertools.count(1)

def simulator(profile, rng):
    with open("made", "ab") as file:
        file.write(b".")
    if next(count) == int(os.environ["KILL_AT"]):
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(0.002 * rng.random())
    return rng.random(2)

game = gs.SimulatedGame([2, 3], simulator, (0, 1))
log = gs.CallLog("calls.db", game)
if sys.argv[1:]:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))
pool = CallPool(game, CallPolicy.of(None, 16, None, 0), np.random.SeedSequence(0), log)
pool.map(np.zeros((600, 2)), np.arange(600))
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals and limits")
@pytest.mark.parametrize("mishap", ["kill", "full disk"])
def test_a_mishap_loses_only_the_calls_in_flight(tmp_path, mishap):
    (tmp_path / "script.py").write_text(KILLED)

    def run(kill_at, *arguments):
        command, env = [sys.executable, "script.py", *arguments], {**os.environ, "KILL_AT": kill_at}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    first = run("300") if mishap == "kill" else run("0", "full")
    assert first.returncode == -signal.SIGKILL or "calls in it are intact" in first.stderr
    assert run("0").returncode == 0
    assert 600 <= (tmp_path / "made").stat().st_size <= 600 + 16 + 5
