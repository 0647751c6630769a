import csv
import io

import numpy as np
import pytest
from scipy import stats

import gamesim as gs

GAME = gs.random_game((2, 4, 3), seed=2, zero_sum=True)
LOSSY = "geometric(30), loss=0.2"


@pytest.fixture(scope="module")
def grid():
    learners = ["exp3", {"learner": "uniform", "label": "=1+1"}]
    return gs.compare(
        GAME,
        learners=learners,
        tunings=["auto", "paper"],
        delays=[LOSSY, [1, 1, "t"]],
        rounds=20_000,
        replicas=5,
    )


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_a_cell_is_the_run_that_simulate_gives(grid):
    assert [cell.label for cell in grid.cells] == ["exp3 (auto)", "exp3 (paper)", "=1+1"] * 2
    alone = gs.simulate(GAME, tuning="paper", delay=LOSSY, rounds=20_000, replicas=5)
    assert grid.cells[1].scores["cce_gap"] == pytest.approx(alone.replica_gaps)
    assert grid.cells[1].result.refined is None


def test_every_learner_meets_the_same_delays(grid):
    missing = [[own.missing for own in cell.result.feedback] for cell in grid.cells[:3]]
    assert missing[0] == missing[1] == missing[2]
    assert len(set(missing[0])) > 1


def test_intervals_and_paired_differences_match_scipy(grid):
    scores = {cell.label: cell.scores["cce_gap"] for cell in grid.cells[:3]}
    delay = grid.cells[0].delay
    for label, mean in grid.means[delay].items():
        assert (mean.low, mean.high) == pytest.approx(
            stats.ttest_1samp(scores[label], 0).confidence_interval()
        )
    for pair in grid.differences[:3]:
        test = stats.ttest_rel(scores[pair.first], scores[pair.second])
        assert (pair.estimate.low, pair.estimate.high) == pytest.approx(
            test.confidence_interval(1 - 0.05 / 3)
        )
    assert grid.winners[delay] == "exp3 (auto)"


def test_no_winner_is_named_where_the_data_shows_none():
    twins = gs.compare(GAME, learners=["exp3", "exp3"], rounds=500)
    assert (twins.winners, twins.differences[0].better) == ({"1": None}, None)
    assert gs.compare(GAME, learners=["exp3", "uniform"], replicas=1).winners == {"1": None}


def test_head_to_head_scores_both_seats():
    game = gs.FiniteGame.zero_sum([[3, 1, 2], [0, -1, 5]])
    first = {"learner": "fixed", "action": 0, "label": "first"}
    second = {"learner": "fixed", "action": 1, "label": "second"}
    found = gs.compare(game, learners=[first, second], mode="head-to-head", rounds=10, replicas=2)
    assert found.means["1"]["first"].mean == pytest.approx((3 + 1 - 3 - 0) / 4)
    assert found.means["1"]["second"].mean == pytest.approx((0 - 1 - 1 + 1) / 4)
    assert found.winners == {"1": "first"}


def test_against_an_adversary_the_metric_is_regret():
    game = gs.Adversary([[0.2, 0.8, 0.9]], cost_range=(0, 1))
    found = gs.compare(game, learners=["uniform", "hedge", "exp3"], rounds=3000)
    assert found.metric == "regret"
    assert found.means["1"]["uniform"].mean == pytest.approx(3000 * 1.3 / 3, rel=0.02)
    assert list(found.means["1"])[-1] == "uniform"


def test_tidy_data(grid, tmp_path):
    rows = list(csv.DictReader(io.StringIO(grid.to_csv(tmp_path / "rows.csv"))))
    assert len(rows) == 30
    assert rows[-1]["label"] == "'=1+1"
    assert float(rows[7]["cce_gap"]) == grid.cells[1].scores["cce_gap"][2]
    frame = grid.to_dataframe()
    assert frame.groupby(["delay", "label"]).cce_gap.mean()["1 | 1 | t", "=1+1"] == pytest.approx(
        np.mean(grid.cells[-1].scores["cce_gap"])
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"learners": []}, "at least one"),
        ({"mode": "head"}, "Unknown mode"),
        ({"metric": "regret"}, "Unknown metric"),
        ({"tunings": ["papr"]}, "Did you mean 'paper'"),
        ({"learners": ["uniform"], "tunings": ["paper"]}, "None of these"),
        ({"confidence": 1}, "between 0 and 1"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.compare(GAME, **{"learners": ["exp3"], **settings})


@pytest.mark.parametrize("delays", [np.array([1, 2, 3]), range(1, 4)])
@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_an_array_of_delays_is_so_many_cases(delays):
    found = gs.compare(GAME, learners=["exp3"], delays=delays, rounds=20, replicas=1)
    assert list(found.means) == ["1", "2", "3"]


@pytest.mark.parametrize("name", ["delay", "tuning"])
def test_an_argument_of_simulate_is_pointed_to_its_plural(name):
    with pytest.raises(gs.GamesimError, match=f"write {name}s="):
        gs.compare("chicken", learners=["exp3"], **{name: "x"})
