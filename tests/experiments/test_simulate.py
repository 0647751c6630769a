import json
import os
import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pytest

import gamesim as gs
from tests.figures import figures

GAME = gs.random_game((2, 4, 3), seed=1)
DELAYS = ["geometric(20), loss=0.1", "t^0.5", 3]


class Greedy(gs.Learner):
    def start(self):
        self.costs = np.zeros(self.n_actions)

    def act(self):
        return int(np.argmin(self.costs + self.rng.random(self.n_actions) / 4))

    def update(self, sample):
        self.costs[sample.action] += 0.1 * (sample.cost - self.costs[sample.action])


@pytest.mark.parametrize(("learner", "rounds"), [("exp3", 50_000), ([Greedy, "exp3", "exp3"], 500)])
def test_results_are_identical_for_any_number_of_workers(learner, rounds):
    settings = {"learner": learner, "delay": DELAYS, "rounds": rounds, "replicas": 5}
    one, many = (figures(gs.simulate(GAME, workers=w, **settings)) for w in (1, 3))
    assert one == many
    assert one["distribution"] != figures(gs.simulate(GAME, seed=1, **settings))["distribution"]


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_python_replicas_really_use_other_processes(tmp_path):
    def simulator(profile, rng):
        (tmp_path / str(os.getpid())).touch()
        print("chatter")
        return 0.5, 0.5

    game = gs.SimulatedGame([2, 3], simulator, (0, 1))
    gs.simulate(game, rounds=20, replicas=2, workers=2, budget=0)
    assert len({path.name for path in tmp_path.iterdir()} - {str(os.getpid())}) == 2


def test_the_headline_is_the_gap_of_the_averaged_distribution():
    result = gs.simulate(GAME, delay=DELAYS, rounds=3000, replicas=4)
    exact = gs.assess(GAME, result.distribution)
    for name in ("cce_gap", "ce_gap", "ne_gap", "nash_conv", "payoffs"):
        assert getattr(result, name) == pytest.approx(getattr(exact, name))
    assert result.cce_gap <= np.mean(result.replica_gaps) + 1e-12
    assert result.replica_gaps[0] == pytest.approx(
        gs.simulate(GAME, delay=DELAYS, rounds=3000).cce_gap
    )
    assert result.uniform_gap == pytest.approx(gs.cce_gap(GAME, np.full(GAME.shape, 1 / 24)))
    assert result.refined.cce_gap == pytest.approx(gs.cce_gap(GAME, result.refined.distribution))
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_point_of_the_curve_is_the_gap_of_a_run_that_ends_there():
    settings = {"tuning": "paper", "delay": 4, "replicas": 2}
    curve, short = (
        gs.simulate(GAME, rounds=5000, **settings).curve,
        gs.simulate(GAME, rounds=1000, **settings),
    )
    place = curve.rounds.tolist().index(1000)
    assert (curve.cce_gap[place], curve.ne_gap[place]) == pytest.approx(
        (short.cce_gap, short.ne_gap)
    )
    assert curve.outstanding[place] == 4
    assert curve.rounds[-1] == 5000


@pytest.mark.parametrize(("scale", "offset"), [(2.0**-30, 0), (2.0**30, 0), (4, 2.0**30)])
@pytest.mark.filterwarnings("ignore:payoffs has shape")
def test_figures_come_back_in_the_users_units(scale, offset):
    table = np.random.default_rng(0).integers(0, 17, (3, 2, 4, 3))
    plain, scaled = (
        gs.simulate(gs.FiniteGame(own), rounds=3000) for own in (table, table * scale + offset)
    )
    assert scaled.cce_gap == pytest.approx(plain.cce_gap * scale, rel=1e-9)
    assert scaled.payoffs == pytest.approx(np.array(plain.payoffs) * scale + offset)


@pytest.mark.parametrize("tuning", ["auto", "paper", "horizon", "doubling"])
@pytest.mark.parametrize(
    "payoffs", [np.full((2, 2, 3), 7.0), [[5]], [[[1]], [[2]]], np.zeros((3, 1, 2, 1))]
)
@pytest.mark.parametrize("rounds", [1, 200])
def test_constant_payoffs_one_player_and_one_action_are_legal(payoffs, tuning, rounds):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = gs.simulate(gs.FiniteGame(payoffs), rounds=rounds, tuning=tuning)
    assert (result.cce_gap, result.ne_gap) == (0, 0)
    assert result.distribution.sum() == pytest.approx(1)


def test_a_graph_with_no_edges_is_legal():
    result = gs.simulate(gs.PolymatrixGame(nx.empty_graph(3), {}, actions={1: 2}), rounds=50)
    assert (result.cce_gap, result.payoffs) == (0, [0, 0, 0])


@pytest.mark.filterwarnings("ignore:.*is worse than uniform play")
def test_it_warns_when_the_agents_heard_too_little():
    with pytest.warns(gs.GamesimWarning, match="too little to learn.*discarded"):
        gs.simulate(GAME, delay="t*log(t)", tuning="paper", rounds=10_000)
    with pytest.warns(gs.GamesimWarning, match="Player 'player_1' heard too little"):
        gs.simulate(GAME, delay=[1, "inf", 1], rounds=10_000)
    assert gs.simulate(GAME, delay=100).warnings == []


