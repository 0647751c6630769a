"""What every learner must do, the bundled examples included."""

from functools import cache

import numpy as np
import pytest

import gamesim as gs
from gamesim.formats import bundled
from gamesim.learners.catalog import find_algorithm, learner_names
from gamesim.lineup.naming import named_learner

EXAMPLES = sorted(file.stem for file in bundled.folder("agents").glob("*.py"))
every_learner = pytest.mark.parametrize("name", [*learner_names(), *EXAMPLES])
SETS = [gs.Box(0, 1), gs.Ball([1, 2], 0.5), gs.Simplex(3)]


@cache
def algorithm(name):
    return find_algorithm(named_learner(name))


def easy_game(name):
    """Three players with unequal spaces, whose best actions hardly depend on one another."""
    if algorithm(name).spaces != "convex":
        payoffs = 0.2 * gs.random_game((2, 3, 5), seed=1).payoffs
        return gs.FiniteGame(payoffs + (np.indices((2, 3, 5)) == 1))
    owner = np.repeat(np.eye(3), [1, 2, 3], axis=1)
    best = np.array([0.9, 1.3, 1.8, 0.7, 0.1, 0.2])
    return gs.QuadraticGame(SETS, [-np.diag(own) for own in owner], owner * best)


@every_learner
def test_conforms(name):
    """Valid play, one action, late and lost feedback, repeats, the engine, and saving."""
    assert gs.check_learner(algorithm(name), rounds=120).passed


@pytest.mark.parametrize("tuning", ["simple", "paper", "horizon", "doubling"])
def test_the_other_tunings_conform(tuning):
    for name in learner_names():
        if tuning in algorithm(name).tunings:
            space = SETS[2] if algorithm(name).spaces == "convex" else 3
            assert gs.check_learner(name, tuning=tuning, actions=space, rounds=100).passed


@every_learner
@pytest.mark.parametrize("delay", [1, "uniform(1, 40)", "geometric(10), loss=0.02"])
def test_regret_falls_on_an_easy_game(name, delay):
    game = easy_game(name)
    lengths = (100, 2000) if name == "python_example" else (300, 30_000)
    short, long = (
        gs.simulate(game, learner=algorithm(name), delay=delay, rounds=rounds, refine=False)
        for rounds in lengths
    )
    if algorithm(name).learns:
        assert long.cce_gap < 0.6 * short.cce_gap
        assert long.cce_gap < 0.5 * long.uniform_gap
    else:
        assert long.cce_gap == pytest.approx(short.cce_gap, rel=0.2)


@every_learner
def test_three_unequal_players_repeat_and_account_for_their_feedback(name):
    delays = [3, "pareto(1.2)", "t^0.5, loss=0.5"]
    first, again, other = (
        gs.simulate(easy_game(name), learner=algorithm(name), delay=delays, rounds=500, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first.payoffs == again.payoffs
    assert (first.payoffs != other.payoffs) == (name != "fixed")
    assert first.feedback[0].missing == 3
    assert 200 < first.feedback[2].missing < 320
    if first.marginals is not None:
        assert [len(own) for own in first.marginals] == [2, 3, 5]
        assert [own.sum() for own in first.marginals] == pytest.approx([1, 1, 1])
    else:
        assert all(map(lambda own, mean: own.contains(mean), SETS, first.mean_actions))


@every_learner
def test_says_what_it_is(name):
    assert algorithm(name).summary
    assert algorithm(name).source or not algorithm(name).learns


def test_different_learners_sit_in_one_game():
    result = gs.simulate(easy_game("exp3"), learner=["hedge", "thompson", "ftrl"], rounds=2000)
    assert all(own[1] > 0.8 for own in result.marginals)
