import numpy as np
import pytest

import gamesim as gs
from gamesim.comparisons.ranking import rank, standings

GAMES = [gs.random_game((3, 2, 4), seed=seed, zero_sum=True) for seed in range(5)]
FACTORS = {"step_factor": [0.01, 1, 10]}
SETTINGS = {"learners": ["ftrl", "uniform"], "delays": [1, 30], "rounds": 1500, "replicas": 2}


@pytest.mark.parametrize(("learners", "delays", "games"), [(2, 1, 20), (2, 6, 5), (4, 3, 10)])
def test_equal_learners_seldom_give_a_winner_under_any_delay(learners, delays, games):
    rng, trials, named = np.random.default_rng(learners * delays), 500, 0
    for _ in range(trials):
        scores = rng.lognormal(size=games) * rng.lognormal(0, 0.3, (delays, learners, games))
        samples = {
            d: {i: dict(enumerate(x)) for i, x in enumerate(by)} for d, by in enumerate(scores)
        }
        named += any(w is not None for w in rank(samples, 1, 0.95).winners.values())
    assert named / trials < 0.05 + 2 * (0.05 * 0.95 / trials) ** 0.5


def test_ties_share_the_rank_and_the_win():
    found = standings({"a": {"g": 0, "h": 3}, "b": {"g": 0, "h": 1}, "c": {"g": 2, "h": 1.5}}, 1)
    assert [(k, s.rank, s.share_won, s.worst_game) for k, s in found.items()] == [
        ("b", 1.25, 0.75, "h"),
        ("a", 2.25, 0.25, "h"),
        ("c", 2.5, 0, "g"),
    ]


@pytest.fixture(scope="module")
def swept():
    return gs.compare(GAMES, sweep=FACTORS, **SETTINGS)


def test_a_sweep_is_its_variants_written_out(swept):
    variants = [{"learner": "ftrl", "step_factor": x} for x in FACTORS["step_factor"][:2]]
    variants.append({"learner": "ftrl", "options": {"step_factor": 10}})
    assert swept.means == gs.compare(GAMES, **SETTINGS | {"learners": [*variants, "uniform"]}).means
    assert swept.sweeps["30"]["ftrl"].scores[2] == swept.means["30"]["ftrl (step_factor=10)"]


@pytest.mark.filterwarnings("ignore:A wider sweep may do better")
def test_tuning_chooses_on_some_games_and_scores_on_the_others(swept):
    tuned = gs.compare(GAMES, sweep=FACTORS, tune_on=2, **SETTINGS)
    assert tuned.tuned_on == [GAMES[0].name, GAMES[2].name]
    frame = swept.to_dataframe().query("learner == 'ftrl'")
    for delay, rows in frame.groupby("delay"):
        chooses = rows.game.isin(tuned.tuned_on)
        trial, held_out = (
            rows[side].groupby("label").normalised.mean() for side in (chooses, ~chooses)
        )
        sweep = tuned.sweeps[delay]["ftrl"]
        assert f"ftrl (step_factor={sweep.chosen['step_factor']})" == trial.idxmin()
        assert tuned.means[delay]["ftrl"].mean == pytest.approx(held_out[trial.idxmin()])
        assert sweep.untuned.mean == pytest.approx(held_out["ftrl (step_factor=1)"])
        assert len(tuned.standings[delay]["uniform"].scores) == 3
    assert "sweep-edge" in [warning.code for warning in tuned.warnings]
    assert {row["game"] for row in tuned.rows() if not row["held_out"]} == set(tuned.tuned_on)


def test_one_game_is_tuned_on_some_replicas_and_each_learner_may_have_its_own_sweep():
    learners = [{"learner": "thompson", "sweep": {"prior": [1, 1e6], "step_factor": [2]}}, "ucb"]
    tuned = gs.compare("prisoners_dilemma", learners=learners, tune_on=0.5, rounds=300, replicas=4)
    assert tuned.tuned_on == [0, 2]
    assert list(tuned.sweeps["1"]) == ["thompson"]
    assert tuned.sweeps["1"]["thompson"].chosen.get("prior") != 1e6
    assert tuned.means["1"]["ucb"].mean == np.mean(tuned.cells[-1].scores["cce_gap"][1::2])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sweep": {"step_facter": [1]}}, "Did you mean 'step_factor'"),
        ({"sweep": {"step_factor": []}}, "at least one"),
        ({"sweep": {"step_factor": [-1]}}, "above 0"),
        ({"sweep": [1, 2]}, "maps options to values"),
        ({"tune_on": 4}, "too few to score on"),
        ({"tune_on": 0}, "tune_on"),
        ({"tune_on": 2, "mode": "head-to-head"}, "needs self-play"),
    ],
)
def test_bad_sweeps_are_named(settings, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.compare(GAMES, **SETTINGS, **settings)
