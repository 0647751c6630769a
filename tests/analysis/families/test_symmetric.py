"""Mixtures by role, missing profiles and intervals from samples."""

import numpy as np
import pytest

import gamesim as gs
from gamesim.analysis.families import crowd
from tests.crowds import random_symmetric, symmetric_table

GAME = random_symmetric(1)
TABLE = symmetric_table(GAME)
MIXTURES = {"r0": [0.3, 0.7], "r1": [0.0, 0.5, 0.5, 0.0], "r2": [0.0, 1.0, 0.0]}


def without(game, is_dropped):
    kept = ~is_dropped(game.profiles)
    return gs.SymmetricGame(game.roles, game.strategies, game.profiles[kept], game.payoffs[kept])


def test_mixtures_by_role_in_any_form():
    expected = gs.assess(TABLE, strategies=[MIXTURES[role] for role in GAME.player_roles])
    by_name = {**MIXTURES, "r2": {"s1": 1}}
    for given in (MIXTURES, by_name, list(MIXTURES.values())):
        assert gs.ne_gap(GAME, given) == pytest.approx(expected.ne_gap)
        assert gs.nash_conv(GAME, given) == pytest.approx(expected.nash_conv)
    found = gs.assess(GAME, strategies=MIXTURES)
    assert found.payoffs == pytest.approx(expected.payoffs)
    assert np.asarray(found.distribution) == pytest.approx(expected.distribution)
    drawn = found.distribution.draw(np.random.default_rng(0), 20_000)
    joint = gs.SparseDistribution.merged(drawn, np.ones(len(drawn)), GAME.shape)
    assert np.asarray(joint) == pytest.approx(expected.distribution, abs=0.012)


def test_players_with_strategies_of_their_own_in_a_large_game(monkeypatch):
    monkeypatch.setattr(crowd, "SMALL_GAME_PROFILES", 0)
    rng = np.random.default_rng(0)
    strategies = [rng.dirichlet(np.ones(count)) for count in GAME.shape]
    found, expected = (gs.assess(game, strategies=strategies) for game in (GAME, TABLE))
    assert (found.nash_conv, found.ce_gap) == pytest.approx((expected.nash_conv, expected.ce_gap))
    assert found.payoffs == pytest.approx(expected.payoffs)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"r0": [1, 0]}, "mixture for the role 'r1'"),
        ({**MIXTURES, "r3": [1]}, "Unknown role 'r3'"),
        ({**MIXTURES, "r0": {"s7": 1}}, "strategy of the role 'r0': 's7'"),
        ({**MIXTURES, "r0": [0.5, 0.2]}, "role 'r0' sums to 0.7"),
    ],
)
def test_bad_mixtures(given, message):
    with pytest.raises(gs.GamesimError, match=message):
        gs.ne_gap(GAME, given)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_a_nash_equilibrium(seed):
    sizes, widths = [((3, 1, 2), (2, 4, 3)), ((5,), (5,)), ((1, 1), (6, 4)), ((4, 1), (3, 1))][
        seed % 4
    ]
    game = random_symmetric(seed, sizes, widths)
    found = gs.solve(game, "nash")
    strategies = [found.mixtures[role] for role in game.player_roles]
    checked = gs.assess(game.to_finite(), strategies=strategies)
    gains = [deviation.nash_gain for deviation in checked.deviations]
    assert (gains <= 1e-9 * np.ptp(game.payoff_ranges, axis=1)).all()
    assert found.gap == pytest.approx(checked.ne_gap, abs=1e-9)


def test_the_volunteer_s_dilemma_has_its_closed_form():
    def payoffs(counts):
        return np.column_stack([np.full(len(counts), 0.9), counts[:, 0] > 0])

    game = gs.SymmetricGame.from_function({"p": 200}, {"p": ["help", "wait"]}, payoffs)
    assert gs.solve(game, "nash").mixtures["p"][1] == pytest.approx(0.1 ** (1 / 199), abs=1e-9)


def test_a_role_s_payoff_as_the_objective():
    weights = [role == "r2" for role in GAME.player_roles]
    expected = gs.solve(TABLE, "cce", np.tensordot(weights, TABLE.payoffs, 1) / 2)
    assert gs.solve(GAME, "cce", "player:r2").objective_value == pytest.approx(
        expected.objective_value
    )
    with pytest.raises(gs.GamesimError, match="to_finite"):
        gs.solve(GAME, "cce", "gini")


def test_standing_over_counts_is_that_of_the_table():
    play = gs.assess(GAME, strategies=MIXTURES).distribution
    ours, theirs = gs.standing(GAME, play), gs.standing(TABLE, np.asarray(play))
    assert (ours.distance, ours.position) == pytest.approx((theirs.distance, theirs.position))
    assert gs.cce_gap(TABLE, np.asarray(ours.nearest)) < 1e-7 * GAME.payoff_span


