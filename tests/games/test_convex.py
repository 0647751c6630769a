import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar

import gamesim as gs
from tests.oracles import engine_actions

COSTS = np.array([0.2, 0.25, 0.3, 0.35])
EQUILIBRIUM = [0.88, 0.68, 0.48, 0.28]
UNIT = [gs.Box(0, 1)] * 4


def profits(actions):
    quantities = np.concatenate(actions)
    return quantities * (1 - quantities.sum() / 4 - COSTS)


jitted_profits = numba.njit(profits)

numbers = st.floats(-1e4, 1e4)
extents = st.just(0.0) | st.floats(1e-3, 1e3)
action_sets = st.one_of(
    st.lists(st.tuples(numbers, extents), min_size=1, max_size=5).map(
        lambda sides: gs.Box([low for low, _ in sides], [low + width for low, width in sides])
    ),
    st.builds(gs.Ball, st.lists(numbers, min_size=1, max_size=5), extents),
    st.builds(
        lambda n, free, low: gs.Simplex(n, n * low + free + 1e-6, low),
        st.integers(1, 6),
        extents,
        numbers,
    ),
)


@given(
    action_sets,
    st.sampled_from(
        [("fkm", t) for t in ("auto", "paper", "horizon", "doubling")] + [("gold", "auto")]
    ),
    st.sampled_from([1, "t", "geometric(9)"]),
)
def test_every_action_is_feasible(space, learner, delay):
    game = gs.Adversary(np.random.default_rng(0).normal(1, 1, (7, space.size)), space)
    actions = engine_actions(game, learner=learner[0], tuning=learner[1], delay=delay, rounds=300)
    if isinstance(space, gs.Ball):
        assert np.linalg.norm(actions - space.centre, axis=1).max() <= space.radius + 1e-10
    else:
        assert (actions >= space.low).all()
    if isinstance(space, gs.Box):
        assert (actions <= space.high).all()
    if isinstance(space, gs.Simplex):
        np.testing.assert_allclose(actions.sum(axis=1), space.total, atol=1e-9)


@pytest.mark.parametrize(("delay", "within"), [(1, 0.01), ("t^0.75", 0.04)])
@pytest.mark.parametrize("loose", [False, True])
def test_auto_finds_the_cournot_equilibrium(delay, within, loose):
    game = gs.ConvexGame(UNIT, jitted_profits, (-5, 5)) if loose else gs.load_game("cournot")
    result = gs.simulate(game, delay=delay, rounds=1e6)
    assert np.abs(np.concatenate(result.mean_actions) - EQUILIBRIUM).max() < within
    assert result.compiled
    assert result.ce_gap is result.marginals is result.value is None


@pytest.mark.parametrize("name", ["kelly_auction", "braess_routing", "saddle"])
@pytest.mark.parametrize("delay", [1, "t^0.75"])
@pytest.mark.filterwarnings("ignore:The gap, .* uniform play's")
def test_auto_beats_the_papers_tuning(name, delay):
    game = gs.load_game(name)
    auto, paper = (gs.simulate(game, delay=delay, rounds=1e5, tuning=t) for t in ("auto", "paper"))
    assert auto.cce_gap < paper.cce_gap / 2
    assert auto.ne_gap < paper.ne_gap / 2
    assert not auto.warnings


def test_the_saddle_has_its_stated_point_and_value():
    result = gs.simulate(gs.load_game("saddle"), rounds=2e5)
    assert np.concatenate(result.mean_actions) == pytest.approx([0.3, -0.2, -0.4, 0.1], abs=0.01)
    assert result.value == pytest.approx(0, abs=1e-4)
    assert result.about.is_constant_sum


def test_routing_payoffs_are_travel_times():
    game = gs.load_game("braess_routing", demands=(0.6, 0.4), shortcut=0.1)
    flows = np.array([[0.1, 0.2, 0.3], [0.4, 0.0, 0.0]])
    first = 0.1 + 0.3 + 0.4
    second = 0.2 + 0.3
    times = [first + 1, 1 + second, first + 0.1 + second]
    assert game.payoffs_at(flows.reshape(1, -1))[0] == pytest.approx(-flows @ times)


