"""UCB, epsilon-greedy and Thompson sampling, against river, NumPy and the examples in agents/."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gamesim as gs
from gamesim.native import streams, variates
from gamesim.native.compiled import jit, shift

MEANS = [0.3, 0.55, 0.5, 0.6, 0.1]
ARMS = list(range(len(MEANS)))


@pytest.fixture
def bandit():
    return pytest.importorskip("river.bandit")


@pytest.mark.parametrize("factor", [1, 4])
def test_ucb_pulls_the_arm_that_river_does(bandit, factor):
    """river counts the rounds before this one, so it is told of one more."""
    ours, theirs = gs.Agent("ucb", 5, seed=1, step_factor=factor), bandit.UCB(delta=1 / factor)
    theirs.update("an arm that is never offered", 0.0)
    rng = np.random.default_rng(0)
    for t in range(600):
        ticket, arm = ours.act()
        assert t < len(ARMS) or arm == theirs.pull(ARMS)
        reward = MEANS[arm] + 0.4 * rng.random()
        ours.update(ticket, reward)
        theirs.update(arm, reward)


@pytest.mark.parametrize("name", ["epsilon-greedy", "thompson"])
def test_after_one_history_the_pulls_follow_river_s_law(bandit, name):
    from river import proba

    if name == "thompson":
        ours, theirs = gs.Agent(name, 5, seed=2), bandit.ThompsonSampling(proba.Beta(), seed=0)
    else:
        ours, theirs = gs.Agent(name, 5, seed=2, epsilon=0.3), bandit.EpsilonGreedy(0.3, seed=0)
    rng = np.random.default_rng(1)
    for ticket, arm in (ours.act() for _ in range(40)):
        is_won = rng.random() < MEANS[arm]
        reward = is_won if name == "thompson" else (is_won + rng.random()) / 2
        ours.update(ticket, float(reward))
        theirs.update(arm, reward)
    pulls = [(ours.act()[1], theirs.pull(ARMS)) for _ in range(3000)]
    counts = [np.bincount(side, minlength=5) + 1 for side in zip(*pulls, strict=True)]
    assert stats.chi2_contingency(counts).pvalue > 1e-3
    assert counts[0].max() > 3 * counts[0].min()


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        ("ucb", "compiled_example", {}),
        ("thompson", "python_example", {}),
        ("thompson", "python_example", {"prior": 0.3}),
    ],
)
def test_the_built_in_plays_as_the_example_does(name, file, options):
    game = gs.random_game((2, 7, 3), seed=5)
    built_in, example = (
        gs.simulate(game, learner=learner, options=options, delay="geometric(9)", rounds=700)
        for learner in (name, file)
    )
    np.testing.assert_array_equal(built_in.distribution, example.distribution)


def test_beta_draws_are_numpy_s():
    @jit
    def fill(rng, tables, shapes, out):
        for i in range(len(out)):
            out[i] = variates.beta(shift(rng, 0), shift(tables, 0), shapes[0, i], shapes[1, i])

    shapes = np.random.default_rng(0).choice([0.02, 0.5, 1, 1.001, 3, 1e5], (2, 200_000))
    seed, drawn = np.random.SeedSequence(7), np.empty(shapes.shape[1])
    fill(streams.state(seed), variates.tables(), shapes, drawn)
    np.testing.assert_allclose(drawn, streams.generator(seed).beta(*shapes), rtol=1e-7, atol=1e-99)


@pytest.mark.parametrize(
    ("name", "options"),
    [("thompson", {"prior": 0}), ("thompson", {"prior": "x"}), ("epsilon-greedy", {"epsilon": 2})],
)
def test_bad_options_are_named(name, options):
    with pytest.raises(gs.GamesimError, match=next(iter(options))):
        gs.Agent(name, 3, **options)


@pytest.mark.parametrize("name", ["epsilon-greedy", "regret-matching"])
@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_rules_with_no_step_learn_without_a_range(name, scale):
    game = gs.Adversary(scale * np.array([[1, -2, -0.5]]), cost_range=(-np.inf, np.inf))
    assert gs.simulate(game, learner=name, delay=5, rounds=20_000).marginals[0][1] > 0.75


@pytest.mark.parametrize("name", ["ucb", "thompson", "tsallis-inf", "ftrl", "optimistic-hedge"])
def test_the_others_ask_for_a_range(name):
    with pytest.raises(gs.GamesimError, match="payoff_range"):
        gs.simulate(gs.Adversary([[0, 1]], cost_range=(-np.inf, np.inf)), learner=name)


def test_a_checkpoint_from_when_they_were_examples_resumes(tmp_path):
    stored = Path(__file__).parent.parent / "stored" / "version-1" / "examples-checkpoint.zip"
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(stored, tmp_path / "checkpoints" / "job0-replica0.zip")
    result = gs.simulate(
        gs.random_game((2, 3, 4), seed=1),
        learner=["thompson", "ucb", "thompson"],
        delay="geometric(7)",
        rounds=600,
        refine=False,
        out=tmp_path,
        resume=True,
    )
    assert not any(getattr(warning, "code", "") == "damaged" for warning in result.warnings)
    # What release 0.1 gave with no break.
    assert result.payoffs == pytest.approx([0.50749705663, 0.68950760023, 0.73703547262])
