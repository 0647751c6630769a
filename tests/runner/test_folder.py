import os
import subprocess
import sys
import threading

import pytest

import gamesim as gs
from tests.cli.conftest import cli, write

__all__ = ["cli", "write"]


def test_a_second_run_in_a_folder_is_refused(tmp_path):
    said = []

    def intrude():
        try:
            gs.simulate("chicken", out=tmp_path, overwrite=True)
        except gs.GamesimError as error:
            said.append(str(error))

    def meanwhile(played, total):
        (thread := threading.Thread(target=intrude)).start()
        thread.join()

    gs.simulate("shapley", rounds=20_000, out=tmp_path, progress=meanwhile)
    assert said and all("Another run is using" in text for text in said)
    assert gs.load_result(tmp_path).about.shape == (3, 3)
    assert os.listdir(tmp_path) == ["result.zip"]


@pytest.mark.parametrize("place", ["file/inside", "/proc", "/proc/new"])
def test_a_folder_that_cannot_be_written_is_refused_before_any_call(tmp_path, place):
    if place.startswith("/proc") and sys.platform != "linux":
        pytest.skip("only there is a folder that even root cannot write")
    (tmp_path / "file").touch()
    made = []
    game = gs.SimulatedGame([2, 3], lambda profile, rng: made.append(1) or [0, 0], (0, 1))
    with pytest.raises(gs.GamesimError, match="Cannot use"):
        gs.simulate(game, rounds=10, out=tmp_path / place)
    assert not made


def test_overwriting_a_comparison_removes_its_table(cli, tmp_path):
    brief = "chicken", "--rounds", 200, "--out", "out"
    assert cli("compare", *brief, "--learner", "exp3", "--replicas", 2).status == 0
    assert (tmp_path / "out" / "results.csv").exists()
    assert cli("run", *brief, "--overwrite").status == 0
    assert not (tmp_path / "out" / "results.csv").exists()


@pytest.mark.parametrize(
    ("imports", "pay"),
    [
        ("import helper", "helper.pay(profile)"),
        ("from helper import pay", "pay(profile)"),
        ("from helper import Market", "Market().pay(profile)"),
        ("from helper import market", "market.pay(profile)"),
    ],
)
@pytest.mark.parametrize("changed", ["helper.py", "prices.py"])
@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_a_resume_notices_a_change_in_an_imported_module(write, tmp_path, imports, pay, changed):
    write("prices.py", "PRICE = 0.5\n")
    write(
        "helper.py",
        "import prices\n"
        "def pay(profile): return [prices.PRICE * profile[0], 0.5]\n"
        "class Market:\n"
        "    def pay(self, profile): return pay(profile)\n"
        "market = Market()\n",
    )
    source = f"gs.SimulatedGame([2, 3], lambda profile, rng: {pay}, (0, 1))"
    game = write("game.py", f"import gamesim as gs\n{imports}\ngame = {source}\n")
    settings = {"rounds": 20, "budget": 0, "out": tmp_path / "out", "resume": True}
    assert gs.simulate(game, **settings).payoffs == gs.simulate(game, **settings).payoffs
    write(changed, (tmp_path / changed).read_text().replace("0.5", "0.25"))
    with pytest.raises(gs.GamesimError, match=r"payoffs changed \(.*(pay|PRICE)\)"):
        gs.simulate(game, **settings)


STARTS_PROCESSES = """
import multiprocessing, subprocess, sys, time
import gamesim as gs

def simulator(profile, rng):
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        child = multiprocessing.get_context(method).Process(target=time.sleep, args=(0,))
        child.start()
        child.join()
        assert child.exitcode == 0
    subprocess.run([sys.executable, "-S", "-c", "import sys; sys.stdin.read()"], check=True)
    return rng.random(2)

game = gs.SimulatedGame([2, 3], simulator, (0, 1))
print(gs.simulate(game, rounds=1, replicas=2, workers=2, budget=0).rounds_played)
"""


def test_a_simulator_in_a_worker_may_start_processes(write):
    reading, never_closed = os.pipe()
    command = [sys.executable, write("unguarded.py", STARTS_PROCESSES)]
    done = subprocess.run(command, stdin=reading, capture_output=True, text=True, timeout=120)
    os.close(reading), os.close(never_closed)
    assert done.stdout == "[1, 1]\n", done.stderr
