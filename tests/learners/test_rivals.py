"""Each rival against a plain transcription of its rule, on the same random draws."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize
from scipy.special import lambertw, softmax

import gamesim as gs
from gamesim.delays import DelayStream
from gamesim.learners.catalog import find_algorithm, learner_names
from gamesim.native.streams import Purpose, generator, seed_for

ROUNDS, SEED = 400, 3
DELAYS = ["uniform(1, 25)", "geometric(6), loss=0.1", "t^0.5"]
ETA = "0.5 / sqrt(t)"


class DadaExp3:
    def __init__(self, count, factor=1):
        self.count, self.costs, self.heard, self.waited = count, np.zeros(count), 0, 0
        self.factor = factor

    def strategy(self, t):
        self.waited += t - 1 - self.heard
        return self.solve(t)

    def solve(self, t):
        rate = math.sqrt(math.log(self.count) / (t * self.count + self.waited))
        return softmax(-self.factor * rate * self.costs)

    def update(self, origin, played, action, costs):
        self.heard += 1
        self.costs[action] += costs[action] / played[action]


def ftrl_minimiser(costs, t, waited):
    """Each probability in closed form from the multiplier, which a root search then finds."""
    a, c = math.sqrt(t), math.sqrt(2 * waited / math.log(len(costs)))

    def shares(level):
        y = costs - costs.min() + level
        return (
            y / a if c == 0 else 2 * c / a * lambertw(a / (2 * c) * np.exp(y / (2 * c))).real
        ) ** -2

    top = a * math.sqrt(len(costs)) + c * math.log(len(costs)) + 1
    return shares(brentq(lambda level: shares(level).sum() - 1, a / 2, top, xtol=1e-13))


class Ftrl(DadaExp3):
    def solve(self, t):
        return ftrl_minimiser(self.factor * self.costs, t, self.waited)


class TsallisInf(DadaExp3):
    def solve(self, t):
        eta, least = self.factor * 2 / math.sqrt(t), self.costs.min()

        def shares(x):
            return 4 / (eta * (self.costs - x)) ** 2

        ends = least - 4 * math.sqrt(self.count) / eta, least - 1 / eta
        return shares(brentq(lambda x: shares(x).sum() - 1, *ends, xtol=1e-13))


class RegretMatching:
    def __init__(self, count, factor=1):
        self.regrets, self.matched, self.factor = np.zeros(count), {}, factor

    def strategy(self, t):
        positive = np.maximum(self.regrets, 0) if self.regrets.max() > 0 else 1 + 0 * self.regrets
        self.matched[t], gamma = positive / positive.sum(), min(t ** (-1 / 3) / self.factor, 1)
        return (1 - gamma) * self.matched[t] + gamma / len(positive)

    def update(self, origin, played, action, costs):
        estimate = (np.arange(len(played)) == action) * costs / played
        self.regrets += self.matched[origin] @ estimate - estimate


class Hedge:
    def __init__(self, count):
        self.costs = np.zeros(count)

    def strategy(self, t):
        return softmax(-self.costs)

    def update(self, origin, played, action, costs):
        self.costs += 0.5 / math.sqrt(origin) * costs


class OptimisticHedge(Hedge):
    newest = (0, 0.0)

    def strategy(self, t):
        return softmax(-self.costs - 0.5 / math.sqrt(t) * self.newest[1])

    def update(self, origin, played, action, costs):
        super().update(origin, played, action, costs)
        self.newest = max(self.newest, (origin, costs))


class SwapExp3:
    def __init__(self, count):
        self.count, self.costs = count, np.zeros((count, count))

    def strategy(self, t):
        if (t - 1) % math.ceil(self.count**2 / 100) == 0:
            values, vectors = np.linalg.eig(softmax(-self.costs, axis=1).T)
            vector = vectors[:, values.real.argmax()].real
            self.stationary = vector / vector.sum()
        return self.stationary

    def update(self, origin, played, action, costs):
        eta = 0.5 / math.sqrt(origin)
        self.costs[:, action] += played * eta * costs[action] / (played[action] + 0.01)


class Uniform(Hedge):
    def update(self, origin, played, action, costs):
        pass


@pytest.mark.parametrize(
    ("name", "rule", "options"),
    [
        ("dada-exp3", DadaExp3, {}),
        ("ftrl", Ftrl, {}),
        ("hedge", Hedge, {"eta": ETA}),
        ("tsallis-inf", TsallisInf, {}),
        ("regret-matching", RegretMatching, {}),
        ("optimistic-hedge", OptimisticHedge, {"eta": ETA}),
        ("dada-exp3", partial(DadaExp3, factor=3), {"step_factor": 3}),
        ("ftrl", partial(Ftrl, factor=0.3), {"step_factor": 0.3}),
        ("tsallis-inf", partial(TsallisInf, factor=4), {"step_factor": 4}),
        ("regret-matching", partial(RegretMatching, factor=0.5), {"step_factor": 0.5}),
        ("hedge", Hedge, {"eta": f"{ETA} / 4", "step_factor": 4}),
        ("swap-exp3", SwapExp3, {"eta": ETA, "gamma": 0.01}),
        ("uniform", Uniform, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
@pytest.mark.filterwarnings("ignore:The gap.* is worse than uniform play")
def test_agrees_with_its_transcription_action_for_action(name, rule, options):
    game = gs.random_game((2, 12, 5), seed=4)
    costs = np.array([(own.max() - own) / np.ptp(own) for own in game.payoffs])
    players = range(3)
    plain = [rule(count) for count in game.shape]
    given = {"payoff_range": (0, 1), "seed": SEED, **options}
    agents = [gs.Agent(name, game.shape[i], player=i, **given) for i in players]
    draws = [generator(seed_for(SEED, 0, i, Purpose.PLAY)) for i in players]
    delays = [
        DelayStream(gs.Delay(DELAYS[i]), seed_for(SEED, 0, i, Purpose.DELAY)) for i in players
    ]
    due, counts = {}, np.zeros(game.shape)
    for t in range(1, ROUNDS + 1):
        for i, origin, played, action, own in due.pop(t, []):
            plain[i].update(origin, played, action, own)
            agents[i].update(origin, 1 - (own if "hedge" in name else own[action]))
        mixed = [own.strategy(t) for own in plain]
        profile = tuple(mixed[i].cumsum().searchsorted(draws[i].random(), "right") for i in players)
        counts[profile] += 1
        for i in players:
            assert agents[i].act() == (t, profile[i])
            np.testing.assert_allclose(agents[i].strategy, mixed[i], atol=1e-9)
            own = costs[i][(*profile[:i], slice(None), *profile[i + 1 :])]
            due.setdefault(t + next(delays[i]), []).append((i, t, mixed[i], profile[i], own))
    result = gs.simulate(
        game, learner=name, delay=DELAYS, rounds=ROUNDS, seed=SEED, weights=1, options=options
    )
    np.testing.assert_allclose(result.distribution * ROUNDS, counts, atol=1e-9)


def test_the_ftrl_transcription_minimises_the_stated_objective():
    costs, t, waited = np.array([3.0, 9.0, 0.5]), 40, 100

    def objective(logits):
        p = softmax(logits)
        entropy = math.sqrt(2 * waited / math.log(3)) * p @ np.log(p)
        return p @ costs - 2 * math.sqrt(t) * np.sqrt(p).sum() + entropy

    best = softmax(minimize(objective, np.zeros(3)).x)
    np.testing.assert_allclose(ftrl_minimiser(costs, t, waited), best, atol=1e-5)


@pytest.mark.parametrize("count", [2, 7, 200])
def test_ftrl_stays_a_distribution_when_feedback_lands_in_bursts(count):
    agent, rng = gs.Agent("ftrl", count, seed=0), np.random.default_rng(count)
    for burst in [1] * 50 + [3000, 1, 1, 5000, 2]:
        best = rng.integers(count)
        for ticket, action in [agent.act() for _ in range(burst)]:
            agent.update(ticket, float(action == best))
        assert agent.strategy.sum() == pytest.approx(1, abs=1e-9)


def test_swap_exp3_lowers_the_ce_gap_where_exp3_does_not():
    """Shapley's game, tilted so that uniform play is no equilibrium."""
    rows = np.array([[0, 1, 0], [0, 0, 0.7], [0.5, 0, 0]])
    game = gs.FiniteGame([rows, rows.T])

    def ce_gap(name, rounds, tuning="auto"):
        settings = {"learner": name, "tuning": tuning, "delay": 10, "rounds": rounds}
        return np.mean([gs.simulate(game, seed=seed, **settings).ce_gap for seed in range(3)])

    assert ce_gap("swap-exp3", 300_000) < min(0.01, ce_gap("swap-exp3", 10_000) / 2)
    assert ce_gap("exp3", 300_000, "simple") > 0.03


