"""Skipping and BOLD, against their plain descriptions."""

from functools import partial

import numpy as np
import pytest
from scipy.special import softmax

import gamesim as gs
from gamesim.learners.wrappers import bold, skip
from gamesim.native.streams import Purpose, generator, seed_for
from tests.learners.test_rivals import DadaExp3, TsallisInf

GAME = gs.random_game((2, 5, 3), seed=6)


class Leader(gs.Learner):
    """Tries each action, then plays the best. It fails if it acts before it has heard."""

    def start(self):
        self.costs, self.heard = np.zeros(self.n_actions), 0

    def act(self):
        assert self.heard == self.t - 1
        return self.t - 1 if self.t <= self.n_actions else int(self.costs.argmin())

    def update(self, sample):
        assert (sample.origin, sample.delay) == (self.t, 1)
        self.heard += 1
        self.costs[sample.action] = sample.cost


class PlainExp3:
    def __init__(self):
        self.costs = np.zeros(4)

    def strategy(self, t):
        return softmax(-self.costs)

    def update(self, origin, played, action, costs):
        self.costs[action] += 2 / origin * costs[action] / (played[action] + 0.1 / origin)


def drive(agent, act, update, rounds=400):
    """Play `agent` beside a plain learner, under heavy-tailed delays with some loss."""
    rng, draws, due = np.random.default_rng(0), generator(seed_for(1, 0, 0, Purpose.PLAY)), {}
    for t in range(1, rounds + 1):
        for ticket, origin, memo, mixed, arm, costs in due.pop(t, []):
            agent.update(ticket, 1 - costs[arm])
            update(origin, t, memo, (mixed, arm, costs))
        mixed, memo = act(t)
        ticket, arm = agent.act()
        assert arm == mixed.cumsum().searchsorted(draws.random(), "right")
        np.testing.assert_allclose(agent.strategy, mixed, atol=1e-9)
        wait = int(3 * rng.pareto(1.2)) + 1 if rng.random() < 0.98 else 10**6
        due.setdefault(t + wait, []).append((ticket, t, memo, mixed, arm, rng.random(4) ** 2))


@pytest.mark.parametrize(
    ("name", "make", "options"),
    [
        ("tsallis-inf", partial(TsallisInf, 4, factor=3), {"step_factor": 3}),
        ("exp3", PlainExp3, {"eta": "1 / t", "gamma": "0.1 / t", "step_factor": 2}),
    ],
)
def test_bold_gives_each_round_to_a_free_copy(name, make, options):
    free = []

    def act(t):
        learner, clock = free.pop() if free else (make(), 0)
        return learner.strategy(clock + 1), (learner, clock + 1)

    def update(origin, now, memo, sample):
        memo[0].update(memo[1], *sample)
        free.append(memo)

    # Schedules are exact for a copy's first 87 rounds, and straight lines between points after.
    drive(gs.Agent(bold(name), 4, seed=1, **options), act, update, rounds=300)


def test_skipping_drops_late_samples_and_stops_waiting_for_them():
    plain, heard = DadaExp3(4, factor=2), set()

    def act(t):
        plain.heard += t > 6 and t - 6 not in heard
        return plain.strategy(t), None

    def update(origin, now, memo, sample):
        if now - origin <= 6:
            heard.add(origin)
            plain.update(origin, *sample)

    drive(gs.Agent(skip("dada-exp3"), 4, seed=1, threshold=6, step_factor=2), act, update)


@pytest.mark.parametrize(
    ("name", "tuning"),
    [("exp3", "auto"), ("ftrl", "auto"), ("exp3", "horizon"), ("hedge", "doubling")],
)
@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
def test_where_there_is_nothing_to_do_a_wrapper_changes_nothing(name, tuning):
    options = {"step_factor": 2}
    run = partial(gs.simulate, GAME, rounds=80, weights=1, tuning=tuning, options=options)
    for wrapper, delay in (skip, "uniform(1, 9)"), (bold, 1):
        wrapped, plain = run(learner=wrapper(name), delay=delay), run(learner=name, delay=delay)
        np.testing.assert_array_equal(wrapped.distribution, plain.distribution)


def test_skipping_tunes_for_the_delays_that_it_keeps():
    kept = gs.Agent(skip("exp3-ix"), 3, delay=5000, rounds=10_000, threshold=20).plan
    assert kept.eta.constant == gs.Agent("exp3-ix", 3, delay=20, rounds=10_000).plan.eta.constant


@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
def test_skipping_lets_ftrl_learn_through_loss():
    game = gs.Adversary([[0.4, 0.5, 0.6, 0.5]], cost_range=(0, 1))
    run = partial(gs.simulate, game, delay="3, loss=0.3", rounds=100_000)
    assert (
        run(learner=skip("ftrl"), options={"threshold": 10}).regret < run(learner="ftrl").regret / 5
    )


@pytest.mark.filterwarnings("ignore:The gap.* is worse than uniform play")
def test_a_python_learner_under_bold_never_meets_a_delay():
    result = gs.simulate(GAME, learner=bold(Leader), delay=[4, "geometric(6)", "t^0.5"], rounds=600)
    assert result.feedback[0].used == 596


@pytest.mark.parametrize(
    ("learner", "actions", "options"),
    [
        (skip("ftrl"), 3, {"threshold": 7}),
        (bold("exp3"), 4, {"copies": 3}),
        (skip(bold("fkm")), gs.Ball([0, 1]), {}),
    ],
)
def test_wrapped_learners_conform(learner, actions, options):
    assert gs.check_learner(learner, actions=actions, options=options, rounds=100).passed


def test_bad_settings_are_named():
    with pytest.raises(gs.GamesimError, match="needs the option threshold"):
        gs.Agent(skip("ftrl"), 3)
    with pytest.raises(gs.GamesimError, match="copies"):
        gs.Agent(bold("ftrl"), 3, copies=0)
    with pytest.raises(gs.GamesimError, match="cannot wrap"):
        bold(bold("ftrl"))
