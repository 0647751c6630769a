"""The engine against river's Exp3 and a NumPy loop, and its memory and start-up."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import in_fresh_process, print_table

GAME = gs.random_game((10, 10))
DELAY = 100


Run = Callable[[], int]
"""Plays, and gives the number of agent-steps that it took."""


def river(rounds: int = 50_000) -> int:
    """Two of river's Exp3 on the same game, with the same delay."""
    from river import bandit

    table = GAME.payoffs.tolist()
    arms: list[Any] = list(range(10))
    row, column = (bandit.Exp3(gamma=0.05, seed=seed) for seed in (0, 1))
    waiting: deque[Any] = deque()
    for _ in range(rounds):
        waiting.append((row.pull(arms), column.pull(arms)))
        if len(waiting) >= DELAY:
            a, b = waiting.popleft()
            row.update(a, table[0][a][b])
            column.update(b, table[1][a][b])
    return 2 * rounds


def numpy_fkm(rounds: int = 50_000) -> int:
    """FKM on Cournot's game, with the four firms in one array."""
    costs, rng, radius = np.array([0.2, 0.25, 0.3, 0.35]), np.random.default_rng(0), 0.2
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
    return 4 * rounds


def ours(game: Any, rounds: int, replicas: int = 1, workers: int = 1, **settings: Any) -> Run:
    """A whole `simulate`, analysis and reweighting included. `out=True` keeps checkpoints."""

    def run(count: int = rounds) -> int:
        with tempfile.TemporaryDirectory() as folder:
            own = {**settings, "out": folder} if "out" in settings else settings
            gs.simulate(game, delay=DELAY, rounds=count, replicas=replicas, workers=workers, **own)
        return game.n_players * count * replicas

    run(200)
    return run


def rate(run: Run) -> float:
    start = time.perf_counter()
    return run() / (time.perf_counter() - start)


def speed() -> None:
    """Each side runs straight after the other, since the machine's speed drifts."""
    cournot, long = gs.load_game("cournot"), 10**8  # long enough for several checkpoints
    cases = [
        ("EXP3, one core", ours(GAME, 10**7), "river", river, 7),
        ("EXP3, two cores", ours(GAME, 10**7, 4, 2), "one core", ours(GAME, 10**7, 4), 21),
        ("With checkpoints", ours(GAME, long, out=True), "river", river, 3),
        (
            "With checkpoints, two cores",
            ours(GAME, long, 2, 2, out=True),
            "one core",
            ours(GAME, long, out=True),
            3,
        ),
        ("EXP3, `paper` tuning", ours(GAME, 10**7, tuning="paper"), "river", river, 5),
        ("FKM on Cournot", ours(cournot, 3 * 10**6), "NumPy loop", numpy_fkm, 7),
        (
            "FKM, `paper` tuning",
            ours(cournot, 3 * 10**6, tuning="paper"),
            "NumPy loop",
            numpy_fkm,
            5,
        ),
    ]
    river(10)
    rows = []
    for name, own, peer_name, peer, pairs in cases:
        rates = np.array([(rate(own), rate(peer)) for _ in range(pairs)])
        ratios = rates[:, 0] / rates[:, 1]
        medians = np.median(rates, axis=0).tolist()
        spread = f"{ratios.min():.3g} to {ratios.max():.3g}"
        rows.append((name, medians[0], peer_name, medians[1], float(np.median(ratios)), spread))
    print_table(["Case", "Agent-steps a second", "Peer", "Its rate", "Median ratio", "Range"], rows)


def graphs(rounds: int = 20_000) -> None:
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
        rows.append(
            (f"{players:,}", seconds, megabytes, steps, f"{steps / rate(river):.3g} x river")
        )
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
    speed()
    graphs()
    memory()
    start_up()