def actions_of(name, space, count, **options):
    agent = gs.Agent(name, space, seed=SEED, **options)
    return np.array([agent.act()[1] for _ in range(count)])


@pytest.mark.parametrize(
    "space",
    [gs.Box([0, 5, 1], [1, 9, 1]), gs.Ball([3], 2), gs.Ball([1, 2, 3]), gs.Simplex(4, 2, 0.1)],
)
def test_uniform_play_fills_a_convex_set_evenly(space):
    played = actions_of("uniform", space, 3000)
    expected = space.sample(np.random.default_rng(0), 3000)
    for feature in (lambda x: x[:, 0], lambda x: np.linalg.norm(x - space.centre, axis=1)):
        assert stats.ks_2samp(feature(played), feature(expected)).pvalue > 1e-3


def test_fixed_play():
    uniforms = generator(seed_for(SEED, 0, 0, Purpose.PLAY)).random(200)
    mixed = actions_of("fixed", 3, 200, strategy=[0.25, 0, 0.75])
    assert mixed.tolist() == np.where(uniforms < 0.25, 0, 2).tolist()
    assert set(actions_of("fixed", 4, 50, action=2)) == {2}
    assert set(actions_of("fixed", 4, 50)) == {0}
    assert actions_of("fixed", gs.Box(0, [1, 4]), 1, action=[0.2, 3]).tolist() == [[0.2, 3]]
    assert actions_of("fixed", gs.Box(0, [1, 4]), 1).tolist() == [[0.5, 2]]


