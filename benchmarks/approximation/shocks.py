"""Do intervals hold when a rare prize or loss decides which action is best?

`python -m benchmarks.approximation.shocks [RUNS]`. One action of one player carries a shock that
is worth 0.5 on average, so the rarer it is, the larger. Half of the simulators draw from a
generator of their own, and half have ordinary noise as well.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import gamesim as gs
from benchmarks.approximation.tables import true_gap
from benchmarks.measure import print_table
from gamesim.support.arrays import Floats

SMALL = [(2, 2), (2, 3), (3, 3), (2, 3, 2)]
WORTH = 0.5
NOISE = 0.1


class Case(NamedTuple):
    shapes: list[tuple[int, ...]]
    rarity: float
    has_range: bool
    aim: dict[str, Any]


def shocked_game(
    shape: tuple[int, ...], rarity: float, has_range: bool, seed: int
) -> tuple[gs.SimulatedGame, Floats]:
    """A game with a shock, and its table of true means."""
    choosing = np.random.default_rng([11, seed])
    usual = 0.4 * choosing.random((len(shape), *shape))
    by_profile = np.moveaxis(usual, 0, -1)
    player = int(choosing.integers(len(shape)))
    action = int(choosing.integers(shape[player]))
    shock = choosing.choice([-WORTH, WORTH]) / rarity
    noise = choosing.choice([0.0, NOISE])
    own_generator = choosing if choosing.random() < 0.5 else None

    def simulator(profile: tuple[int, ...], rng: np.random.Generator) -> Floats:
        rng = own_generator or rng
        payoffs = by_profile[profile] + rng.uniform(-noise, noise, len(shape))
        if profile[player] == action and rng.random() < rarity:
            payoffs[player] += shock
        return payoffs

    means = usual.copy()
    np.moveaxis(means[player], player, 0)[action] += shock * rarity
    payoff_range = (min(shock, 0) - NOISE, max(shock, 0) + 0.4 + NOISE) if has_range else None
    return gs.SimulatedGame(shape, simulator, payoff_range), means


def measured(case: Case, runs: int) -> list[Any]:
    """A row of the table. With `budget` in the aim, `assess` measures a random profile."""
    held = met = falsely_met = 0
    for seed in range(runs):
        shape = case.shapes[seed % len(case.shapes)]
        game, means = shocked_game(shape, case.rarity, case.has_range, seed)
        if "budget" in case.aim:
            play = np.zeros(shape)
            play.flat[seed // len(case.shapes) % play.size] = 1
            found: Any = gs.assess(game, play, seed=seed, **case.aim)
        else:
            found = gs.approximate(game, seed=seed, **case.aim)
        gap = true_gap(means, found.distribution)
        low, high = found.cce_gap_interval
        held += low - 1e-12 <= gap <= high + 1e-12
        if getattr(found, "met_target", False):
            met += 1
            falsely_met += gap > case.aim["target"]
    games = ", ".join("x".join(map(str, shape)) for shape in case.shapes)
    aim = ", ".join(f"{key} {value:,}" for key, value in case.aim.items())
    targets = f"{falsely_met} of {met}" if "target" in case.aim else "-"
    has_range = "yes" if case.has_range else "no"
    return [games, f"{case.rarity:.1%}", has_range, aim, f"{held} of {runs}", targets]


def cases() -> list[Case]:
    aims: list[dict[str, Any]] = [
        {"calls": 2000},
        {"calls": 20_000, "target": 0.05},
        {"budget": 2000},
    ]
    found = [Case(SMALL, rarity, False, aim) for rarity in (0.1, 0.03, 0.01) for aim in aims]
    found += [Case(SMALL, rarity, True, aim) for rarity in (0.1, 0.01, 0.001) for aim in aims]
    for shapes in [(4, 4), (5, 4)], [(10, 10)], [(3,) * 8]:
        found += [Case(list(shapes), 0.01, False, {"calls": calls}) for calls in (2000, 10_000)]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    run_count = int(sys.argv[1]) if sys.argv[1:] else 200
    header = ["Games", "Rarity", "Range", "Aim", "Held", "False targets"]
    print_table(header, [measured(case, run_count) for case in cases()])
