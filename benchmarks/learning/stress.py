"""The default learner against `simple` and uniform play, over kinds of game and of delay.

`python -m benchmarks.learning.stress [tables] [noisy] [crowds] [throngs] [routing] [ranges]
[adversaries] [convex]` prints the tables named, or all, and then the cells that miss their mark.
A figure is a share: the CCE gap over uniform play's. The runs are seeded.

The marks: `auto`'s share is at most 1.5 times `simple`'s, or under 0.02. In a crowd it is also at
most 0.2. A wide range or none costs at most a factor of 1.5. Regret ends under 0.02, and falling.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import stats

import gamesim as gs
from benchmarks.learning.stress_adversaries import ATTACKS, regret
from benchmarks.measure import print_table
from gamesim.games.base import Game
from gamesim.support.arrays import Floats
from gamesim.testing import stress

ROUNDS = 10**5
DELAYS = [1, 1000, "t^0.75", "geometric(100), loss=0.3", "pareto(0.7)", "t"]
CROWD_DELAYS = DELAYS[:3]
CROWDS: list[Callable[[int], Game]] = [
    *(stress.congestion, stress.minority, stress.public_goods, stress.volunteers, stress.stag_hunt)
]
SEEDS = range(4000, 4006)
misses: list[str] = []


def share(games: Sequence[Game], **settings: Any) -> float:
    """The mean over the games, each played once with the learner's own weights."""
    runs = [gs.simulate(g, seed=i, refine=False, **settings) for i, g in enumerate(games, SEEDS[0])]
    return float(np.mean([run.cce_gap / run.uniform_gap for run in runs]))


def noisy_share(noise: Callable[[Floats], Floats], delay: Any, tuning: str) -> float:
    """A third, uniform player picks one of 1,000 outcomes of each cell. Gaps are of the means."""
    shares = []
    for seed in SEEDS:
        outcomes = noise(gs.random_game((4, 4), seed=seed, zero_sum=seed % 2 == 0).payoffs % 1)
        means = gs.FiniteGame(list(outcomes.mean(axis=-1)))
        game = gs.FiniteGame([*outcomes, 0 * outcomes[0]])
        settings: dict[str, Any] = {"delay": delay, "tuning": tuning, "rounds": ROUNDS}
        learners = ["exp3", "exp3", "uniform"]
        run = gs.simulate(game, learner=learners, seed=seed, refine=False, **settings)
        gap = gs.cce_gap(means, run.distribution.sum(axis=-1))
        shares.append(gap / gs.cce_gap(means, np.full((4, 4), 1 / 16)))
    return float(np.mean(shares))


def marked(text: str, holds: bool, where: str) -> str:
    if not holds:
        misses.append(f"{where}: {text}")
    return text if holds else f"**{text}**"


def against_simple(
    rows: dict[str, Callable[[Any, str], float]], delays: Sequence[Any], most: float = np.inf
) -> None:
    def cell(label: str, delay: Any) -> str:
        auto, simple = (rows[label](delay, tuning) for tuning in ("auto", "simple"))
        holds = (auto <= 1.5 * simple or auto < 0.02) and auto <= most
        return marked(f"{auto:.3f} / {simple:.3f}", holds, f"{label}, delay {delay}")

    table = [
        [label, "" if label.startswith(stress.FITTED) else "yes", *(cell(label, d) for d in delays)]
        for label in rows
    ]
    print_table(["Games", "Held out", *(f"`{delay}`" for delay in delays)], table)


def played(groups: Iterator[Sequence[Game]]) -> dict[str, Callable[[Any, str], float]]:
    def row(games: Sequence[Game]) -> Callable[[Any, str], float]:
        return lambda delay, tuning: share(games, delay=delay, tuning=tuning, rounds=ROUNDS)

    return {games[0].name.split(", seed")[0]: row(games) for games in groups}


def tables() -> None:
    def groups() -> Iterator[Sequence[Game]]:
        yield [gs.random_game((5, 5), seed=seed, zero_sum=seed % 2 == 0) for seed in SEEDS]
        yield [stress.outlier(10, seed) for seed in SEEDS]
        yield [stress.lopsided((3, 20), seed) for seed in SEEDS]
        yield [stress.lopsided((3, 4, 6), seed) for seed in SEEDS]
        yield [stress.auction(2, bids=20)] * 3
        yield [stress.auction(5)] * 3
        yield [stress.auction(3, bids=10, all_pay=True)] * 3
        yield [stress.travellers()] * 3
        yield [gs.random_polymatrix(nx.random_regular_graph(4, 60, seed=0), zero_sum=True)]
        yield [gs.load_game("channel_choice")] * 2

    print("Share of auto / simple\n")
    against_simple(played(groups()), DELAYS)