def test_missing_profiles_matter_only_where_they_are_needed():
    far = without(GAME, lambda counts: counts[:, 7] == 0)
    assert gs.ne_gap(far, MIXTURES) == pytest.approx(gs.ne_gap(GAME, MIXTURES))
    lacking = {"r0": {"s0": 3}, "r1": {"s1": 1}, "r2": {"s0": 1, "s1": 1}}
    near = without(GAME, lambda counts: (counts == [3, 0, 0, 1, 0, 0, 1, 1, 0]).all(axis=1))
    assert (near.missing(), near.is_complete, GAME.missing()) == ([lacking], False, [])
    with pytest.warns(gs.GamesimWarning, match="lacks"):
        found = gs.assess(near, strategies=MIXTURES)
    assert (found.cce_gap, found.details["missing"]) == (None, [lacking])
    assert found.payoffs == pytest.approx(gs.assess(GAME, strategies=MIXTURES).payoffs)
    assert 0 < found.details["cce_gap_at_least"] <= gs.ne_gap(GAME, MIXTURES) + 1e-12
    for ask in (lambda: gs.ne_gap(near, MIXTURES), lambda: gs.simulate(near), near.to_finite):
        with pytest.raises(gs.GamesimError) as caught:
            ask()
        assert str(lacking) in str(caught.value)


def test_a_game_too_large_to_number_answers_from_a_few_profiles():
    names, profiles = [f"s{s}" for s in range(40)], np.zeros((40, 40), int)
    profiles[:, 0] = 499
    profiles += np.eye(40, dtype=int)
    game = gs.SymmetricGame({"p": 500}, {"p": names}, profiles, -np.tile(np.arange(40.0), (40, 1)))
    assert game.n_profiles > 2**128
    assert gs.solve(game, "nash").mixtures["p"][0] == 1
    with pytest.raises(gs.GamesimError, match="1,000 or more"):
        gs.ne_gap(game, {"p": np.full(40, 1 / 40)})


@pytest.mark.filterwarnings("ignore:The game lacks")
@pytest.mark.parametrize("concept", ["nash", "cce", "ce"])
@pytest.mark.parametrize("seed", range(1, 3))
def test_fetching_the_profiles_that_are_named_ends_at_a_true_equilibrium(concept, seed):
    whole = random_symmetric(seed, (3, 2), (3, 3))
    named = [whole.assignment(row) for row in whole.profiles]
    held = np.arange(len(named)) == 0
    while True:
        part = without(whole, lambda _: ~held)
        try:
            found = gs.solve(part, concept)
            break
        except gs.GamesimError as error:
            wanted = [named.index(profile) for profile in error.missing]
            assert wanted and not held[wanted].any()
            held[wanted] = True
    checked = gs.assess(whole, found.distribution)
    assert (checked.ce_gap if concept == "ce" else checked.cce_gap) < 1e-6 * whole.payoff_span


@pytest.mark.parametrize("runs", [3, 20])
def test_the_interval_of_held_out_play_holds_the_true_gap(runs):
    whole, rng = random_symmetric(2, (3, 1), (3, 2), (1, 1)), np.random.default_rng(0)
    mixtures = {"r0": [0.5, 0.5, 0], "r1": [0.2, 0.8]}
    truth, held, widths = gs.ne_gap(whole, mixtures), 0, []
    for _ in range(60):
        rows = np.repeat(np.arange(len(whole.profiles)), rng.integers(runs, 2 * runs, 20))
        noise = rng.normal(size=(len(rows), 5)) + rng.normal(size=(len(rows), 1))
        game = gs.SymmetricGame(
            whole.roles, whole.strategies, whole.profiles[rows], whole.payoffs[rows] + 0.3 * noise
        )
        low, high = gs.assess(game, strategies=mixtures, held_out=True).cce_gap_interval
        held += low <= truth <= high
        widths.append(high - low)
    assert held >= 55
    assert np.mean(widths) < 1.5 / np.sqrt(runs)
    assert gs.assess(whole, strategies=mixtures).cce_gap_interval is None
    for found in (gs.solve(game, "ce", epsilon=0.1), gs.simulate(game, rounds=200)):
        assert found.cce_gap_interval[0] <= found.cce_gap <= found.cce_gap_interval[1]
        low, high = found.details["ce_gap_interval"]
        assert low <= found.ce_gap < high


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profiles": [[2, 0], [1, 2]]}, r"profiles\[1\], the counts of the role 'p' sum to 3"),
        ({"profiles": [[2, 0], [3, -1]]}, r"profiles\[1\] must be whole"),
        ({"profiles": [[2, 0, 0]]}, "each of the 2 strategies"),
        ({"payoffs": [[1, 0]]}, "payoffs has shape"),
        ({"payoffs": [[1, 0], [0, np.inf]]}, r"payoffs\[1, 1\] is infinite"),
        ({"roles": {"p": 0}}, "players of the role 'p'"),
        ({"strategies": {"p": ["a", "a"]}}, "two strategies named 'a'"),
        ({"strategies": {"q": ["a", "b"]}}, "role among the strategies: 'q'"),
    ],
)
def test_bad_games(changes, message):
    given = {"roles": {"p": 2}, "strategies": {"p": ["a", "b"]}}
    given |= {"profiles": [[2, 0], [1, 1]], "payoffs": [[1, 0], [2, 3]]}
    with pytest.raises(gs.GamesimError, match=message):
        gs.SymmetricGame(**given | changes)


def test_a_function_of_one_profile_is_told_how_to_take_all():
    with pytest.raises(gs.GamesimError, match="called once, with every profile"):
        gs.SymmetricGame.from_function({"p": 3}, {"p": ["a", "b"]}, lambda c: [c[0], c[1]])
