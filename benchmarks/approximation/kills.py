"""`approximate`, killed at random moments with 16 calls in flight: how many are paid for again.

The simulator notes each call in a file as it begins, so the count does not rest on the log.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gamesim as gs
from benchmarks.measure import print_table

CALLS, KILLS = 6000, 20
TABLE = np.random.default_rng(0).random((6, 5, 2))


def simulator(profile: tuple[int, ...], rng: np.random.Generator) -> list[bool]:
    with open(os.environ["BEGUN"], "ab", buffering=0) as begun:
        begun.write(f"{rng.integers(2**62):20d}\n".encode())
    time.sleep(rng.uniform(0.001, 0.01))
    return list(rng.random(2) < TABLE[profile])


def run(folder: Path) -> gs.Approximation:
    os.environ["BEGUN"] = str(folder / "begun")
    game = gs.SimulatedGame([6, 5], simulator)
    return gs.approximate(game, CALLS, in_flight=16, log=folder / "calls.db")


def killed(folder: Path) -> None:
    begun, repeats = folder / "begun", [0]
    begun.touch()
    command = [sys.executable, "-m", "benchmarks.approximation.kills", str(folder)]
    for moment in np.sort(np.random.default_rng(1).choice(CALLS - 300, KILLS, replace=False)):
        goal = max(21 * (moment + repeats[-1]), begun.stat().st_size + 21 * 17)
        with subprocess.Popen(command) as child:
            while child.poll() is None and begun.stat().st_size < goal:
                time.sleep(0.001)
            child.kill()
        with gs.CallLog(folder / "calls.db") as log:
            repeats.append(len(begun.read_text().split()) - len(log))
    subprocess.run(command, check=True)
    lines = begun.read_text().split()
    (folder / "whole").mkdir()
    subprocess.run([*command[:-1], str(folder / "whole")], check=True)
    is_same = (folder / "answer").read_text() == (folder / "whole" / "answer").read_text()
    row = [KILLS, int(np.diff(repeats).max()), len(lines) - len(set(lines)), str(is_same).lower()]
    print_table(["Kills", "Most lost in one", "Repeated in all", "Same answer as with none"], [row])


if __name__ == "__main__":
    if sys.argv[1:]:
        found = run(Path(sys.argv[1]))
        Path(sys.argv[1], "answer").write_text(repr([found.distribution.tolist(), found.cce_gap]))
    else:
        with tempfile.TemporaryDirectory() as name:
            killed(Path(name))
