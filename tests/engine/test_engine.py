import subprocess
import sys
import textwrap
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamesim as gs
from gamesim import limits
from gamesim.engine.sampling import POINT, WEIGHT, Strata
from gamesim.learners import kit
from gamesim.runner.job import make_job
from tests.oracles import engine_actions

GAME = gs.random_game((2, 4, 3), seed=5)


@given(st.lists(st.one_of(st.integers(0, 150), st.just(np.inf)), min_size=1, max_size=120))
def test_feedback_is_delivered_once_on_time_and_in_order_of_origin(delays):
    heard = []

    class Listener(gs.Learner):
        def act(self):
            return 0

        def update(self, sample):
            heard.append((self.t + 1, sample.origin))

    # Declared short, so that the mailbox has to grow.
    delay = gs.Delay(np.array(delays), expected=1)
    engine_actions(gs.FiniteGame([[0, 1]]), learner=Listener, delay=delay, rounds=200)
    due = [(s + max(delays[(s - 1) % len(delays)], 1), s) for s in range(1, 201)]
    assert heard == sorted(pair for pair in due if pair[0] <= 200)


@pytest.mark.parametrize(
    ("delay", "missing"), [("t", 500), (1, 1), (0, 1), (2.5, 3), ("inf", 1000)]
)
@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_feedback_due_after_the_end_is_missing(delay, missing):
    feedback = gs.simulate(GAME, delay=delay, rounds=1000, replicas=2).feedback[2]
    assert (feedback.sent, feedback.used, feedback.missing) == (
        2000,
        2000 - 2 * missing,
        2 * missing,
    )


def test_chunks_do_not_change_the_play():
    settings = {"delay": ["geometric(20), loss=0.1", "t^0.5", "pareto(1.2)"], "rounds": 3000}
    match, rng, rows = make_job(GAME, **settings).match(0), np.random.default_rng(0), []
    while match.played < 3000:
        rows.append(match.play(min(int(rng.integers(1, 40)), 3000 - match.played)).actions.copy())
    assert np.array_equal(np.vstack(rows), engine_actions(GAME, **settings))


def test_memory_follows_the_feedback_in_flight():
    match = make_job(GAME, delay=100, rounds=10**9).match(0)
    for _ in range(10):
        match.play(match.chunk)
    assert len(match.save()["in_flight"]) == 300


def test_too_much_feedback_in_flight_is_refused_before_play(monkeypatch):
    with pytest.raises(gs.GamesimError, match="feedback in flight"):
        gs.simulate(GAME, delay="t", rounds=1e12)
    monkeypatch.setattr(limits, "FEEDBACK_BYTES", 50_000)
    with pytest.raises(gs.RunFailed, match="feedback in flight") as caught:
        gs.simulate(GAME, delay=gs.Delay(5000, expected=1), rounds=20_000)
    assert 0 < caught.value.result.rounds_played[0] < 5000


@pytest.mark.parametrize("steps", [{}, {"eta": 0.01, "gamma": 0}])
def test_a_hundred_million_rounds_with_a_dominant_arm_stay_finite(steps):
    result = gs.simulate(gs.Adversary([[0.9, 0.3, 1.0]], cost_range=(0, 1)), rounds=1e8, **steps)
    assert np.isfinite(result.curve.strategies[0]).all()
    assert result.marginals[0][1] > 0.99


def test_a_sample_of_play_is_unbiased_and_bounded():
    weights, points = 1 / np.arange(1.0, 5001), np.random.default_rng(0).random((5000, 1))
    means = []
    for seed in range(300):
        strata = Strata(32, 1, np.random.SeedSequence(seed))
        strata.add(points, weights)
        assert len(strata.rows) <= 32
        assert strata.rows[:, WEIGHT].sum() == pytest.approx(weights.sum())
        means.append(np.average(strata.rows[:, POINT], weights=strata.rows[:, WEIGHT]))
    truth = np.average(points[:, 0], weights=weights)
    assert abs(np.mean(means) - truth) < 4 * np.std(means) / np.sqrt(300)


def test_a_cached_caller_notices_a_changed_helper(tmp_path):
    (tmp_path / "caller.py").write_text(
        "from callee import number\nfrom gamesim.native.compiled import jit\n"
        "@jit\ndef answer():\n    return number()\n"
    )
    program = """
        import importlib, sys, gamesim
        gamesim.__path__.append(sys.argv[1])
        sys.path.append(sys.argv[1])
        print(importlib.import_module("gamesim.caller").answer())
    """

    def run(value):
        (tmp_path / "callee.py").write_text(
            "from gamesim.native.compiled import helper\n"
            f"@helper\ndef number():\n    return {value}\n"
        )
        command = [sys.executable, "-B", "-c", textwrap.dedent(program), str(tmp_path)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return done.stdout.strip(), "Compiling" in done.stderr

    assert [run(1), run(1), run(2)] == [("1", True), ("1", False), ("2", True)]


def test_a_compiled_learner_that_raises_stops_the_run():
    @kit.kernel(kit.ACT)
    def act(constants, state, rng, t, eta, spread, action, memo):
        if t == 7:
            raise ValueError("seven")
        return 0

    uniform = gs.Agent("uniform", 2).algorithm
    broken = replace(uniform, plan=lambda setting: replace(uniform.plan(setting), act=act))
    with pytest.raises(gs.RunFailed, match="player 'player_0' failed in round 7"):
        gs.simulate(GAME, learner=broken)


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
@pytest.mark.filterwarnings("ignore:The gap, .* uniform play")
def test_the_result_keeps_the_least_and_greatest_payoff_met():
    game = gs.random_game((5, 6, 7), seed=1)
    actions = engine_actions(game, rounds=30).astype(int)
    paid = game.payoffs[:, *actions.T]
    met = gs.simulate(game, rounds=30).payoffs_met
    assert np.array_equal(met, np.column_stack([paid.min(axis=1), paid.max(axis=1)]))
    wider = gs.simulate(game, rounds=30, replicas=50).payoffs_met
    assert np.array_equal(wider, game.payoff_ranges)