@pytest.mark.filterwarnings("ignore:The players' schedules differ")
def test_it_warns_when_schedules_differ_in_shape():
    result = gs.simulate(GAME, options=[{"eta": "t^-0.5"}, {"eta": 0.01}, {"eta": 0.01}])
    assert any("no guarantee" in text for text in result.warnings)


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
@pytest.mark.filterwarnings("ignore:.*is worse than uniform play")
def test_everyone_shares_the_schedule_that_the_slowest_needs():
    mixed, slow = (
        gs.simulate(GAME, delay=d, tuning="paper", rounds=1000) for d in ([1, "t", 1], "t")
    )
    assert mixed.curve.averages[0][2].tolist() == slow.curve.averages[0][2].tolist()
    assert [own.hold for own in mixed.conditions] == [True] * 3


@pytest.mark.filterwarnings("ignore:.*is about as large as")
def test_reweighting_beats_the_target_and_never_loses():
    games = [gs.random_game((10, 10), seed=500 + i, zero_sum=i % 2) for i in range(12)]
    results = [gs.simulate(game, delay="t^0.75", rounds=1e6) for game in games]
    assert all(result.refined.cce_gap <= result.cce_gap for result in results)
    assert np.mean([result.refined.cce_gap for result in results]) < 0.004


def test_soccer(data):
    game = gs.load_game(data / "meta_openspiel" / "soccer.txt")
    result = gs.simulate(game, rounds=1e6, replicas=8, delay=[1, 100])
    assert result.compiled
    assert result.ne_gap < 0.01
    assert result.value == pytest.approx(0.5, abs=0.005)


def test_every_public_nfg_runs(data):
    files = sorted(data.glob("nfg_*/*.nfg"))
    assert len(files) == 16
    for file in files:
        result = gs.simulate(gs.load_game(file), delay=10, rounds=1e5)
        assert result.cce_gap < 0.05 * result.about.payoff_span


def test_a_zero_sum_game_on_the_football_graph(data):
    graph = gs.load_graph(data / "graphs_networkx" / "football.gml")
    result = gs.simulate(gs.random_polymatrix(graph, zero_sum=True), rounds=2e5, delay=10)
    assert result.ne_gap < 0.01 * np.ptp(result.about.payoff_ranges, axis=1).min()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rounds": 0}, "rounds must be a whole number"),
        ({"rounds": 10.5}, "rounds must be a whole number"),
        ({"replicas": "many"}, "replicas must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"learner": "exp4"}, "Did you mean 'exp3'"),
        ({"learner": ["exp3"] * 2}, "2 learners for 3 players"),
        ({"learner": gs.EXP3(2)}, "A learner is a name"),
        ({"tuning": "papr"}, "Did you mean 'paper'"),
        ({"tuning": "doubling", "eta": 0.1}, "chooses eta itself"),
        ({"delta": 0.1}, "Unknown option for 'exp3'"),
        ({"eta": "1 / log(t)"}, "is inf at round 1"),
        ({"estimate": "mix"}, "Did you mean 'mixed'"),
        ({"weights": 0}, "0 in every round"),
        ({"round": 5}, "Did you mean 'rounds'"),
        ({"in_flight": 4}, "for a SimulatedGame"),
        ({"resume": True}, "name the folder"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.simulate(GAME, **settings)


@pytest.mark.parametrize(
    ("payoffs", "cause"),
    [
        ([[[1, np.nan]], [[0, 0]]], r"\[0, 0, 1\] is NaN"),
        ([[[1, 2]], [[0, -np.inf]]], "infinite"),
        ([[[1, 2], [3]], [[1, 2], [3, 4]]], "ragged"),
        (np.zeros((3, 2, 2)), "N arrays of N axes"),
        (np.zeros((2, 2)), "zero_sum"),
        (np.zeros((2, 0, 2)), "needs an action"),
        ([["a", "b"]], "real numbers"),
        ([[-1e308, 1e308]], "scale them down"),
    ],
)
@pytest.mark.filterwarnings("ignore:payoffs has shape")
def test_bad_tables_are_named(payoffs, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.FiniteGame(payoffs)


def test_edge_matrices_that_disagree_name_the_player():
    with pytest.raises(gs.GamesimError, match=r"player 'b' has 3 actions .* but 2"):
        gs.PolymatrixGame(
            nx.Graph([("a", "b")]), {("a", "b"): np.ones((2, 3)), ("b", "a"): np.ones((2, 3))}
        )


def test_a_learners_illegal_action_names_the_player_and_keeps_the_play():
    class Wayward(Greedy):
        def act(self):
            return 9 if self.t == 70 else 0

    with pytest.raises(
        gs.RunFailed, match=r"Wayward of player 'player_2' .* round 70.*9 is illegal"
    ) as caught:
        gs.simulate(GAME, learner=["exp3", "exp3", Wayward])
    assert caught.value.result.rounds_played == [69]
    assert not caught.value.result.complete


def test_importing_loads_nothing_heavy():
    heavy = "{'numba', 'scipy', 'networkx', 'matplotlib', 'pettingzoo', 'highspy'}"
    program = f"import sys, gamesim; gamesim.FiniteGame([[1]]); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_every_public_name_loads():
    assert all(getattr(gs, name) is not None for name in gs.__all__)
