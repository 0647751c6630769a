"""How near each learner comes to a CCE, on games that `auto` was not fitted on.

`python -m benchmarks.learning.learners [rivals] [games] [conditions] [alone] [convex]` prints
the tables named, or all. They are accuracy figures, so the machine's speed does not change them.
With GAMESIM_TEST_DATA set, the public games in that folder join the second table.
"""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import print_table
from gamesim.learners.catalog import find_algorithm

COURNOT_EQUILIBRIUM = [0.88, 0.68, 0.48, 0.28]
DELAYS: list[int | str] = [1, 100, "t^0.75", "t", "t*log(t)"]
FIRST_SEED = 9000
LEARNERS: dict[str, dict[str, Any]] = {
    "exp3, auto": {},
    "exp3, simple": {"tuning": "simple"},
    "exp3, paper": {"tuning": "paper"},
    **{name: {"learner": name} for name in ("ftrl", "dada-exp3", "swap-exp3", "hedge", "uniform")},
}
BUNDLED = [
    "battle_of_the_sexes",
    "biased_rps",
    "blotto",
    "channel_choice",
    "chicken",
    "first_price_auction",
    "matching_pennies",
    "matching_pennies_3p",
    "network_zero_sum",
    "prisoners_dilemma",
    "shapley",
]
PUBLIC = {
    "soccer": "meta_openspiel/soccer.txt",
    "RoShamBo bots": "meta_openspiel/bot_table_file.txt",
    "Pokemon types": "matchup_pokemon/chart.csv",
    "fighting games": "matchup_fighting/[mg]*.csv",
    "twelve .nfg games": "nfg_neng/**/*.nfg",
}

_EXP3 = find_algorithm("exp3")
UNTOLD = replace(
    _EXP3,
    plan=lambda s: _EXP3.plan(replace(s, rounds=None, delay=gs.Delay(), slowest=gs.Delay())),
)
"""What `gs.EXP3(n)` is: a learner that is told neither the horizon nor the delay."""


def random_games(shape: Sequence[int], count: int = 12) -> list[Any]:
    """Every other one is zero-sum."""
    return [gs.random_game(shape, seed=FIRST_SEED + i, zero_sum=i % 2 == 0) for i in range(count)]


def mean_gap(games: Sequence[Any], **settings: Any) -> float:
    """As a share of the payoff range, with one replica a game and no reweighting."""
    gaps = []
    for seed, game in enumerate(games, FIRST_SEED):
        result = gs.simulate(game, seed=seed, refine=False, **settings)
        gaps.append(result.cce_gap / game.payoff_span)
    return float(np.mean(gaps))


def figure(value: float) -> str:
    return f"{value:.4f}" if abs(value) < 0.02 else f"{value:.3f}"


def both(games: Sequence[Any], **settings: Any) -> str:
    gaps = (mean_gap(games, tuning=tuning, **settings) for tuning in ("auto", "simple"))
    return " / ".join(map(figure, gaps))


def rivals(names: Sequence[str] = tuple(LEARNERS)) -> None:
    print("Mean CCE gap on twelve random 10x10 games at 10^6 rounds\n")
    games = random_games((10, 10))
    rows = [
        [name, *(figure(mean_gap(games, rounds=10**6, delay=d, **LEARNERS[name])) for d in DELAYS)]
        for name in names
    ]
    print_table(["Learner", *(f"`{delay}`" for delay in DELAYS)], rows)