def noisy() -> None:
    places = (np.arange(1000) + 0.5) / 1000
    kinds: dict[str, Callable[[Floats], Floats]] = {
        "rare rewards, paid under 1% of the time": lambda m: np.where(
            places < m[..., None] / 100, 1.0, 0.0
        ),
        "heavy tails: Pareto(1.5) factors": lambda m: m[..., None] * places ** (-1 / 1.5),
        "wins and losses": lambda m: np.where(places < m[..., None], 1.0, 0.0),
        "normal noise, 3 times the range": lambda m: m[..., None] + 3 * stats.norm.ppf(places),
        "rare disasters": lambda m: m[..., None] - 100 * (places < m[::-1, ..., None] / 200),
    }

    def row(noise: Callable[[Floats], Floats]) -> Callable[[Any, str], float]:
        return lambda delay, tuning: noisy_share(noise, delay, tuning)

    print("Share of auto / simple in noisy 4x4 games\n")
    against_simple({label: row(noise) for label, noise in kinds.items()}, DELAYS)


def _crowds(sizes: Sequence[int]) -> None:
    def groups() -> Iterator[Sequence[Game]]:
        for kind in CROWDS:
            for players in sizes:
                yield [kind(players)] * (3 if players <= 10 else 1)
        for players in (n for n in sizes if 10 <= n <= 50):
            yield [stress.congestion(players, (1, 2, 4), power=4)]
            yield [stress.auction(players, bids=4, all_pay=True)]
            yield [stress.contest(players)]

    print("Share of auto / simple in crowds\n")
    against_simple(played(groups()), CROWD_DELAYS, most=0.2)


def crowds() -> None:
    _crowds([5, 10, 50])


def throngs() -> None:
    _crowds([1000])


def routing() -> None:
    print("Share of auto / simple in a town where routes jam at first\n")
    town = gs.load_game("river_town", vehicles=25)
    against_simple({"routing": played(iter([[town]]))[town.name]}, [20, 1000], most=0.2)


def ranges() -> None:
    def declared_share(game: gs.FiniteGame, unit: float, width: float) -> float:
        table, ends = np.moveaxis(unit * (2 + game.payoffs), 0, -1), (2 - width, 2 + width)
        simulated = gs.SimulatedGame(game.shape, lambda a, _: table[a], unit * np.array(ends))
        run = gs.simulate(simulated, delay=100, rounds=20_000, budget=100, refine=False)
        return gs.cce_gap(game, run.distribution) / gs.cce_gap(game, np.full(game.shape, 1 / 25))

    print("Share of auto in random 5x5 games at 20,000 rounds, by the declared range\n")
    games = [gs.random_game((5, 5), seed=seed, zero_sum=True) for seed in SEEDS[:3]]
    rows = []
    for unit in (1e-6, 1, 1e9):
        found = [
            float(np.mean([declared_share(game, unit, width) for game in games]))
            for width in (1, 1000, np.inf)
        ]
        cells = [marked(f"{x:.3f}", x <= 1.5 * found[0], f"payoffs near {unit}") for x in found]
        rows.append([f"{unit:g}", *cells])
    print_table(["Payoffs near", "Tight", "1,000 times too wide", "None"], rows)


def adversaries() -> None:
    print("Regret a round of auto / simple\n")
    horizons, rows = (10**5, 10**6), []
    for label, attack in ATTACKS.items():
        auto, simple = (
            [np.mean([regret(attack, n, seed, tuning) for seed in SEEDS[:3]]) for n in horizons]
            for tuning in ("auto", "simple")
        )
        cells = [f"{ours:.4f} / {theirs:.4f}" for ours, theirs in zip(auto, simple, strict=True)]
        holds = bool(auto[1] < 0.02 and (auto[1] < auto[0] or auto[1] <= 0))
        rows.append([label, cells[0], marked(cells[1], holds, label)])
    print_table(["Adversary", *(f"{n:,} rounds" for n in horizons)], rows)


def convex() -> None:
    print("Share of FKM's auto / paper\n")
    games = {name: gs.load_game(name) for name in ("cournot", "braess_routing", "saddle")}
    games["cournot, 16 firms"] = gs.load_game("cournot", costs=np.linspace(0.3, 0.32, 16).tolist())
    rows = []
    for label, game in games.items():
        cells = []
        for delay in CROWD_DELAYS:
            auto, paper = (
                share([game], delay=delay, tuning=tuning, rounds=ROUNDS)
                for tuning in ("auto", "paper")
            )
            cells.append(marked(f"{auto:.3f} / {paper:.3f}", auto <= 0.2, f"{label}, {delay}"))
        rows.append([label, *cells])
    print_table(["Game", *(f"`{delay}`" for delay in CROWD_DELAYS)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    parts = (tables, noisy, crowds, throngs, routing, ranges, adversaries, convex)
    by_name = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(by_name):
        sys.exit(__doc__)
    for name in sys.argv[1:] or by_name:
        by_name[name]()
    if misses:
        print("\n".join(["These cells miss their mark:", *misses]))
