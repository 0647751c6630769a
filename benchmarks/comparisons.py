"""Comparisons: the manual's table of learners, false winners, and the time of the whole command.

Run as `python -m benchmarks.comparisons [table] [twins] [command]`.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import gamesim as gs
from benchmarks.measure import print_table
from gamesim.learners import kit
from gamesim.learners.rules import tsallis_inf
from gamesim.native.compiled import call

RIVALS = [
    "ftrl",
    "dada-exp3",
    "tsallis-inf",
    "regret-matching",
    "thompson",
    "ucb",
    "epsilon-greedy",
]


def table() -> None:
    """Every bandit learner on the standard suite, as published and with its step tuned."""
    found = gs.compare(
        "standard",
        learners=[
            {"learner": "exp3", "label": "exp3 (auto)", "sweep": {"step_factor": [0.25, 1, 4]}},
            {"learner": "exp3", "tuning": "simple", "sweep": {"step_factor": [0.25, 1, 4]}},
            {"learner": "exp3", "tuning": "paper", "sweep": {"step_factor": [1, 16, 64]}},
            *RIVALS,
        ],
        delays=[1, 100, "t^0.75"],
        sweep={"step_factor": [1 / 16, 1 / 4, 1, 4, 16]},
        tune_on=8,
        replicas=1,
    )
    print(found.to_markdown(), *found.warnings, sep="\n")
    rows = []
    for delay, placings in found.standings.items():
        untuned = {
            cell.game: cell.scores["normalised"][0]
            for cell in found.cells
            if (cell.delay, cell.label) == (delay, "exp3 (auto)")
        }
        for game in placings["exp3 (auto)"].scores:
            score, best = min(
                (placing.scores[game], label)
                for label, placing in placings.items()
                if label != "exp3 (auto)"
            )
            if untuned[game] > max(2 * score, 0.02):
                rows.append([delay, game, untuned[game], best, score])
    print("\nWhere auto, untuned, is over 0.02 and over twice the best tuned rival:\n")
    print_table(["Delay", "Game", "auto", "Best rival", "Its score"], rows)


def _twin() -> kit.Algorithm:
    """Tsallis-INF that wastes a draw before each action."""
    address = tsallis_inf.act.address

    @kit.kernel(kit.ACT)
    def act(
        constants: Any, state: Any, rng: Any, t: int, eta: float, spread: float, arm: Any, memo: Any
    ) -> int:
        kit.uniform(rng)
        return call(address, constants, state, rng, t, eta, spread, arm, memo)

    def plan(setting: kit.Setting) -> kit.Plan:
        return replace(tsallis_inf.plan(setting), act=act)

    return replace(tsallis_inf.ALGORITHM, name="twin", plan=plan)


def twins(trials: int = 200) -> None:
    """How often a winner is named, under any delay, between learners that differ only in draws."""
    compare = partial(gs.compare, learners=["tsallis-inf", _twin()], rounds=1000, workers=1)
    game = gs.random_game((3, 4, 2), seed=7, zero_sum=True)
    cases = {
        "6 games of the suite, one delay": partial(compare, "standard", games=6, replicas=1),
        "One game, 4 replicas, one delay": partial(compare, game, replicas=4),
        "One game, 4 replicas, four delays": partial(
            compare, game, replicas=4, delays=[1, 10, "geometric(30)", "t^0.5"]
        ),
    }
    rows = [
        [case, sum(any(run(seed=seed).winners.values()) for seed in range(trials)), trials]
        for case, run in cases.items()
    ]
    print_table(["Case", "Winners named", "Trials"], rows)


def command() -> None:
    """`gamesim compare delay_sweep` on two workers, once the kernels are compiled."""
    words = [sys.executable, "-m", "gamesim", "compare", "delay_sweep", "--workers", "2"]
    subprocess.run([*words, "--games", "2", "--rounds", "100"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        start, before = time.perf_counter(), _children_seconds()
        subprocess.run([*words, "--out", folder], check=True, capture_output=True)
        row = [time.perf_counter() - start, _children_seconds() - before]
    print_table(["Seconds", "Seconds of CPU"], [row])


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    parts = {"table": table, "twins": twins, "command": command}
    for name in sys.argv[1:] or parts:
        parts[name]()
