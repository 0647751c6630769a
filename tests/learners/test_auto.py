"""EXP3's `auto` tuning: its rule, its schedules, and how well it learns."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.special import softmax

import gamesim as gs
from gamesim.delays import DelayStream
from gamesim.learners import exp3_auto as auto
from gamesim.learners.base import Setting
from gamesim.learners.catalog import find_algorithm, tune
from gamesim.learners.exp3_auto_steps import steps_per_stage
from gamesim.schedules import grid
from gamesim.support.streams import Purpose, generator, seed_for

pytestmark = pytest.mark.filterwarnings("ignore::gamesim.GamesimWarning")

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
    """The rule of docs/theory/auto.md, which charges every arm at every sample."""

    def __init__(self, count, arriving, growth):
        self.count, self.arriving, self.growth = count, arriving, growth
        self.p, self.costs = np.full(count, 1 / count), np.zeros(count)
        self.baselines = np.full(count, auto.FIRST_BASELINE)
        self.old_baselines = self.baselines.copy()
        self.clock, self.batch, self.stale = 0.0, [], 0
        self.seen = [(auto.PRIOR_WEIGHT, auto.PRIOR_SURPRISE, 0.0)]

    def act(self, eta, uniform):
        arm = self.p.cumsum().searchsorted(uniform, "right")
        memo = arm, eta, self.p[arm], self.clock
        self.clock += eta * self.arriving
        return arm, memo

    def update(self, memo, cost, now):
        arm, eta, p, then = memo
        lag = min(self.clock - then, auto.STALE_STAGES * steps_per_stage(self.count))
        step = eta * lag / (self.clock - then)
        self.stale += step < 0.999 * eta
        share, surprise = step / (p + auto.GAMMA_PER_ETA * eta), cost - self.baselines[arm]
        self.costs += step * self.baselines
        self.costs[arm] += share * surprise
        self.baselines[arm] += min(share / auto.BASELINE_SPAN, auto.BASELINE_MOST) * surprise
        self.seen.append((step * self.clock, surprise**2, lag))
        self.batch.append(step)
        enough = min(max(self.count, auto.BATCH_SAMPLES), now / 8)
        if sum(self.batch) >= auto.BATCH_SPAN and len(self.batch) >= enough:
            self.replan(sum(self.batch), now)
            self.batch = []

    def replan(self, steps, now):
        seen = np.array(self.seen)
        variance, lag = np.average(seen[:, 1:], axis=0, weights=seen[:, 0])
        bonus = auto.BONUS * (self.count / 10) ** auto.BONUS_POWER / math.sqrt(self.arriving * now)
        self.costs -= steps * bonus / (bonus + self.p)
        catch_up = steps / (steps + auto.TREND_SPAN_PER_LAG * lag)
        self.old_baselines += catch_up * (self.baselines - self.old_baselines)
        forecast = (
            self.growth**-0.1 * (auto.FORECAST + auto.FORECAST_PER_LAG * lag) * self.baselines
        )
        trend = self.baselines - self.old_baselines
        forecast += self.growth**0.25 * auto.TREND_PER_LAG * lag * trend
        gain = math.sqrt(auto.USUAL_SURPRISE / (auto.LEAST_SURPRISE + variance))
        self.p = softmax(-gain * (self.costs + forecast))


def test_agrees_with_its_transcription_action_for_action():
    game, rounds, seed, players = gs.random_game((2, 20, 5), seed=4), 2000, 5, range(3)
    costs = np.array([(own.max() - own) / np.ptp(own) for own in game.payoffs])
    slowest = gs.Delay("t / 10")
    delays = [gs.Delay("pareto(0.6)", expected=3), gs.Delay("geometric(9), loss=0.3"), slowest]
    known = {"rounds": rounds, "slowest": slowest, "seed": seed}
    agents = [gs.EXP3(game.shape[i], delay=delays[i], player=i, **known) for i in players]
    steps = [agent.plan.eta(np.arange(1.0, rounds + 1)) for agent in agents]
    growth = 1 + (rounds / 10 - 1) / rounds
    plain = [Transcription(game.shape[i], 1 - delays[i].loss, growth) for i in players]
    draws = [generator(seed_for(seed, 0, i, Purpose.PLAY)) for i in players]
    waits = [DelayStream(delays[i], seed_for(seed, 0, i, Purpose.DELAY)) for i in players]
    due, counts = {}, np.zeros(game.shape)
    for t in range(1, rounds + 1):
        for i, origin, memo, cost in due.pop(t, []):
            plain[i].update(memo, cost, t)
            agents[i].update(origin, 1 - cost)
        played = [plain[i].act(steps[i][t - 1], draws[i].random()) for i in players]
        profile = tuple(arm for arm, _ in played)
        counts[profile] += agents[0].plan.weights(np.array([float(t)]))[0]
        for i in players:
            assert agents[i].act() == (t, profile[i])
            assert np.abs(agents[i].strategy - plain[i].p).max() < 1e-8
            due.setdefault(t + next(waits[i]), []).append((i, t, played[i][1], costs[i][profile]))
    assert plain[0].stale > 10
    result = gs.simulate(game, delay=delays, rounds=rounds, seed=seed)
    np.testing.assert_allclose(result.distribution, counts / counts.sum(), atol=1e-12)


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
    [(1, 0.003), (100, 0.0035), ("t^0.75", 0.02), ("t", 0.06), ("t*log(t)", 0.11)],
)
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
