from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gamesim as gs
from gamesim.comparisons.suites import suite_for
from gamesim.runner import checkpoints
from tests.figures import figures

SHAPES = [(3, 4), (2, 5, 3), (4, 4), (2, 2, 3), (6, 2)]
GAMES = [gs.random_game(shape, seed=1, zero_sum=True) for shape in SHAPES]
LEARNERS = ["exp3", "tsallis-inf", "uniform"]
compare = partial(
    gs.compare, learners=LEARNERS, delays=[1, "geometric(20)"], rounds=2000, replicas=2
)


@pytest.fixture(scope="module")
def found():
    return compare(GAMES)


def uniform_gap(game):
    return gs.cce_gap(game, np.full(game.shape, 1 / np.prod(game.shape)))


def test_the_figures_are_those_that_pandas_and_scipy_give_from_the_rows(found):
    frame = found.to_dataframe().query("delay == '1'")
    gaps = frame.pivot_table("cce_gap", "game", "label")
    shares = gaps.div(
        [uniform_gap(g) for name in gaps.index for g in GAMES if g.name == name], axis=0
    )
    assert found.scales == pytest.approx({game.name: uniform_gap(game) for game in GAMES})
    for label in LEARNERS:
        mean, standing = found.means["1"][label], found.standings["1"][label]
        interval = stats.ttest_1samp(shares[label], 0).confidence_interval()
        assert (mean.low, mean.high) == pytest.approx(interval)
        assert standing.rank == pytest.approx(shares.rank(axis=1)[label].mean())
        assert standing.share_won == pytest.approx((shares.idxmin(axis=1) == label).mean())
        assert standing.worst_game == shares[label].idxmax()
    for pair in found.differences[:3]:
        interval = stats.ttest_rel(shares[pair.first], shares[pair.second]).confidence_interval
        assert (pair.estimate.low, pair.estimate.high) == pytest.approx(interval(1 - 0.05 / 3))


@pytest.mark.parametrize("metric", ["cce_gap", "payoff"])
def test_the_units_of_a_game_do_not_matter(metric):
    rescaled = [gs.FiniteGame(list(1024 * GAMES[0].payoffs - 4096)), *GAMES[1:3]]
    settings = {"learners": ["ucb", "uniform"], "delays": [1], "metric": metric, "rounds": 300}
    plain, scaled = (compare(games, **settings).means["1"] for games in (GAMES[:3], rescaled))
    assert [score.mean for score in scaled.values()] == pytest.approx(
        [score.mean for score in plain.values()]
    )


def test_a_game_in_which_uniform_play_is_an_equilibrium_has_a_finite_score():
    flat = gs.FiniteGame([np.zeros((2, 3)), np.zeros((2, 3))])
    found = compare(["matching_pennies", flat], delays=[1])
    assert found.scales["matching_pennies"] == pytest.approx(0.02 * 2)
    assert all(0 <= score.mean < 1 for score in found.means["1"].values())


def test_copies_of_one_game_draw_apart_and_each_cell_can_be_run_alone():
    found = compare([GAMES[0]] * 3, learners=["exp3"], delays=[1], rounds=300)
    assert len(set(found.standings["1"]["exp3"].scores.values())) == 3
    cell = found.cells[2]
    alone = gs.simulate(GAMES[0], rounds=300, replicas=2, seed=cell.result.settings["seed"])
    assert cell.scores["cce_gap"] == pytest.approx(alone.replica_gaps)


def test_families_mix_and_fall_back_on_the_range_where_uniform_play_has_no_gap():
    costs = gs.Adversary(np.random.default_rng(0).random((300, 3)))
    found = compare([GAMES[1], gs.random_polymatrix(nx.path_graph(4)), costs], rounds=300)
    assert (found.metric, found.unit) == ("cce_gap", "as a share of the payoff range")
    assert list(found.standings["1"]["exp3"].scores) == found.games


