"""What only a real process shows: its imports, its two streams, and Ctrl-C."""

import json
import os
import shlex
import signal
import subprocess
import sys

import pytest

import gamesim as gs

COMMAND = [sys.executable, "-m", "gamesim"]

NOISY = """
import atexit, os
import gamesim as gs

print("at import")
atexit.register(print, "at exit")

def pay(profile, rng):
    os.write(1, b"from C\\n")
    return [0.0, 1.0]

game = gs.SimulatedGame([2, 3], pay, payoff_range=(0, 1), players=["Zo\\u00eb", "\\u5f20"])
"""

PRESSES_CTRL_C = """
import itertools, os, signal, time
import gamesim as gs

def game():
    calls = itertools.count(1)

    def pay(profile, rng):
        if next(calls) == 150 and "PRESS" in os.environ:
            os.kill(os.getpid(), signal.Signals[os.environ["PRESS"]])
            time.sleep(0.2)
        return [rng.random() * profile[0], rng.random()]

    return gs.SimulatedGame([2, 3], pay, payoff_range=(0, 1))
"""


def test_help_loads_no_heavy_library():
    code = "import sys; from gamesim.cli import main; main(['run', '--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "--rounds" in words
    assert not {"numpy", "numba", "scipy", "matplotlib", "networkx", "jinja2"} & set(words)


def test_json_is_alone_on_standard_output(write):
    arguments = ["run", write("noisy.py", NOISY), "--rounds", "5", "--json"]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    ran = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, env=environment)
    assert json.loads(ran.stdout)["about"]["players"] == ["Zoë", "张"]
    for said in "at import", "at exit", "from C":
        assert said in ran.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c_shows_the_play_so_far_and_a_command_that_resumes(cli, write, name):
    write("pressed.py", PRESSES_CTRL_C)
    ran = subprocess.run(
        [*COMMAND, "run", "pressed.py", "--rounds", "2000", "--out", "my run", "--overwrite"],
        capture_output=True,
        text=True,
        env={**os.environ, "PRESS": name},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert ran.returncode == 130
    assert "stopped early" in ran.stdout
    assert "Traceback" not in ran.stderr
    again = shlex.split(ran.stderr.partition("To go on: gamesim ")[2])
    unbroken = gs.simulate(gs.load_game("pressed.py"), rounds=2000)
    assert cli(*again, "--json").data["distribution"] == unbroken.distribution.tolist()
