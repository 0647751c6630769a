"""`approximate`: gap against calls, calls to certify a gap, coverage, and its own time.

Name sections to run only those: `python -m benchmarks.approximation.tables gaps coverage`.
No game declares a range, and every count of calls includes the interval's.
"""

import itertools
import math
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.optimize import linprog

import gamesim as gs
from benchmarks.measure import print_table
from gamesim.support.arrays import Floats

Noise = Callable[[Floats, np.random.Generator], Any]
NOISES: dict[str, Noise] = {
    "0/1": lambda means, rng: rng.random(len(means)) < means,
    "win or lose": lambda means, rng: (won := rng.random() < means[0], not won),
    "sd 0.05": lambda means, rng: rng.normal(means, 0.05),
    "lognormal": lambda means, rng: means * rng.lognormal(-1.125, 1.5, len(means)),
    "Pareto 2.1": lambda means, rng: means * 1.1 * rng.pareto(2.1, len(means)),
    "2% jackpots": lambda means, rng: 50 * (rng.random(len(means)) < means / 25),
}
SCALES = {"2% jackpots": 2.0}


def random_table(shape: tuple[int, ...], zero_sum: bool, seed: int) -> Floats:
    table = np.random.default_rng([7, seed]).random((len(shape), *shape))
    return np.stack([table[0], 1 - table[0]]) if zero_sum else table


def simulated(table: Floats, noise: str) -> gs.SimulatedGame:
    cells, draw = np.moveaxis(table, 0, -1).copy(), NOISES[noise]
    return gs.SimulatedGame(table.shape[1:], lambda profile, rng: draw(cells[profile], rng))


def gains(table: Floats) -> Floats:
    """A row for each deviation, and a column for each profile."""
    return np.array(
        [(t.take([a], i) - t).ravel() for i, t in enumerate(table) for a in range(t.shape[i])]
    )


def true_gap(table: Floats, distribution: Any) -> float:
    return max(0.0, float((gains(table) @ np.asarray(distribution).ravel()).max()))


def least_gap(table: Floats) -> Floats:
    rows = gains(table)
    count = rows.shape[1]
    found = linprog(
        np.r_[np.zeros(count), 1],
        np.c_[rows, -np.ones(len(rows))],
        np.zeros(len(rows)),
        [np.r_[np.ones(count), 0]],
        [1],
        [(0, None)] * count + [(None, None)],
    )
    return np.asarray(found.x[:-1])


def even_means(game: gs.SimulatedGame, each: int, rng: np.random.Generator) -> Floats:
    means = [
        np.array([game.simulator(game.profile(row), rng) for _ in range(each)]).mean(axis=0)
        for row in np.ndindex(game.shape)
    ]
    return np.array(means).T.reshape(-1, *game.shape)


def compared(name: str, cases: list[tuple[gs.SimulatedGame, Floats]], calls: int) -> list[Any]:
    """The rivals spend every call on their answers, and give no interval."""
    rows = []
    for seed, (game, table) in enumerate(cases):
        found, each = gs.approximate(game, calls, seed=seed), calls // table[0].size
        learned = gs.simulate(game, rounds=calls, budget=0, seed=seed).distribution
        solved = least_gap(even_means(game, each, np.random.default_rng(seed))) if each else None
        rows.append(
            [
                true_gap(table, found.distribution),
                math.nan if solved is None else true_gap(table, solved),
                true_gap(table, learned),
                found.cce_gap_interval[1],
            ]
        )
    ours, solving, learning, top = np.mean(rows, axis=0).round(4).tolist()
    best = float(np.nanmin([solving, learning]))
    verdict = "under 0.002" if ours <= 0.002 else ours / best if best else math.inf
    solving = "-" if math.isnan(solving) else solving
    return [name, calls, len(cases), found.method, ours, top, solving, learning, verdict]


HEADER = ["Game", "Calls", "Games", "Method", "True gap", "Interval's top", "Table", "`simulate`"]
HEADER += ["Over the better"]


