"""Checkpoints of simulated games, as each version of the format stored them."""

import shutil
from pathlib import Path

import pytest

import gamesim as gs
from gamesim.formats.code import run_file

STORED = Path(__file__).parents[1] / "stored" / "simulators"
SETTINGS = {"rounds": 40, "replicas": 2, "budget": 0, "refine": False}
SAMPLES = "log-1-checkpoint-2", "log-2-checkpoint-3"


@pytest.mark.parametrize(
    ("sample", "name"),
    [(SAMPLES[0], "plain"), (SAMPLES[0], "with_functions"), (SAMPLES[1], "plain")],
)
@pytest.mark.filterwarnings("ignore:An earlier release began")
def test_a_stored_checkpoint_goes_on(tmp_path, sample, name):
    game = run_file(STORED / "market.py")[name]
    out = shutil.copytree(STORED / sample / name, tmp_path / "run")
    resumed = gs.simulate(game, out=out, resume=True, **SETTINGS)
    assert resumed.rounds_played == [40, 40]
    is_said = any("An earlier release" in text for text in resumed.warnings)
    assert is_said == (sample == SAMPLES[0]) == ("repeated_calls" not in resumed.details)
    assert gs.simulate(game, out=out, resume=True, **SETTINGS).payoffs == resumed.payoffs


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_checkpoint_refuses_other_data(tmp_path, sample):
    market = run_file(STORED / "market.py")
    market["PRICES"][0] = 0.5
    out = shutil.copytree(STORED / sample / "plain", tmp_path / "run")
    with pytest.raises(gs.GamesimError, match="payoffs changed"):
        gs.simulate(market["plain"], out=out, resume=True, **SETTINGS)


@pytest.mark.filterwarnings("ignore:An earlier release began")
def test_a_stored_comparison_goes_on(tmp_path):
    games = [run_file(STORED / "market.py")["plain"], gs.random_game((2, 3))]
    out = shutil.copytree(STORED / SAMPLES[0] / "comparison", tmp_path / "run")
    assert gs.compare(
        games, learners=["exp3"], rounds=40, replicas=2, out=out, resume=True
    ).complete