def test_the_three_forms_of_a_game_play_alike():
    quadratic = gs.load_game("cournot")
    settings = {"rounds": 3000, "delay": "geometric(5)", "tuning": "paper"}
    exact = gs.simulate(quadratic, **settings)
    for function in profits, jitted_profits:
        result = gs.simulate(gs.ConvexGame(UNIT, function, quadratic.payoff_ranges), **settings)
        assert result.compiled == (function is jitted_profits)
        assert result.cce_gap == pytest.approx(exact.cce_gap, abs=1e-6)
        assert result.ne_gap == pytest.approx(exact.ne_gap, abs=1e-8)
        assert result.payoffs == pytest.approx(exact.payoffs)


def test_the_interval_from_a_sample_holds_the_exact_gap():
    quadratic = gs.load_game("cournot")
    sampled = gs.ConvexGame(UNIT, jitted_profits, quadratic.payoff_ranges)
    held = 0
    for seed in range(20):
        settings = {"rounds": 5000, "tuning": "paper", "seed": seed, "replicas": 2}
        low, high = gs.simulate(sampled, sample_size=256, **settings).cce_gap_interval
        held += low <= gs.simulate(quadratic, **settings).cce_gap <= high
        assert 0 < high - low < 0.03
    assert held >= 19


def test_the_cce_gap_responds_to_the_distribution_not_its_mean():
    def payoff(actions):
        (x,), (y,) = actions
        return -(abs(x - y) ** 1.5), 0

    game = gs.ConvexGame([gs.Box(0, 1)] * 2, payoff, (-1, 0))
    sample = gs.ActionSample(np.array([[1.0, 0], [0, 1]]), np.array([0.8, 0.2]), (1, 1))
    best = minimize_scalar(lambda x: 0.8 * x**1.5 + 0.2 * (1 - x) ** 1.5, bounds=(0, 1))
    assert gs.cce_gap(game, sample) == pytest.approx(1 - best.fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_quadratic_gaps_match_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    sets = [gs.Box([100, -1], [101, 2]), gs.Ball([1, 2, 3], 2), gs.Simplex(3, 2)]
    roots = rng.normal(size=(3, 8, 5))
    linear = rng.normal(size=(3, 8))
    quadratic = -roots @ roots.transpose(0, 2, 1)
    centre = np.hstack([s.centre for s in sets])
    game = gs.QuadraticGame(sets, quadratic, linear - quadratic @ centre)
    points = game.uniform_points(rng, 6)
    weights = rng.dirichlet(np.ones(6))
    limits = [
        {"bounds": [(100, 101), (-1, 2)]},
        {"constraints": {"type": "ineq", "fun": lambda x: 4 - ((x - [1, 2, 3]) ** 2).sum()}},
        {"bounds": [(0, 2)] * 3, "constraints": {"type": "eq", "fun": lambda x: x.sum() - 2}},
    ]
    found = gs.assess(game, gs.ActionSample(points, weights, game.shape))
    for i, part in enumerate(game.slices):

        def loss(action, i=i, part=part):
            moved = points.copy()
            moved[:, part] = action
            y = moved - centre
            return -weights @ (y @ linear[i] + np.einsum("mj,jk,mk->m", y, quadratic[i], y) / 2)

        best = minimize(loss, sets[i].centre, method="SLSQP", tol=1e-13, **limits[i])
        assert found.deviations[i].gain == pytest.approx(loss(points[:, part]) - best.fun, abs=1e-5)
    payoffs = game.payoffs_at(game.uniform_points(rng, 2000))
    assert (game.payoff_ranges[:, 0] < payoffs.min(axis=0)).all()


def test_the_equilibrium_has_no_gap():
    assert gs.ne_gap(gs.load_game("cournot"), EQUILIBRIUM) < 1e-12
    assert gs.ne_gap(gs.ConvexGame(UNIT, profits, (-1, 1)), EQUILIBRIUM) < 1e-9


@pytest.mark.parametrize("quadratic", [False, True])
def test_a_payoff_that_is_not_concave_gets_a_warning(quadratic):
    sets = [gs.Box(-1, 1)] * 2
    names = ["fine", "bowl"]
    game = gs.ConvexGame(sets, lambda a: [-(a[0] ** 2), a[1] ** 2], (-1, 1), players=names)
    if quadratic:
        game = gs.QuadraticGame(
            sets, [np.diag([-2, 0]), np.diag([0, 2])], np.zeros((2, 2)), players=names
        )
    with pytest.warns(gs.GamesimWarning, match="player 'bowl' is not concave"):
        gs.simulate(game, rounds=100)


def raising(actions):
    if actions[1][0] > 0.9:
        raise ValueError("too much")
    return 0.0, actions[1][0]


def undefined(actions):
    return 0.0, (np.nan if actions[1][0] > 0.9 else actions[1][0])


def excessive(actions):
    return 0.0, (7.0 if actions[1][0] > 0.9 else actions[1][0])


def too_few(actions):
    return (0.0,)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (raising, r"round \d+, at the profile {'a': .*'b': \[0.9.*ValueError: too much"),
        (undefined, r"player 'b' in round \d+.* is NaN"),
        (excessive, r"player 'b' in round \d+.* is 7, outside the declared range \[0, 1\]"),
        (too_few, "round 1.* must return 2 payoffs"),
    ],
)
def test_a_failing_payoff_names_the_player_and_the_round(function, cause, compiled):
    function = numba.njit(function) if compiled else function
    game = gs.ConvexGame([gs.Box(0, 1)] * 2, function, (0, 1), players=["a", "b"])
    with pytest.raises(gs.RunFailed, match=cause):
        gs.simulate(game, rounds=5000)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gs.Box(1, 0), "empty"),
        (lambda: gs.Box([], []), "empty"),
        (lambda: gs.Box(0, np.inf), "unbounded"),
        (lambda: gs.Box([0, 0], [1, 1, 1]), "2 and 3"),
        (lambda: gs.Ball([0], -1), "empty"),
        (lambda: gs.Simplex(0), "empty"),
        (lambda: gs.Simplex(3, 1, low=0.5), "empty"),
        (lambda: gs.ConvexGame([gs.Box(0, 1), 3], profits, (0, 1)), "player 'player_1'"),
        (lambda: gs.QuadraticGame(UNIT, np.zeros((4, 4)), np.zeros((4, 4))), r"need \(4, 4, 4\)"),
        (lambda: gs.simulate(gs.load_game("cournot"), learner="exp3"), "'firm 1'.*Use 'fkm'"),
        (lambda: gs.simulate(gs.random_game((2, 2)), learner=["exp3", "fkm"]), "'player_1'"),
        (lambda: gs.ne_gap(gs.load_game("cournot"), [0, 0, 2, 0]), "'firm 3'.*outside"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        make()


@pytest.mark.parametrize(
    ("space", "payoff", "point", "gain"),
    [
        (gs.Box([0, 0], 1), lambda x: min(x[0], 2 * x[1]) - 0.6 * x.sum(), [0.2, 0.1], 0.08),
        (gs.Box([0, 0, 0], 1), lambda x: 0.45 * x.sum() - x.max(), [0, 0, 0], 0.35),
        (gs.Box(0, 1), lambda x: -abs(x[0] - 0.3), [0.9], 0.6),
        (gs.Simplex(4), lambda x: (x * [1, 2, 3, 6]).min(), [0.5, 0.25, 0.25, 0], 0.5),
        (gs.Ball([0, 0]), lambda x: x.min(), [0, 0], 0.5**0.5),
        (gs.Box([0, 5], [1, 5]), lambda x: -((x[0] - 0.9) ** 2), [0.5, 5], 0.16),
    ],
)
@pytest.mark.parametrize("reach", [3, 1e9])
def test_best_responses_pass_kinks_whatever_the_declared_range(space, payoff, point, gain, reach):
    game = gs.ConvexGame([space], lambda actions: payoff(actions[0]), (-reach, reach))
    found = gs.assess(game, strategies=[point])
    assert found.ne_gap == pytest.approx(gain, abs=1e-4)
    assert found.cce_gap_interval == pytest.approx((gain, gain), abs=1e-3)


def test_a_jitted_payoff_may_write_to_its_arguments():
    def shifted(actions):
        x, y = actions
        x -= 0.3
        y -= 0.6
        return -(x[0] ** 2), -(y[0] ** 2)

    result = gs.simulate(gs.ConvexGame(UNIT[:2], numba.njit(shifted), (-1, 0)), rounds=20_000)
    assert np.concatenate(result.mean_actions) == pytest.approx([0.3, 0.6], abs=0.01)


def test_rounding_and_arrays_of_one_number_are_tolerated():
    learner = gs.FKM(gs.Box(0, 1), payoff_range=(0, 0.1))
    assert learner.update(learner.act()[0], np.float32([0.1]))
    assert gs.Simplex(3, total=0.3, low=0.1).dimension == 0
    single = np.float32([[0.1, 0.7], [0.6, 0.2]])
    assert gs.FiniteGame([single, 1 - single]).is_constant_sum