@pytest.mark.parametrize(
    ("space", "options", "words"),
    [
        (3, {"action": 3}, "from 0 to 2"),
        (3, {"strategy": [0.5, 0.5]}, "3 probabilities"),
        (2, {"strategy": [1.5, -0.5]}, "2 probabilities"),
        (2, {"strategy": [0.5, 0.4]}, "sum to 1"),
        (2, {"strategy": [1, 0], "action": 0}, "not both"),
        (gs.Box(0, 1), {"action": 2}, "outside"),
        (gs.Box(0, 1), {"strategy": [1]}, "a point of the set"),
    ],
)
def test_fixed_play_refuses_what_it_cannot_play(space, options, words):
    with pytest.raises(gs.GamesimError, match=words):
        gs.Agent("fixed", space, **options)


@pytest.mark.parametrize("name", [n for n in learner_names() if find_algorithm(n).learns])
@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
def test_every_built_in_plays_otherwise_with_a_factor_on_its_step(name):
    is_convex = find_algorithm(name).spaces == "convex"
    game = gs.load_game("cournot") if is_convex else gs.random_game((2, 4, 3), seed=1)
    plain, same, bolder = (
        gs.simulate(game, learner=name, delay=3, rounds=400, refine=False, options=options).payoffs
        for options in ({}, {"step_factor": 1}, {"step_factor": 4})
    )
    assert plain == same != bolder


def test_swap_exp3_rescales_weights_that_would_underflow():
    game = gs.random_game((3, 4), seed=2)
    result = gs.simulate(game, learner="swap-exp3", eta=5, gamma=0.05, rounds=20_000)
    assert np.isfinite(result.curve.strategies[0]).all()
    assert result.curve.strategies[0].sum(axis=1) == pytest.approx(1)


def test_swap_exp3_refuses_tables_past_the_limit():
    with pytest.raises(gs.GamesimError, match="TABLE_CELLS"):
        gs.Agent("swap-exp3", 5774)
