"""The engine against plain transcriptions, action for action."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

import gamesim as gs
from tests import oracles
from tests.oracles import PaperDoubling, PaperExp3, PaperFkm, engine_actions, stream

ROUNDS = 2500
TABLE = gs.FiniteGame(list(np.random.default_rng(0).normal(50, 20, (3, 2, 5, 3))))
SETS = [gs.Box([1, -3], [2, 5]), gs.Ball([10, 0, -1], 0.5), gs.Simplex(4, total=3), gs.Box(0, 7)]
CAP = math.exp(-2) / 2


def from_table(actions):
    return TABLE.payoffs[(slice(None), *actions)]


def quadratic_game():
    rng = np.random.default_rng(2)
    roots = rng.normal(size=(4, 10, 10))
    return gs.QuadraticGame(SETS, -roots @ roots.transpose(0, 2, 1), rng.normal(size=(4, 10)))


def test_exp3_with_the_papers_tuning():
    def eta(t):
        return min(CAP, 1 / (t**0.625 * math.log(t + 1)))

    delays = oracles.scrambled_delays(3, ROUNDS)
    learners = [PaperExp3(k, eta, eta, stream(7, i)) for i, k in enumerate(TABLE.shape)]
    actions, counts = oracles.play(learners, from_table, TABLE.payoff_ranges, delays, ROUNDS)
    settings = {"tuning": "paper", "delay": delays, "rounds": ROUNDS, "seed": 7}
    assert np.array_equal(engine_actions(TABLE, **settings), actions)

    result = gs.simulate(TABLE, **settings)
    assert [[own.used, own.discarded] for own in result.feedback] == counts.tolist()
    assert counts.min() > 0
    joint = np.zeros(TABLE.shape)
    np.add.at(joint, tuple(actions.T), [eta(t) for t in range(1, ROUNDS + 1)])
    np.testing.assert_allclose(result.distribution, joint / joint.sum(), atol=1e-13)


def test_the_mixed_estimate_averages_each_rounds_product():
    learners = [
        PaperExp3(k, lambda t: 0.2 / t**0.3, lambda t: 0.0, stream(0, i), discards=False)
        for i, k in enumerate(TABLE.shape)
    ]
    products = []

    def watched(actions):
        products.append(np.einsum("a,b,c->abc", *(learner.p for learner in learners)))
        return from_table(actions)

    delays = oracles.scrambled_delays(3, 800, longest=9)
    oracles.play(learners, watched, TABLE.payoff_ranges, delays, 800)
    result = gs.simulate(
        TABLE, eta="0.2/t^0.3", gamma=0, delay=delays, rounds=800, estimate="mixed"
    )
    expected = np.average(products, axis=0, weights=np.arange(1, 801) ** -0.3)
    np.testing.assert_allclose(result.distribution, expected, atol=1e-9)


@pytest.mark.parametrize("tuning", ["auto", "paper", "horizon", "doubling"])
def test_agents_in_a_users_loop_match_the_engine(tuning):
    delays = oracles.scrambled_delays(3, ROUNDS)
    declared = [gs.Delay(own, expected=30) for own in delays]
    known = {"rounds": ROUNDS, "tuning": tuning, "seed": 3, "players": 3}
    agents = [
        gs.EXP3(k, payoff_range=own, delay=declared[i], player=i, **known)
        for i, (k, own) in enumerate(zip(TABLE.shape, TABLE.payoff_ranges, strict=True))
    ]
    due, played = defaultdict(list), []
    for t in range(1, ROUNDS + 1):
        for ticket, i, payoff in sorted(due.pop(t, [])):
            agents[i].update(ticket, payoff)
        played.append([agent.act()[1] for agent in agents])
        for i, payoff in enumerate(from_table(played[-1])):
            due[t + delays[i][t - 1]].append((t, i, payoff))
    engine = engine_actions(TABLE, tuning=tuning, delay=declared, rounds=ROUNDS, seed=3)
    assert np.array_equal(engine, played)


def test_fkm_with_the_papers_tuning():
    def eta(t):
        return 1 / (t**0.625 * math.log(t + 1))

    game, delays = quadratic_game(), oracles.scrambled_delays(4, ROUNDS)
    learners = [PaperFkm(own, eta, ROUNDS**-0.125, stream(0, i)) for i, own in enumerate(SETS)]
    actions, _ = oracles.play(learners, game.payoff, game.payoff_ranges, delays, ROUNDS)
    engine = engine_actions(game, tuning="paper", delay=delays, rounds=ROUNDS)
    np.testing.assert_allclose(engine, actions, atol=1e-7)


class AutoFkm(PaperFkm):
    def __init__(self, space, plan, rng):
        super().__init__(space, lambda t: plan.eta(np.array([t]))[0], 0.0, rng)
        self.nominal = lambda t: plan.spread(np.array([t]))[0]
        self.baseline, self.newest, self.widening, self.gain = None, 0, 1, math.inf
        self.weights, self.moves, self.then, self.last_size = [], [], {}, 0
        self.distances, self.scatters = [], []

    def act(self, t):
        self.delta = min(self.nominal(t) * self.widening, 0.5)
        self.x = self.frame.project(self.x, 1 - self.delta)
        self.then[t] = self.delta, self.baseline
        return super().act(t)

    def update(self, s, t, cost):
        delta, baseline = self.then[s]
        baseline = self.baseline if self.newest < s else baseline
        self.baseline = cost if self.baseline is None else 0.9 * self.baseline + 0.1 * cost
        self.newest = max(self.newest, s)
        if baseline is not None:
            self.weights.append(self.eta(s) * s**2)
            self.moves.append(self.weights[-1] * self.frame.dimension / delta * (cost - baseline))
            size = np.linalg.norm(self.moves)
            if size**2 > 1.02 * self.last_size**2:
                gain = np.linalg.norm(self.weights) / size / self.newest**2
                self.gain, self.last_size = min(self.gain, gain), size
            length = self.moves[-1] * self.gain
            self.x = self.frame.project(self.x - length * self.directions[s], 1 - self.delta)
            self.distances.append(abs(cost - baseline))
            if len(self.distances) % 64 == 0:
                reviews = np.arange(len(self.distances)) // 64 + 1
                self.scatters.append(np.average(self.distances, weights=reviews))
                self.widening = max(2 * math.sqrt(self.scatters[-1] / max(self.scatters)), 0.25)
        return True


def test_fkm_with_the_auto_tuning():
    game, delays = quadratic_game(), oracles.scrambled_delays(4, 400, longest=8)
    declared = [gs.Delay(own, expected=4) for own in delays]
    learners = [
        AutoFkm(own, gs.FKM(own, rounds=400, delay=4, players=4).plan, stream(0, i))
        for i, own in enumerate(SETS)
    ]
    actions, _ = oracles.play(learners, game.payoff, game.payoff_ranges, delays, 400)
    np.testing.assert_allclose(engine_actions(game, delay=declared, rounds=400), actions, atol=1e-6)


class Gold(PaperFkm):
    def __init__(self, space, rng):
        super().__init__(space, lambda t: t**-0.75, 0.0, rng)
        self.queue, self.radii = {}, {}

    def act(self, t):
        if self.queue:
            gradient = self.queue.pop(min(self.queue))
            self.x = self.frame.project(self.x - self.eta(t) * gradient, 1 - self.delta)
        self.delta = self.radii[t] = min(t**-0.25, 0.99)
        return super().act(t)

    def update(self, s, t, cost):
        self.queue[s] = self.frame.dimension / self.radii[s] * cost * self.directions[s]
        return True


def test_gold():
    game = quadratic_game()
    delays = [np.floor(1 + 40 * stream(0, i, purpose=1).random(ROUNDS)) for i in range(4)]
    learners = [Gold(own, stream(0, i)) for i, own in enumerate(SETS)]
    actions, _ = oracles.play(learners, game.payoff, game.payoff_ranges, delays, ROUNDS)
    engine = engine_actions(game, learner="gold", delay="uniform(1, 40)", rounds=ROUNDS)
    np.testing.assert_allclose(engine, actions, atol=1e-7)


@pytest.mark.parametrize("as_function", [False, True])
def test_ogd(as_function):
    game, delays = quadratic_game(), oracles.scrambled_delays(4, 300, longest=8)
    frames = [oracles.UnitBallFrame(own) for own in SETS]
    points, due, expected = [np.zeros(own.size) for own in SETS], defaultdict(list), []
    for t in range(1, 301):
        for _, i, gradient in due.pop(t, []):
            points[i] = frames[i].project(points[i] - 0.3 * gradient, 1)
        expected.append(np.hstack([f.action(x) for f, x in zip(frames, points, strict=True)]))
        slopes = game.slopes + game.curvatures @ (expected[-1] - game.centre)
        for i, part in enumerate(game.slices):
            gradient = -slopes[i, part] * frames[i].scale / np.ptp(game.payoff_ranges[i])
            due[t + delays[i][t - 1]].append((t, i, gradient))
    if as_function:
        game = gs.ConvexGame(SETS, game.payoff, game.payoff_ranges)
    engine = engine_actions(game, learner="ogd", options={"eta": 0.3}, delay=delays, rounds=300)
    np.testing.assert_allclose(engine, expected, atol=1e-4 if as_function else 1e-9)


def doubled_exp3(arms, rng):
    def make(rounds, total):
        eta = CAP * math.sqrt(math.log(arms) / (arms * rounds + total))
        return PaperExp3(arms, lambda t: eta, lambda t: eta, rng)

    root = math.sqrt(math.log(arms))
    return PaperDoubling(make, root, root * math.sqrt(arms), 0, 0, 0, 0.5, 0.5)


@pytest.mark.parametrize("longest", [3, 60])
@pytest.mark.filterwarnings("ignore:The gap, .* uniform play")
def test_doubling_round_exp3(longest):
    delays = oracles.scrambled_delays(3, ROUNDS, longest)
    learners = [doubled_exp3(k, stream(0, i)) for i, k in enumerate(TABLE.shape)]
    actions, counts = oracles.play(learners, from_table, TABLE.payoff_ranges, delays, ROUNDS)
    settings = {"tuning": "doubling", "delay": delays, "rounds": ROUNDS}
    assert np.array_equal(engine_actions(TABLE, **settings), actions)
    feedback = gs.simulate(TABLE, **settings).feedback
    assert [[own.used, own.discarded] for own in feedback] == counts.tolist()


def test_doubling_round_fkm():
    def doubled(space, rng):
        n = oracles.UnitBallFrame(space).dimension
        across = {"Box": 2 * n**0.5, "Ball": 2, "Simplex": (2 * n * (n + 1)) ** 0.5}[
            type(space).__name__
        ]

        def make(rounds, total):
            eta = across * min(rounds**-0.75 / n, (rounds * total) ** (-1 / 3) / n**0.5)
            delta = min(max(rounds**-0.25, rounds ** (-2 / 3) * total ** (1 / 3)), 0.99)
            return PaperFkm(space, lambda t: eta, delta, rng)

        return PaperDoubling(make, 1, n, n**0.5, 1 / 3, 1 / 3, 0.75, 0.5)

    game, delays = quadratic_game(), oracles.scrambled_delays(4, ROUNDS)
    learners = [doubled(own, stream(0, i)) for i, own in enumerate(SETS)]
    actions, _ = oracles.play(learners, game.payoff, game.payoff_ranges, delays, ROUNDS)
    engine = engine_actions(game, tuning="doubling", delay=delays, rounds=ROUNDS)
    np.testing.assert_allclose(engine, actions, atol=1e-7)
    assert {name[0] for own in learners for _, name in own.starts} >= {"time", "single"}


class PlainExp3(gs.Learner):
    def start(self):
        self.totals = np.zeros(self.n_actions)

    def strategy(self):
        weights = np.exp(self.totals.min() - self.totals)
        return weights / weights.sum()

    def update(self, sample):
        if sample.delay > 1 / (math.e**2 * sample.eta) - 1:
            return False
        self.totals[sample.action] += (
            sample.eta * sample.cost / (sample.probability + sample.spread)
        )

    @classmethod
    def known_horizon(cls, setting):
        return gs.EXP3(setting.size).algorithm.known_horizon(setting)


@pytest.mark.parametrize("tuning", ["horizon", "doubling"])
def test_a_python_learner_gets_the_same_wrapper(tuning):
    settings = {"tuning": tuning, "delay": oracles.scrambled_delays(3, 1500), "rounds": 1500}
    mixed = engine_actions(TABLE, learner=[PlainExp3, "exp3", PlainExp3], **settings)
    assert np.array_equal(mixed, engine_actions(TABLE, **settings))


def run_wrapper(delays):
    wrapper = doubled_exp3(2, stream(0, 0))
    oracles.play([wrapper], lambda actions: [0.5], [(0, 1)], [delays], len(delays))
    return wrapper


@pytest.mark.parametrize("seed", range(5))
def test_the_wrappers_indices_track_rounds_and_delays(seed):
    rng = np.random.default_rng(seed)
    delays = rng.integers(1, rng.integers(2, 200), rng.integers(50, 900))
    wrapper, rounds = run_wrapper(delays), len(delays)
    total = np.minimum(delays, rounds - np.arange(rounds)).sum()
    assert wrapper.w <= math.log2(total) + 1
    assert wrapper.h == math.floor(math.log2(rounds)) + 1
    for (first, name), (after, _) in zip(wrapper.starts, wrapper.starts[1:], strict=False):
        inside = np.minimum(delays[first - 1 : after - 1], after - np.arange(first, after)).sum()
        if name[0] == "delay":  # the printed 2^(w-1), plus the round that ends the super-epoch
            assert inside <= 2 ** (name[1] - 1) + (after - first)


def test_two_of_the_lemmas_invariants_fail_as_printed():
    assert run_wrapper(np.ones(8, int)).h == 4 > math.log2(8 + 2) - 1
    wrapper = run_wrapper(np.full(300, 1000))
    overshoots = [
        (after - first) * (after - first + 1) // 2 - 2 ** (name[1] - 1)
        for (first, name), (after, _) in zip(wrapper.starts, wrapper.starts[1:], strict=False)
        if name[0] == "delay"
    ]
    assert max(overshoots) > 0


@pytest.mark.parametrize("estimate", ["sampled", "mixed"])
@pytest.mark.parametrize("learner", ["exp3", "hedge"])
def test_a_polymatrix_run_equals_that_of_its_table(learner, estimate, monkeypatch):
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    graph.add_node("alone")
    counts, rng = {"a": 2, "b": 3, "c": 4, "d": 2, "alone": 2}, np.random.default_rng(0)
    payoffs = {
        (i, j): rng.integers(9, size=(counts[i], counts[j])) for i in graph for j in graph[i]
    }
    game = gs.PolymatrixGame(graph, payoffs, actions={"alone": 2})
    # A table does not show which players meet, so its learners would be told of a larger crowd.
    monkeypatch.setattr(gs.FiniteGame, "crowd_size", game.crowd_size)
    settings = {"learner": learner, "delay": "geometric(9)", "rounds": 2000, "estimate": estimate}
    edges, table = (gs.simulate(own, replicas=2, **settings) for own in (game, game.to_finite()))
    for figure in ("cce_gap", "ce_gap", "ne_gap", "nash_conv", "payoffs"):
        assert getattr(edges, figure) == pytest.approx(getattr(table, figure), abs=1e-10)
    assert edges.refined.cce_gap == pytest.approx(table.refined.cce_gap, abs=1e-6)
    np.testing.assert_allclose(edges.distribution["c", "b"], table.distribution.sum((0, 3, 4)).T)


@pytest.mark.parametrize("learner", ["exp3", "exp3-ix"])
def test_against_an_oblivious_adversary_only_exp3_ix_explores(learner):
    costs, delays = np.random.default_rng(0).random(5), oracles.scrambled_delays(1, 1500, longest=4)
    gamma = 0.02 * (learner == "exp3-ix")
    plain = [PaperExp3(5, lambda t: 0.02, lambda t: gamma, stream(0, 0))]
    actions, _ = oracles.play(plain, lambda arms: -costs[arms], [(-1, 0)], delays, 1500)
    settings = {"tuning": "paper", "options": {"eta": 0.02}, "delay": delays, "rounds": 1500}
    game = gs.Adversary([costs], cost_range=(0, 1))
    assert np.array_equal(engine_actions(game, learner=learner, **settings), actions)
