"""The engine against river's Exp3, a NumPy loop and a JAX scan; its memory and its start.

Arguments name the parts to run. With `--cpu`, time is that of the processor, which a busy machine
disturbs far less; the cases for two cores are then left out.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import clock, in_fresh_process, print_table

GAME = gs.random_game((10, 10))
DELAY = 100
SHORT: dict[str, Any] = {"rounds": 10**4, "replicas": 256}

Run = Callable[[], int]
"""Plays, and gives the number of agent-steps that it took."""
Case = tuple[str, Run, str, Run, int]
"""A name, our run, the peer's name and run, and how many pairs to time."""


def river(rounds: int = 15_000) -> int:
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


def numpy_fkm(rounds: int = 15_000) -> int:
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


def ours(game: Any, workers: int = 1, read: str = "cce_gap", **settings: Any) -> Run:
    """A whole `simulate`, analysis included, and then `read`. `out=True` keeps checkpoints."""

    def run() -> int:
        with tempfile.TemporaryDirectory() as folder:
            given: dict[str, Any] = {"delay": DELAY, **settings}
            given |= {"out": folder} if "out" in settings else {}
            result = gs.simulate(game, workers=workers, **given)
            getattr(result, read)
        return game.n_players * sum(result.rounds_played)

    return run


def comparison() -> int:
    """Each replica is also scored by itself."""
    gs.compare(GAME, learners=["exp3"], delays=[DELAY], workers=1, **SHORT)
    return int(2 * SHORT["rounds"] * SHORT["replicas"])


def rate(run: Run) -> float:
    start = clock()
    return run() / (clock() - start)


def compared(cases: Sequence[Case]) -> None:
    """Each side runs straight after the other, since the machine's speed drifts."""
    river(10)
    rows = []
    for name, run, peer_name, peer, pairs in cases:
        run()
        rates = np.array([(rate(run), rate(peer)) for _ in range(pairs)])
        ratios = rates[:, 0] / rates[:, 1]
        medians = np.median(rates, axis=0).tolist()
        spread = f"{ratios.min():.3g} to {ratios.max():.3g}"
        rows.append((name, medians[0], peer_name, medians[1], float(np.median(ratios)), spread))
    print_table(["Case", "Agent-steps a second", "Peer", "Its rate", "Median ratio", "Range"], rows)


def long_runs() -> None:
    cases: dict[str, dict[str, Any]] = {
        "10^7 rounds": {},
        "Delay `geometric(50)`": {"delay": "geometric(50)"},
        "No delay": {"delay": 1},
        "`paper` tuning": {"tuning": "paper"},
        "With `out`": {"out": True},
    }
    runs = {name: ours(GAME, rounds=10**7, **settings) for name, settings in cases.items()}
    convex = ours(gs.load_game("cournot"), rounds=10**6)
    compared(
        [(name, run, "river", river, 9) for name, run in runs.items()]
        + [("FKM on Cournot", convex, "NumPy loop", numpy_fkm, 5)]
    )


def rivals() -> None:
    names = "exp3-ix", "tsallis-inf", "ftrl", "swap-exp3"
    runs = {name: ours(GAME, rounds=1_100_000, learner=name) for name in names}
    compared([(f"`{name}`", run, "river", river, 3) for name, run in runs.items()])


def replicas() -> None:
    if hasattr(os, "sched_setaffinity"):  # JAX would take every core, so this part comes last
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    short = ours(GAME, **SHORT)
    cases: list[Case] = [
        ("256 replicas of 10^4 rounds", short, "river", river, 9),
        ("With `refined` read", ours(GAME, read="refined", **SHORT), "river", river, 3),
        ("Delay `geometric(50)`", ours(GAME, delay="geometric(50)", **SHORT), "river", river, 3),
        ("With `out`", ours(GAME, out=True, **SHORT), "river", river, 5),
        ("In `compare`", comparison, "river", river, 5),
        ("8 replicas", ours(GAME, rounds=10**4, replicas=8), "river", river, 5),
    ]
    convex = gs.load_game("cournot")
    many, one = ours(convex, **SHORT), ours(convex, rounds=SHORT["rounds"] * SHORT["replicas"])
    cases.append(("256 replicas of Cournot", many, "one long run", one, 3))
    if find_spec("jax"):
        from benchmarks.jax_scan import scan

        peer = scan(GAME.payoffs, DELAY, **SHORT)
        cases.append(("256 replicas of 10^4 rounds", short, "JAX scan", peer, 5))
    compared(cases)


def two_cores() -> None:
    cases = {"256 replicas of 10^4 rounds": SHORT, "2 of 10^7": {"rounds": 10**7, "replicas": 2}}
    compared(
        [
            (f"{name}, two cores", ours(GAME, 2, **given), "one core", ours(GAME, **given), 21)
            for name, given in cases.items()
        ]
    )


GRAPH = """
def arrays(players):
    rng = np.random.default_rng(0)
    first = rng.integers(players, size=2 * players)
    second = (first + rng.integers(1, players, size=2 * players)) % players
    return np.column_stack([first, second]), rng.random((2 * players, 2, 3, 3))
def play(edges, payoffs, rounds):
    return gs.simulate(gs.PolymatrixGame.from_edges(edges, payoffs), delay=10, rounds=rounds)
import warnings; warnings.simplefilter("ignore")
play(*arrays(100), 25_000)
"""


def graphs() -> None:
    rows = []
    for players in (10**4, 10**6):
        before = rate(river)
        setup = f"{GRAPH}\ngiven = arrays({players})"
        seconds, megabytes = in_fresh_process(setup, "play(*given, 1000)")
        steps = players * 1000 / seconds
        rows.append((f"{players:,}", seconds, megabytes, steps, 2 * steps / (before + rate(river))))
    print_table(["Players", "Seconds", "Peak MB", "Agent-steps a second", "Times river"], rows)


def start_up() -> None:
    compileall.compile_dir(Path(gs.__file__).parent, quiet=1)  # as installing does
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, rounds in ("First", 4), ("Second", 4), ("Third", 4), ("First long one", 7):
            start = clock()
            done = subprocess.run(
                [sys.executable, "-m", "gamesim", "run", "chicken", "--rounds", f"1e{rounds}"],
                env={**os.environ, "NUMBA_CACHE_DIR": cache},
                capture_output=True,
                text=True,
                check=True,
            )
            rows.append((name, f"10^{rounds}", clock() - start, "Compiling" in done.stderr))
    print_table(["`gamesim run chicken`", "Rounds", "Seconds", "Says it is compiling"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    chosen = [name for name in sys.argv[1:] if name != "--cpu"]
    for part in long_runs, rivals, two_cores, start_up, graphs, replicas:
        is_possible = part is not two_cores or "--cpu" not in sys.argv
        if part.__name__ in (chosen or [part.__name__]) and is_possible:
            part()