def _families() -> Iterator[tuple[str, list[Any], dict[str, Any]]]:
    for shape in [(2, 2), (3, 20), (30, 30), (100, 100), (4, 6, 8)]:
        yield f"random {'x'.join(map(str, shape))}", random_games(shape, 8), {}
    for name in BUNDLED:
        yield name, [gs.load_game(name)] * 4, {}
    if folder := os.environ.get("GAMESIM_TEST_DATA"):
        for name, pattern in PUBLIC.items():
            found = [gs.load_game(path) for path in sorted(Path(folder).glob(pattern))]
            yield name, found * max(1, 4 // len(found)), {}
    for power, count in [(3, 24), (4, 24), (7, 2)]:
        yield f"10x10, 10^{power} rounds", random_games((10, 10), count), {"rounds": 10**power}


def games() -> None:
    print("Mean CCE gap of auto / simple, at 10^5 rounds unless stated\n")
    rows = [
        [label, *(both(found, **{"rounds": 10**5, "delay": d, **settings}) for d in DELAYS)]
        for label, found, settings in _families()
    ]
    print_table(["Games", *(f"`{delay}`" for delay in DELAYS)], rows)


def conditions() -> None:
    print("Mean CCE gap of auto / simple under other delays, at 10^5 rounds\n")
    declared = ["geometric(50)", "uniform(1, 2000)", "pareto(1.5)", "pareto(0.5, 10)", 5000]
    declared += ["100, loss=0.5", "t^0.75, loss=0.9", [1, 1000], [1, "t"], [100, "t^0.75"]]
    cases = [(f"`{delay}`", {"delay": delay}) for delay in declared]
    for delay in [1, 100, 3000, "t^0.75", "t", "100, loss=0.9"]:
        cases.append((f"`{delay}`, not declared", {"delay": delay, "learner": UNTOLD}))
    columns = {"10x10": random_games((10, 10)), "3x3": random_games((3, 3))}
    rows = [
        [label, *(both(found, rounds=10**5, **settings) for found in columns.values())]
        for label, settings in cases
    ]
    print_table(["Delay", *columns], rows)


def adversaries(rounds: int) -> dict[str, Any]:
    """Five arms with 0/1 costs. One arm at a time costs 0.3 on average, and the rest 0.6."""
    t = np.arange(rounds)
    best_arms = {
        "the best arm stays": 0 * t,
        "it switches after a third": t > rounds / 3,
        "it switches as t doubles": np.log2(t + 1).astype(int) % 2,
    }
    draws = np.random.default_rng(FIRST_SEED).random((rounds, 5))
    return {
        label: gs.Adversary(1.0 * (draws < 0.6 - 0.3 * (best[:, None] == np.arange(5))))
        for label, best in best_arms.items()
    }


def alone() -> None:
    print("Regret a round of one agent, auto / simple; below 0 it beats every fixed arm\n")
    horizons = [10**4, 10**5, 10**6]
    cases: dict[str, dict[str, Any]] = {
        "`100`": {"delay": 100},
        "`100`, not declared": {"delay": 100, "learner": UNTOLD},
        "`t^0.75`": {"delay": "t^0.75"},
    }
    rows: dict[tuple[str, str], list[str]] = {}
    for rounds in horizons:
        for label, adversary in adversaries(rounds).items():
            for case, settings in cases.items():
                results = (
                    gs.simulate(adversary, rounds=rounds, replicas=4, tuning=tuning, **settings)
                    for tuning in ("auto", "simple")
                )
                cell = " / ".join(figure(result.regret / rounds) for result in results)
                rows.setdefault((label, case), []).append(cell)
    header = ["Costs", "Delay", *(f"{rounds:,} rounds" for rounds in horizons)]
    print_table(header, [[*key, *cells] for key, cells in rows.items()])


def convex() -> None:
    print("CCE gap of FKM as a share of the payoff range, auto / paper\n")
    rows, distances = [], []
    for name in ("cournot", "kelly_auction", "braess_routing", "saddle"):
        game, cells = gs.load_game(name), []
        for delay in DELAYS:
            runs = [gs.simulate(game, rounds=1e6, delay=delay, tuning=t) for t in ("auto", "paper")]
            cells.append(" / ".join(figure(run.cce_gap / game.payoff_span) for run in runs))
            if name == "cournot":
                errors = [np.concatenate(run.mean_actions) - COURNOT_EQUILIBRIUM for run in runs]
                distances.append(" / ".join(figure(np.abs(own).max()) for own in errors))
        rows.append([name, *cells])
    header = ["Game", *(f"`{delay}`" for delay in DELAYS)]
    print_table(header, [*rows, ["cournot, distance", *distances]])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    tables = {table.__name__: table for table in (rivals, games, conditions, alone, convex)}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(__doc__)
    for name in sys.argv[1:] or tables:
        tables[name]()