def random_rows(cases: list[tuple[tuple[int, ...], bool, str, int, int]]) -> None:
    rows = []
    for shape, zero_sum, noise, calls, count in cases:
        tables = [random_table(shape, zero_sum, seed) for seed in range(count)]
        name = f"{'x'.join(map(str, shape))}{' zero-sum' * zero_sum}, {noise}"
        rows.append(compared(name, [(simulated(t, noise), t) for t in tables], calls))
    print_table(HEADER, rows)


def gaps() -> None:
    random_rows(
        [
            ((4, 4), False, "0/1", 1000, 40),
            ((4, 4), True, "win or lose", 1000, 40),
            ((4, 4), True, "win or lose", 10_000, 20),
            ((4, 4), True, "sd 0.05", 10_000, 8),
            ((10, 10), False, "0/1", 2000, 30),
            ((10, 10), True, "win or lose", 1000, 20),
            ((10, 10), True, "win or lose", 10_000, 20),
            ((10, 10), True, "0/1", 10_000, 10),
            ((10, 10), True, "sd 0.05", 10_000, 10),
        ]
    )


def larger() -> None:
    random_rows(
        [
            ((30, 30), False, "0/1", 2000, 4),
            ((30, 30), True, "win or lose", 500, 6),
            ((30, 30), True, "win or lose", 1000, 6),
            ((30, 30), True, "win or lose", 10_000, 4),
            ((30, 30), True, "sd 0.05", 1000, 4),
            ((30, 30), True, "sd 0.05", 10_000, 4),
            ((5, 5, 5), False, "0/1", 1000, 10),
            ((3,) * 6, False, "0/1", 1000, 6),
            ((3,) * 6, False, "0/1", 10_000, 3),
            ((5,) * 6, False, "0/1", 2000, 4),
            ((5,) * 6, False, "0/1", 10_000, 4),
        ]
    )


def bundled() -> None:
    """Each profile's calls are drawn from a bank of real ones, whose means are then the truth."""
    rows = []
    for name, each in ("queue_pricing", 2000), ("push_policies", 100):
        real, rng = gs.load_game(name), np.random.default_rng(0)
        assert isinstance(real, gs.SimulatedGame)
        profiles = list(map(real.profile, np.ndindex(real.shape)))
        bank = np.array([[real.simulator(p, rng) for _ in range(each)] for p in profiles])
        bank = bank.reshape(*real.shape, each, -1)
        game = gs.SimulatedGame(real.shape, lambda p, r, b=bank[...]: b[p][r.integers(b.shape[-2])])  # type: ignore[misc]
        table = np.moveaxis(bank.mean(axis=-2), -1, 0)
        rows += [compared(f"`{name}`", [(game, table)] * 12, calls) for calls in (300, 3000)]
    print_table(HEADER, rows)


def evenly_certified(table: Floats, noise: str, target: float, seed: int) -> tuple[float, float]:
    """The calls that even sampling needs, growing by halves, with one 95% look allowed at each.

    First the usual way: a bound on every cell at once, from the calls that chose the answer.
    Then a sharper one: as many fresh calls again, and a bound on each deviation's gain.
    """
    rng, size = np.random.default_rng(seed), table[0].size
    spread = np.full(table.shape, 0.05) if noise == "sd 0.05" else np.sqrt(table * (1 - table))
    needed = [math.inf, math.inf]
    for each in (math.ceil(4 * 1.5**k) for k in range(45)):
        errors = spread / math.sqrt(each)
        seen, fresh = rng.normal(table, errors, (2, *table.shape))
        play = least_gap(seen).reshape(table.shape[1:])
        weights = [
            ((np.indices(play.shape)[i] == a) * play.sum(i, keepdims=True) - play, errors[i])
            for i in range(len(table))
            for a in range(play.shape[i])
        ]
        every = -NormalDist().inv_cdf(0.025 / table.size)
        usual = [every * np.abs(w * e).sum() for w, e in weights]
        sharp = [1.96 * np.linalg.norm(w * e) for w, e in weights]
        for way, (means, margins) in enumerate([(seen, usual), (fresh, sharp)]):
            if (gains(means) @ play.ravel() + margins).max() <= target:
                needed[way] = min(needed[way], (1 + way) * each * size)
        if max(needed) < math.inf:
            break
    return needed[0], needed[1]


