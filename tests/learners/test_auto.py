"""EXP3's `auto` tuning: its rule, its schedules, and how well it learns."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import hmean

import gamesim as gs
from gamesim.delays import DelayStream
from gamesim.learners.auto import exp3 as auto
from gamesim.learners.base import Setting
from gamesim.learners.catalog import find_algorithm, tune
from gamesim.native.streams import Purpose, generator, seed_for
from gamesim.schedules import grid

EXP3 = find_algorithm("exp3")


def plan_for(count, delay=1, rounds=10**5, tuning="auto", **options):
    own = gs.Delay(delay)
    return tune(EXP3, Setting(count, rounds, own, own, tuning=tuning), options)


def random_games(shape, count):
    return [gs.random_game(shape, seed=500 + i, zero_sum=i % 2 == 0) for i in range(count)]


def gaps(games, **settings):
    runs = (gs.simulate(game, seed=i, refine=False, **settings) for i, game in enumerate(games))
    return np.array([run.cce_gap for run in runs])


class Transcription:
    """The rule that learners/auto describes, in NumPy, with a list of samples for each batch."""

    def __init__(self, count, arriving, players):
        self.count, self.arriving = count, arriving
        self.most_crowd, self.stage = math.sqrt(1 + (players - 2) * 2 / 3), 2.25 * math.cbrt(count)
        self.p = np.full(count, 1 / count)
        self.x, self.variance, self.n_variance, self.n_baseline = np.zeros((4, count))
        self.regret, self.doubt = np.zeros((2, count))
        self.clock = self.lag = self.scale = self.stale = self.guarded = 0
        self.mean, self.swing = math.nan, self.most_crowd**2
        self.costs, self.delays, self.batch = [], [], []

    def act(self, eta, uniform):
        arm = self.p.cumsum().searchsorted(uniform, "right")
        memo = arm, eta, self.p[arm], self.clock, self.mean
        self.clock += eta * self.arriving
        return arm, memo

    def update(self, memo, cost, origin, now):
        arm, eta, p, then, mean = memo
        if not self.costs:
            self.b, self.recent, self.older = np.full((3, self.count), cost)
        lag = min(self.clock - then, self.stage)
        step = eta * lag / (self.clock - then)
        self.stale += step < 0.999 * eta
        heard = len(self.costs) - len(self.batch)
        self.costs.append(cost)
        self.delays.append(now - origin)
        self.batch.append((arm, step, p, lag, cost, np.nan_to_num(cost - mean)))
        is_long = sum(sample[1] for sample in self.batch) >= 0.3
        if is_long and len(self.batch) >= min(32 + 2 * self.count, 4 + heard / 8):
            arms, steps, p, lags, costs, excess = np.array(self.batch).T
            played = arms[:, None] == np.arange(self.count)
            floor = 0.1 / math.sqrt(self.count * (len(self.costs) + self.count))
            proposal = self.propose(played, steps, p, lags, costs, heard, floor, now)
            self.p = floor + (1 - self.count * floor) * self.guard(played, p, excess, proposal)
            self.batch = []

    def propose(self, played, steps, p, lags, costs, heard, floor, now):
        span, n, kept = steps.sum(), played.sum(0), 1 / (1 + 3 * len(steps) / (heard + 1))
        self.lag = lag = kept * self.lag + (1 - kept) * np.average(lags, weights=steps)
        surprises = played * (costs[:, None] - self.b)
        charge = span * self.b + steps / p @ surprises
        self.n_baseline = np.minimum(kept * self.n_baseline, 6) + n
        move = surprises.sum(0) / np.maximum(self.n_baseline, 1e-300)
        squares = kept * self.n_variance * self.variance + (surprises * (surprises - move)).sum(0)
        self.n_variance = kept * self.n_variance + n
        self.b, self.variance = self.b + move, squares / np.maximum(self.n_variance, 1e-300)
        leader = np.argmax(self.p * (self.n_variance > 0))
        for values in (self.b, self.variance, charge):
            values[self.n_variance == 0] = values[leader]
        self.recent[self.n_variance == 0] = self.older[self.n_variance == 0] = self.b[leader]

        crowd = np.clip(math.sqrt(self.swing), 1, self.most_crowd)
        pace = min(1, self.stage / (crowd * (lag + span)))
        noise = np.sqrt(np.maximum(self.variance, 0))

        def freedom():
            reach = np.maximum(np.maximum(noise, self.b - self.b[leader]), self.scale)
            return 1 / (1 + 0.6 * pace * steps.mean() * reach / (self.p * self.scale))

        w = self.p * freedom() if self.scale else self.p.copy()
        w /= w.sum()
        self.mean = w @ self.b
        usual = max(w @ noise, w @ abs(self.b - self.b[leader]))
        distances = np.delete(np.maximum(noise, usual) + abs(self.b - self.mean), leader)
        self.scale = math.hypot(w @ noise, 0.6 * hmean(distances) / self.most_crowd)

        self.recent += (self.b - self.recent) * span / (span + lag / 2)
        self.older += (self.recent - self.older) * span / (2 * span + lag)
        drift = self.recent - self.older
        drift = math.sqrt(w @ (drift - w @ drift) ** 2)
        swing = min(20 * drift / self.scale, 2 * self.most_crowd) ** 2
        self.swing += (swing - self.swing) * 3 * len(steps) / (now + 3 * len(steps))

        free = freedom()
        hope = np.minimum(noise, self.mean - min(self.costs))
        bonus = span * 3 * floor * np.maximum(hope, self.scale) / self.p
        u = 0.3 * pace * free * (charge - w @ charge - bonus) / self.scale
        bend = (1 - free) * abs(u) / 2
        self.x += np.where(u > 0, u / (1 + bend), np.maximum(u * (1 + bend), -2))
        self.x = np.minimum(self.x - self.x.min(), -math.log(floor))
        ahead = 2 * self.b - self.recent
        forecast = 2 * (self.b - self.mean) + 0.6 * lag * pace * (ahead - w @ ahead)
        tilt = 0.3 * free * forecast / (self.most_crowd**2 * self.scale)
        return softmax(-self.x - np.clip(tilt, -2, 2))

    def guard(self, played, p, excess, proposal):
        self.regret = np.maximum(self.regret + excess @ (1 - played / p[:, None]), 0)
        self.doubt = (self.doubt + (excess / p) ** 2 @ played) * (self.regret > 0)
        spread, size = np.ptp(self.costs), self.count + np.mean(self.delays)
        allowed = spread * math.sqrt(size * len(self.costs)) + 3 * np.sqrt(self.doubt)
        mixed = np.maximum(self.regret - allowed, 0) + 3 * spread * size * proposal
        self.guarded += (self.regret > allowed).any()
        return mixed / mixed.sum()


@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
def test_agrees_with_its_transcription_action_for_action():
    game, rounds, seed, players = gs.random_game((2, 20, 5), seed=4), 2000, 5, range(3)
    costs = np.array([(table.max() - table) / np.ptp(table) for table in game.payoffs])
    slowest = gs.Delay("t / 10")
    delays = [gs.Delay("pareto(0.6)", expected=3), gs.Delay("geometric(9), loss=0.3"), slowest]
    known = {"rounds": rounds, "slowest": slowest, "seed": seed, "players": 3}
    agents = [gs.EXP3(game.shape[i], delay=delays[i], player=i, **known) for i in players]
    steps = [agent.plan.eta(np.arange(1.0, rounds + 1)) for agent in agents]
    plain = [Transcription(game.shape[i], 1 - delays[i].loss, 3) for i in players]
    draws = [generator(seed_for(seed, 0, i, Purpose.PLAY)) for i in players]
    waits = [DelayStream(delays[i], seed_for(seed, 0, i, Purpose.DELAY)) for i in players]
    due, counts = {}, np.zeros(game.shape)
    for t in range(1, rounds + 1):
        for i, origin, memo, cost in due.pop(t, []):
            plain[i].update(memo, cost, origin, t)
            agents[i].update(origin, 1 - cost)
        played = [plain[i].act(steps[i][t - 1], draws[i].random()) for i in players]
        profile = tuple(arm for arm, _ in played)
        counts[profile] += agents[0].plan.weights(np.array([float(t)]))[0]
        for i in players:
            assert agents[i].act() == (t, profile[i])
            assert np.abs(agents[i].strategy - plain[i].p).max() < 1e-6
            due.setdefault(t + next(waits[i]), []).append((i, t, played[i][1], costs[i][profile]))
    assert plain[0].stale > 10
    result = gs.simulate(game, delay=delays, rounds=rounds, seed=seed)
    np.testing.assert_allclose(result.distribution, counts / counts.sum(), atol=1e-12)


def test_the_guard_agrees_with_its_transcription():
    """The costs punish whichever arm has lately gained, so the forecast is always wrong."""
    agent, plain = gs.EXP3(2, seed=1), Transcription(2, 1, 2)
    draws, usual = generator(seed_for(1, 0, 0, Purpose.PLAY)), 0.5
    for t, eta in enumerate(agent.plan.eta(np.arange(1.0, 5001)), 1):
        arm, memo = plain.act(eta, draws.random())
        assert agent.act() == (t, arm)
        cost = float(arm == (plain.p[1] > usual)) + 0.01 * math.sin(t)
        usual += (plain.p[1] - usual) / 100
        plain.update(memo, cost, t, t + 1)
        agent.update(t, -cost)
    assert plain.guarded > 10
    np.testing.assert_allclose(agent.strategy, plain.p, atol=1e-6)


@pytest.mark.parametrize("delay", [1, 100, "t^0.75", "t*log(t)", "pareto(0.5)", "5, loss=1", 1e9])
@pytest.mark.parametrize("rounds", [1, 7, 10**6, None])
def test_schedules_are_positive_and_the_weights_ignore_the_action_count(delay, rounds):
    t = grid(rounds or 10**12)
    few, many = plan_for(1, delay, rounds), plan_for(300, delay, rounds)
    assert (few.weights(t) == many.weights(t)).all()
    for values in (few.weights(t), few.eta(t), many.eta(t)):
        assert 0 < values.min() <= values.max() <= 1


def test_schedules_do_not_depend_on_how_rounds_are_asked_for():
    eta, t = plan_for(4, "t^0.5", 5000).eta, np.arange(1.0, 6000)
    assert (eta(t) == eta(t[::-1])[::-1]).all()
    assert (eta(t) == np.concatenate([eta(part) for part in np.array_split(t, 37)])).all()
    assert (np.diff(eta(t)) <= 0).all()


def test_only_auto_with_no_steps_given_leaves_the_plain_rule():
    plain = plan_for(3, tuning="paper").update
    assert plan_for(3).update is auto.update
    for arguments in [{"eta": 0.1}, {"gamma": 0}, {"tuning": "simple"}, {"tuning": "horizon"}]:
        assert plan_for(3, **arguments).update is plain
    assert plan_for(3, tuning="doubling").inner.update is plain


def test_the_simple_rule_has_its_stated_steps():
    t = np.arange(1.0, 10_001)
    h = 1 / (7 + np.ceil(t**0.75) / 64)
    plan = plan_for(7, "t^0.75", 10_000, "simple")
    np.testing.assert_allclose(plan.eta(t), 2 * h * math.sqrt(math.log(7) / h.sum()), rtol=2e-3)
    np.testing.assert_allclose(plan.spread(t), plan.eta(t) / 2)


def test_the_papers_bound_is_shown_as_no_guarantee():
    result = gs.simulate(gs.random_game((2, 3)), rounds=5000)
    assert "play anticipates the costs in flight" in result.bounds[0].caveats
    assert not result.warnings


@pytest.mark.parametrize(
    ("delay", "target"),
    [(1, 0.003), (100, 0.0035), ("t^0.75", 0.02), ("t", 0.06), ("t*log(t)", 0.12)],
)
@pytest.mark.filterwarnings("ignore:The gap.* is about as large as")
@pytest.mark.filterwarnings("ignore:The gap.* is worse than uniform play")
def test_mean_gap_on_random_games(delay, target):
    count = {"t": 8, "t*log(t)": 24}.get(delay, 4)  # few stages make the games differ more
    assert gaps(random_games((10, 10), count), delay=delay, rounds=10**6).mean() < target


@pytest.mark.parametrize("delay", [1, 100])
def test_small_games_never_settle_into_a_wide_cycle(delay):
    """Too high a gain does this to a few in a hundred of the games with no pure equilibrium."""
    games = [gs.random_game((3, 3), seed=7000 + i, zero_sum=i % 2 == 0) for i in range(30)]
    assert gaps(games, delay=delay, rounds=50_000).max() < 0.02


def test_feedback_far_later_than_declared_still_teaches():
    untold = replace(EXP3, plan=lambda s: EXP3.plan(Setting(s.space, tuning=s.tuning)))
    settings = {"learner": untold, "delay": 3000, "rounds": 10**5}
    games = random_games((3, 10), 6)
    assert gaps(games, **settings).mean() < gaps(games, tuning="simple", **settings).mean() / 2


def test_regret_is_sublinear_against_switching_costs():
    def regret_per_round(rounds):
        best = np.arange(rounds) > rounds / 3
        costs = np.column_stack([best, ~best, np.full(rounds, 0.34)])
        return gs.simulate(gs.Adversary(costs), delay=100, rounds=rounds).regret / rounds

    assert regret_per_round(10_000) < 10_000**-0.25
    assert regret_per_round(300_000) < 300_000**-0.5


def test_a_dominant_arm_keeps_the_state_small_and_the_others_in_reach():
    agent = gs.EXP3(3, seed=0)
    for _ in range(20_000):
        ticket, action = agent.act()
        agent.update(ticket, float(action == 0))
    assert 1e-5 < agent.strategy[1:].min() <= agent.strategy[1:].max() < 5e-3
    result = gs.simulate(gs.FiniteGame([[1.0, 0.0, 0.0]]), rounds=10**7)
    assert 0 < result.cce_gap < 3e-4


def test_reweighting_under_a_growing_delay():
    runs = [gs.simulate(game, delay="t^0.75", rounds=10**6) for game in random_games((10, 10), 4)]
    assert np.mean([run.refined.cce_gap for run in runs]) < 0.004


def test_soccer(data):
    game = gs.load_game(data / "meta_openspiel/soccer.txt")
    assert gs.simulate(game, rounds=10**6, replicas=8, delay=[1, 100]).ne_gap < 0.003


def test_a_zero_sum_game_on_the_football_graph(data):
    graph = nx.read_gml(data / "graphs_networkx/football.gml")
    game = gs.random_polymatrix(graph, zero_sum=True)
    assert gs.simulate(game, rounds=10**5, refine=False).ne_gap < 0.01 * game.payoff_span
