"""Simulators that read gamesim's own objects. A log knows them by their source. Do not edit."""

from pathlib import Path

import gamesim as gs

TABLE = gs.load_game(Path(__file__).with_name("table.csv"))
CROWD = gs.SymmetricGame.from_function({"all": 3}, {"all": ["x", "y"]}, lambda counts: 1 / counts)
INNER = gs.SimulatedGame([2, 3], lambda profile, rng: rng.normal(profile))


def wrapped(profile, rng):
    noise = CROWD.n_players * INNER.simulator(profile, rng)
    return TABLE.payoffs[:, profile[0], profile[1]] + noise


game = gs.SimulatedGame([2, 3], wrapped)
