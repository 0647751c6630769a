import numpy as np
import pytest

import gamesim as gs


@pytest.fixture
def noisy():
    """A simulator of a known table, which counts its calls in `made`, and that table's true gap."""

    def build(shape, seed=0, noise=0.1, zero_sum=False, scale=1.0, shift=0.0, **options):
        table = np.random.default_rng(seed).random((len(shape), *shape))
        if zero_sum:
            table[1] = 1 - table[0]

        def simulator(profile, rng):
            game.made.append(profile)
            means = table[(slice(None), *profile)]
            if noise == "coin":
                return rng.random(len(shape)) < means
            return shift + scale * (rng.normal(means, noise) if noise else means)

        game = gs.SimulatedGame(shape, Counted(simulator, [shape, seed, noise]), **options)
        game.made = []
        return game, lambda found: gs.cce_gap(gs.FiniteGame(list(table)), found.distribution)

    return build


class Counted:
    def __init__(self, function, identity):
        self.function, self.identity = function, identity

    def __call__(self, profile, rng):
        return self.function(profile, rng)

    def __fingerprint__(self):
        return self.identity