def test_head_to_head_over_many_games():
    found = compare(GAMES, learners=["uniform", "exp3"], mode="head-to-head", delays=[1])
    assert found.winners == {"1": "exp3"}


def test_it_is_stored_whole(found, tmp_path):
    loaded = gs.load_result(found.save(tmp_path))
    assert (loaded.means, loaded.standings) == (found.means, found.standings)
    assert (loaded.rows(), str(loaded)) == (found.rows(), str(found))


def test_a_stored_sample_opens():
    stored = gs.load_result(Path(__file__).parents[1] / "stored" / "version-2" / "many-games.zip")
    assert stored.tuned_on == ["chicken"]
    assert stored.sweeps["1"]["ftrl"].chosen == {"step_factor": 1}
    expected = {"matching_pennies": 5, "shapley": 15}
    assert stored.standings["1"]["ftrl"].scores == pytest.approx(expected)
    assert "ftrl, tuned" in stored.to_latex()


def test_it_stops_on_whole_games_and_resumes(found, tmp_path, monkeypatch):
    save, saved = checkpoints.Checkpoints.save, []

    def save_then_stop(self, key, replica):
        save(self, key, replica)
        saved.append(key)
        if key[0] == 13:  # the third game, under the first delay
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as stopped:
        patch.setattr(checkpoints.Checkpoints, "save", save_then_stop)
        compare(GAMES, out=tmp_path, workers=1)
    so_far = stopped.value.result
    assert {len(record.scores) for record in so_far.standings["1"].values()} == {2}
    with pytest.raises(gs.GamesimError, match="games was"):
        compare(GAMES[::-1], out=tmp_path, resume=True)
    assert figures(compare(GAMES, out=tmp_path, resume=True)) == figures(found)


def test_generators_of_games():
    expected = [gs.random_game((3, 2), seed=seed).fingerprint for seed in range(3)]
    for suite in (
        suite_for(lambda number: gs.random_game((3, 2), seed=number), 3),
        suite_for(partial(gs.random_game, (3, 2)), 3),
        suite_for((gs.random_game((3, 2), seed=seed) for seed in range(10**9)), 3),
        suite_for("random", 3, shape="3x2"),
    ):
        assert [game.fingerprint for game in suite.games.values()] == expected
    assert list(suite_for({"a": "chicken", 2: GAMES[0]}).games) == ["a", "2"]


@pytest.mark.filterwarnings("ignore:A file was left out")
def test_a_folder_says_what_it_left_out_and_runs_no_code(tmp_path):
    for name, game in ("g10", GAMES[0]), ("g2", GAMES[1]):
        gs.write_nfg(game, tmp_path / f"{name}.nfg")
    (tmp_path / "README").write_text("Some games")
    (tmp_path / "notes.txt").write_text("remember the milk")
    (tmp_path / "game.py").write_text("raise SystemExit")
    found = compare(tmp_path, learners=["uniform"], rounds=10)
    assert found.games == ["g2", "g10"]
    assert [warning.code for warning in found.warnings] == ["file-left-out"] * 2


@pytest.mark.parametrize(
    ("games", "settings", "cause"),
    [
        ([], {}, "from 1 to"),
        (lambda seed: GAMES[0], {}, "how many games"),
        ("chicken", {"games": 3}, "3 games were asked for"),
        ("cournot", {"games": 3}, "seed"),
        ([GAMES[0], "cournot"], {}, "In the game 'cournot'"),
        (GAMES, {"delays": [[1, 2]]}, "2x5x3.*2 delays for 3 players"),
        ([[1, 2], [3, 4]], {}, "Expected a game"),
        (np.eye(2), {}, "Expected a game"),
    ],
)
def test_bad_games_are_named(games, settings, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        compare(games, **settings)


def test_the_standard_suite_has_twenty_games_that_need_learning():
    games = suite_for("standard").games
    assert len({game.fingerprint for game in games.values()}) == 20
    assert all(uniform_gap(game) > 0.005 * game.payoff_span for game in games.values())
    assert list(suite_for("standard", 3).games) == list(games)[:3]
