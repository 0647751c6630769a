"""`approximate` where no table can be modelled: an auction, crowds, and continuous actions.

Every true gap is computed from the game's own formula. Given a folder that holds EGTAOnline's
example `game.json` and `sim.py`, it runs that market instead.
"""

import random
import runpy
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

import gamesim as gs
from benchmarks.measure import print_table
from gamesim.scenario.programs import with_program
from gamesim.support.arrays import Floats

SHADES = np.linspace(0.3, 1.0, 8)
ROADS = np.array([1.0, 1.5, 2.0])
COSTS = np.array([0.2, 0.25, 0.3, 0.35])


def auction(profile: tuple[int, ...], rng: np.random.Generator) -> Floats:
    values, payoffs = rng.lognormal(1, 0.5, 6), np.zeros(6)
    bids = values * SHADES[list(profile)]
    payoffs[bids.argmax()] = (values - bids)[bids.argmax()] * rng.poisson(10)
    return payoffs


def auction_gap(play: gs.SparseDistribution) -> float:
    """By quadrature over a bidder's own value, for each set of the others' shades."""
    scores = np.linspace(-5, 6, 111)
    worth = 10 * np.exp(1 + scores / 2) * norm.pdf(scores) / norm.pdf(scores).sum()
    beats = norm.logcdf(scores + 2 * np.log(SHADES[:, None] / SHADES)[..., None])
    gap = 0.0
    for i in range(6):
        others = np.delete(play.profiles, i, axis=1)
        codes, places = np.unique((6**others).sum(axis=1), return_inverse=True)
        counts = codes[:, None] // 6 ** np.arange(8) % 6
        paid = (np.exp(np.einsum("cb,abv->cav", counts, beats)) @ worth * (1 - SHADES))[places]
        own = paid[np.arange(len(paid)), play.profiles[:, i]]
        gap = max(gap, float((play.weights @ (paid - own[:, None])).max()))
    return gap


def roads(profile: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return (-ROADS * (np.bincount(profile, minlength=3) - 1))[list(profile)]


def roads_gap(play: gs.SparseDistribution) -> float:
    chosen = play.profiles[..., None] == np.arange(3)
    paid = -ROADS * (chosen.sum(axis=1, keepdims=True) - chosen)
    gains = paid - (paid * chosen).sum(axis=2, keepdims=True)
    return max(0.0, float(np.tensordot(play.weights, gains, 1).max()))


def cournot(profile: tuple[Floats, ...], rng: np.random.Generator) -> Floats:
    """The noise depends on the actions, so that common random numbers do not cancel it."""
    made = np.concatenate(profile)
    noise = np.random.default_rng([rng.integers(2**32), *made.view(np.uint32)]).normal(0, 0.1, 4)
    return made * (1 - made.sum() / 4 - COSTS) + noise


def cournot_gap(play: gs.ActionSample) -> float:
    made, total = play.points, play.points.sum(axis=1, keepdims=True)
    margins = play.weights @ (1 - (total - made) / 4 - COSTS)
    best = np.clip(2 * margins, 0, 1)
    return float(
        (best * (margins - best / 4) - play.weights @ (made * (1 - total / 4 - COSTS))).max()
    )


def compared() -> None:
    cases: list[tuple[str, gs.SimulatedGame, Callable[[Any], float], int, int]] = [
        (
            "6 bidders, one role",
            gs.SimulatedGame([8] * 6, auction, roles=[0] * 6),
            auction_gap,
            20_000,
            8,
        ),
        ("6 bidders", gs.SimulatedGame([8] * 6, auction), auction_gap, 20_000, 3),
        (
            "40 drivers, one role",
            gs.SimulatedGame([3] * 40, roads, roles=[0] * 40),
            roads_gap,
            5000,
            3,
        ),
        ("40 drivers", gs.SimulatedGame([3] * 40, roads), roads_gap, 5000, 3),
        ("4 Cournot firms", gs.SimulatedGame([gs.Box(0, 1)] * 4, cournot), cournot_gap, 5000, 3),
    ]
    rows = []
    for name, game, gap_of, calls, seeds in cases:
        figures = []
        for seed in range(seeds):
            found = gs.approximate(game, calls, seed=seed)
            learned = gs.simulate(game, rounds=calls, budget=0, seed=seed)
            top = found.cce_gap_interval[1]
            figures.append([gap_of(found.distribution), top, gap_of(learned.distribution)])
        (gap, top, learning), worst = np.mean(figures, axis=0), np.max(figures, axis=0)
        rows.append([name, calls, seeds, gap, worst[0], top, worst[1], learning, gap / learning])
    header = ["Game", "Calls", "Seeds", "True gap", "Worst", "Interval's top", "Worst"]
    print_table([*header, "`simulate`", "Ratio"], rows)


def seeded_market(folder: Path) -> gs.SimulatedGame:
    """The same simulator in this process, seeded, so that deviations can share their noise."""
    execute, header = (
        runpy.run_path(str(folder / "sim.py"))["execute"],
        gs.load_game(folder / "game.json"),
    )
    assert isinstance(header, gs.SymmetricGame)
    roles, configuration = header.player_roles, header.configuration

    def simulator(profile: tuple[str, ...], rng: np.random.Generator) -> list[float]:
        random.seed(int(rng.integers(2**62)))
        # It ignores a fourth part of a name, which keeps each player in its own seat.
        names = [f"{name}_{configuration['markup']}_{i}" for i, name in enumerate(profile)]
        assignment: dict[str, dict[str, int]] = {role: {} for role in roles}
        for role, name in zip(roles, names, strict=True):
            assignment[role][name] = 1
        paid = execute({"configuration": configuration, "assignment": assignment})["players"]
        return [paid[seat][0] for seat in zip(roles, names, strict=True)]

    return gs.SimulatedGame(header.actions or [], simulator, roles=roles)


def market(folder: Path) -> None:
    """The roles' mixtures, played independently, are measured again with further fresh calls."""
    command = f'"{sys.executable}" "{folder / "sim.py"}" 1 --single'
    found = gs.approximate(with_program(gs.load_game(folder / "game.json"), command), 100_000)
    again = gs.assess(seeded_market(folder), strategies=found.mixtures, budget=200_000)
    row = [found.cce_gap, found.cce_gap_interval[1], again.cce_gap, again.cce_gap_interval[1]]
    print_table(["Estimate", "Top", "From 200,000 more calls", "Top"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    market(Path(sys.argv[1])) if sys.argv[1:] else compared()