def certify(target: float = 0.01) -> None:
    rows = []
    for shape, zero_sum, noise, count in [
        ((10, 10), False, "0/1", 9),
        ((5, 5, 5), False, "0/1", 5),
        ((30, 30), False, "0/1", 3),
        ((10, 10), True, "sd 0.05", 7),
        ((30, 30), True, "sd 0.05", 3),
        ((10, 10), True, "win or lose", 1),
    ]:
        calls = []
        for seed in range(count):
            table = random_table(shape, zero_sum, seed)
            found = gs.approximate(simulated(table, noise), target=target, seed=seed)
            calls.append([found.calls, *evenly_certified(table, noise, target, seed)])
        ours, usual, sharp = map(int, np.median(calls, axis=0))
        name = f"{'x'.join(map(str, shape))}{' zero-sum' * zero_sum}, {noise}"
        rows.append([name, count, ours, usual, ours / usual, sharp, ours / sharp])
    header = ["Game", "Games", "Median calls", "Even, all cells bounded", "Ratio"]
    print_table([*header, "Even, with fresh calls", "Ratio"], rows)


def coverage(runs: int = 100) -> None:
    cases: list[tuple[tuple[int, ...], bool, str, dict[str, Any]]] = [
        ((4, 4), True, "win or lose", {"calls": 1000}),
        ((2, 3, 4), False, "lognormal", {"calls": 1000}),
        ((4, 3), True, "Pareto 2.1", {"calls": 1000}),
        ((3, 3), True, "2% jackpots", {"calls": 2000}),
        ((4, 4), True, "0/1", {"calls": 10_000, "target": 0.1}),
        ((3, 3), True, "lognormal", {"calls": 10_000, "target": 0.3}),
        ((3,) * 8, False, "lognormal", {"calls": 1000}),
    ]
    rows = []
    for shape, zero_sum, noise, aim in cases:
        figures = []
        for seed in range(runs):
            table = random_table(shape, zero_sum, seed)
            found = gs.approximate(simulated(table, noise), seed=seed, **aim)
            gap = true_gap(table, found.distribution) * SCALES.get(noise, 1)
            low, high = found.cce_gap_interval
            figures.append([low <= gap <= high, gap, high])
        held, gap, top = np.mean(figures, axis=0).tolist()
        name = f"{'x'.join(map(str, shape))}{' zero-sum' * zero_sum}, {noise}"
        said = ", ".join(f"{key} {value:,}" for key, value in aim.items())
        rows.append([name, said, found.method, f"{round(held * runs)} of {runs}", gap, top])
    print_table(["Game", "Aim", "Method", "Held", "Mean true gap", "Mean top"], rows)


def overhead() -> None:
    rows = []
    for shape, calls, is_logged in [
        ((10, 10), 10**4, False),
        ((30, 30), 10**4, False),
        ((5,) * 6, 10**4, False),
        ((10, 10), 10**4, True),
        ((10, 10), 10**6, False),
        ((10, 10), 10**6, True),
    ]:
        game = simulated(random_table(shape, len(shape) == 2, 0), "sd 0.05")
        gs.approximate(game, 500)
        rng, start = np.random.default_rng(0), time.process_time()
        for profile in itertools.repeat((0,) * len(shape), 10**4):
            game.simulator(profile, rng)
        bare, start = (time.process_time() - start) / 10**4, time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            found = gs.approximate(game, calls, log=Path(folder, "calls.db") if is_logged else None)
        spent = (time.process_time() - start) / found.calls - bare
        rows.append(["x".join(map(str, shape)), calls, "yes" if is_logged else "no", 1e6 * spent])
    print_table(["Game", "Calls", "Log", "Own microseconds a call"], rows)


SECTIONS = gaps, larger, bundled, certify, coverage, overhead

if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
