"""The engine against river's Exp3 and a NumPy loop, and its memory and start-up."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import best_time, in_fresh_process, print_table

GAME = gs.random_game((10, 10))
DELAY = 100


def river_rate(rounds: int = 50_000) -> float:
    """Agent-steps a second of two of river's Exp3 on the same game, with the same delay."""
    from river import bandit

    table, arms = GAME.payoffs.tolist(), list(range(10))

    def play() -> None:
        row, column = (bandit.Exp3(gamma=0.05, seed=seed) for seed in (0, 1))
        waiting: deque[tuple[int, int]] = deque()
        for _ in range(rounds):
            waiting.append((row.pull(arms), column.pull(arms)))
            if len(waiting) >= DELAY:
                a, b = waiting.popleft()
                row.update(a, table[0][a][b])
                column.update(b, table[1][a][b])

    return 2 * rounds / best_time(play)


def numpy_fkm_rate(rounds: int = 30_000) -> float:
    """Agent-steps a second of FKM on Cournot's game, with the four firms in one array."""
    costs, rng, radius = np.array([0.2, 0.25, 0.3, 0.35]), np.random.default_rng(0), 0.2

    def play() -> None:
        point, total = np.zeros(4), np.zeros(4)
        waiting: deque[Any] = deque()
        for t in range(1, rounds + 1):
            if len(waiting) >= DELAY:
                point = np.clip(point - waiting.popleft(), radius - 1, 1 - radius)
            direction = np.sign(rng.random(4) - 0.5)
            quantities = (1 + point + radius * direction) / 2
            cost = 0.64 - quantities * (1 - quantities.sum() / 4 - costs)
            step = t**-0.625
            waiting.append(step / radius * cost * direction)
            total += step * quantities

    return 4 * rounds / best_time(play)


def rate(game: Any, rounds: int, replicas: int = 1, workers: int = 1, **settings: Any) -> float:
    """Agent-steps a second of a whole `simulate`, analysis and reweighting included."""

    def run(count: int = rounds) -> None:
        with tempfile.TemporaryDirectory() as folder:
            own = {**settings, "out": folder} if "out" in settings else settings
            gs.simulate(game, delay=DELAY, rounds=count, replicas=replicas, workers=workers, **own)

    run(200)
    return game.n_players * rounds * replicas / best_time(run)


def speed() -> float:
    river, loop, cournot = river_rate(), numpy_fkm_rate(), gs.load_game("cournot")
    one, two = (rate(GAME, 10**7, replicas=2, workers=workers) for workers in (1, 2))
    # Long enough for several checkpoints.
    kept_one, kept_two = (rate(GAME, 10**8, 2, workers, out=True) for workers in (1, 2))
    rows = [
        ("river's Exp3", river, "", None),
        ("EXP3, one core", one, "river", river),
        ("EXP3, two cores", two, "one core", one),
        ("EXP3 with checkpoints, one core", kept_one, "river", river),
        ("EXP3 with checkpoints, two cores", kept_two, "one core", kept_one),
        ("EXP3, `paper` tuning", rate(GAME, 10**7, tuning="paper"), "river", river),
        ("FKM as a NumPy loop", loop, "", None),
        ("FKM on Cournot", rate(cournot, 3 * 10**6), "NumPy", loop),
        ("FKM on Cournot, `paper` tuning", rate(cournot, 3 * 10**6, tuning="paper"), "NumPy", loop),
    ]
    print_table(
        ["Case", "Agent-steps a second", "Ratio"],
        [
            (name, own, f"{own / peer:.3g} x {word}" if peer else "")
            for name, own, word, peer in rows
        ],
    )
    return river


def graphs(river: float, rounds: int = 20_000) -> None:
    rows = []
    for players in (1_000, 10_000):
        setup = (
            "import networkx as nx, warnings; warnings.simplefilter('ignore')\n"
            "gs.simulate(gs.random_polymatrix(nx.cycle_graph(3)), rounds=10)\n"
            f"game = gs.random_polymatrix(nx.gnm_random_graph({players}, {2 * players}, seed=0))"
        )
        seconds, megabytes = in_fresh_process(
            setup, f"gs.simulate(game, delay=100, rounds={rounds})"
        )
        steps = players * rounds / seconds
        rows.append((f"{players:,}", seconds, megabytes, steps, f"{steps / river:.3g} x river"))
    print_table(["Polymatrix players", "Seconds", "Peak MB", "Agent-steps a second", "Ratio"], rows)


def memory() -> None:
    work = "gs.simulate(gs.random_game((10, 10)), delay=100, rounds=10**{})"
    rows = [(f"10^{power}", *in_fresh_process("", work.format(power))) for power in (7, 8)]
    print_table(["Rounds", "Seconds", "Peak MB"], rows)


def start_up() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("First", "Second", "Third"):
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "gamesim", "run", "chicken", "--rounds", "1e4"],
                env={**os.environ, "NUMBA_CACHE_DIR": cache},
                capture_output=True,
                text=True,
                check=True,
            )
            rows.append((name, time.perf_counter() - start, "Compiling" in done.stderr))
    print_table(["`gamesim run chicken --rounds 1e4`", "Seconds", "Says it is compiling"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    graphs(speed())
    memory()
    start_up()
