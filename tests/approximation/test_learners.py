import numpy as np
import pytest

import gamesim as gs

COSTS = np.array([1.0, 1.5, 2.0])


def roads(profile, rng):
    return rng.normal((-COSTS * (np.bincount(profile, minlength=3) - 1))[list(profile)])


def test_a_role_learns_the_mixture_that_equalises_the_roads():
    found = gs.approximate(gs.SimulatedGame([3] * 30, roads, roles=["driver"] * 30), 2000)
    assert found.method == "learners" and found.calls <= 2000 and not found.warnings
    equal = (1 / COSTS) / (1 / COSTS).sum()
    assert found.mixtures["driver"] == pytest.approx(equal, abs=0.01)
    assert found.cce_gap_interval[1] < 1.5  # uniform play's gap is 4.8
    drawn = found.sample(2000, seed=1)
    assert np.bincount(drawn.ravel()) / drawn.size == pytest.approx(equal, abs=0.02)


def test_many_profiles_with_unequal_action_counts(noisy):
    best = np.array([1, 6, 0, 3, 2, 8])
    game = gs.SimulatedGame([4, 7, 5, 6, 3, 9], lambda p, rng: rng.normal(p == best, 0.5))
    found = gs.approximate(game, 2500)
    true_gap = max(1 - marginal[a] for marginal, a in zip(found.marginals, best, strict=True))
    assert found.cce_gap_interval[0] <= true_gap <= found.cce_gap_interval[1] and true_gap < 0.03
    assert found.distribution[tuple(best)] > 0.85


def test_continuous_actions_reach_the_known_equilibrium():
    def simulator(profile, rng):
        x, y = profile
        return rng.normal([-((x[0] - y[1] / 2) ** 2), -((y - [0.2, 0.8, 0]) ** 2).sum()], 0.1)

    found = gs.approximate(gs.SimulatedGame([gs.Box(-1, 3), gs.Simplex(3)], simulator), 3000)
    assert np.concatenate(found.mean_actions) == pytest.approx([0.4, 0.2, 0.8, 0], abs=0.06)
    assert found.details["lower_bound"] and "lower bound" in " ".join(str(found).split())
    with pytest.raises(gs.GamesimError, match="finite actions"):
        found.sample(3)


@pytest.mark.parametrize("players", [2, 12])
def test_players_who_are_not_interchangeable_are_named(players):
    def simulator(profile, rng):
        return rng.normal(np.array(profile) * np.r_[-1, np.ones(players - 1)])

    with pytest.warns(gs.GamesimWarning, match="role 'firm' are not interchangeable.*'player_0'"):
        gs.approximate(gs.SimulatedGame([3] * players, simulator, roles=["firm"] * players), 800)


def test_heavy_tails_raise_no_false_alarm_about_roles():
    def simulator(profile, rng):
        return np.array(profile) * rng.pareto(1.5, 4) * (rng.random(4) < 0.1)

    for seed in range(5):
        game = gs.SimulatedGame([3] * 4, simulator, roles=["a", "b", "a", "b"])
        found = gs.approximate(game, 500, seed=seed)
        assert not found.warnings and found.mixtures.keys() == {"a", "b"}
        np.testing.assert_allclose(found.distribution, found.distribution.transpose(2, 1, 0, 3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"roles": "ab"}, "one name for each of the 2"),
        ({"roles": ["a", "a"]}, "share the role 'a', but their actions differ"),
        ({"clip": True}, "needs a payoff_range"),
    ],
)
def test_bad_games_are_named(options, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.SimulatedGame([2, 3], roads, **options)
