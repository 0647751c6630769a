"""A learner in a live service: threads, crashes, tickets that never come back, labels."""

import copy
import pickle
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
from gymnasium import spaces

import gamesim as gs
from gamesim.learners.agent import TicketError
from gamesim.learners.agent.core import FORMAT_VERSION
from gamesim.support import archive


class Listener(gs.Learner):
    """Keeps the round, the action and the cost of all that it is told."""

    def start(self):
        self.heard = []

    def act(self):
        return int(self.rng.integers(self.n_actions))

    def update(self, sample):
        self.heard.append([sample.origin, sample.action, sample.cost])


def heard(agent):
    stored = archive.read(agent.to_bytes(), "learner", FORMAT_VERSION)
    return stored["python_state"]["learner"]["heard"]


@pytest.fixture
def quick_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("quick_switches")
@pytest.mark.parametrize(("learner", "steps"), [("exp3", 20_000), (Listener, 500)])
def test_threads_share_a_learner(learner, steps):
    agent = gs.Agent(learner, 5, seed=0)

    def serve(_):
        served = []
        for step in range(steps):
            served.append(agent.act())
            agent.update(served[-1][0], served[-1][1] / 4)
            if step % (steps // 4) == 0:
                saved = gs.load_learner(agent.to_bytes(), learner)
                assert saved.round == saved.used + saved.discarded + len(saved.outstanding)
        return served

    with ThreadPoolExecutor(4) as pool:
        served = sorted(pair for part in pool.map(serve, range(4)) for pair in part)
    assert [ticket for ticket, _ in served] == list(range(1, 4 * steps + 1))
    assert (agent.used + agent.discarded, agent.outstanding) == (4 * steps, [])
    if learner is Listener:
        assert sorted(heard(agent)) == [[t, arm, 1 - arm / 4] for t, arm in served]
    else:
        assert agent.strategy[4] > 0.9


@pytest.mark.parametrize("way", ["bytes", "pickle"])
def test_tickets_from_after_a_save_are_never_taken_for_new_ones(way):
    def saver(agent):
        if way == "pickle":
            return lambda kept=pickle.dumps(agent): pickle.loads(kept)  # noqa: B008
        return lambda kept=agent.to_bytes(): gs.load_learner(kept)  # noqa: B008

    agent, before, lost = gs.EXP3(4, seed=0), [], []
    for _ in range(3):  # each life saves, goes on, and crashes; then so does its first successor
        before += [agent.act()[0] for _ in range(5)]
        load = saver(agent)
        for doomed in agent, load():
            lost += [doomed.act()[0] for _ in range(400)]
        agent = load()
    fresh = [agent.act()[0] for _ in range(400)]
    assert len({*before, *lost, *fresh}) == 15 + 2400 + 400
    assert max(fresh + lost) < 2**53
    for ticket in lost:
        with pytest.raises(TicketError, match="after the save"):
            agent.update(ticket, 1.0)
    assert agent.outstanding == before + fresh
    assert all(agent.update(ticket, 1.0) for ticket in before + fresh)
    with pytest.raises(TicketError, match="already used"):
        agent.update(before[7], 1.0)


def test_a_loaded_learner_credits_each_ticket_to_its_own_round_and_arm():
    agent, served = gs.Agent(Listener, 3), []
    for _ in range(3):
        served += [agent.act() for _ in range(4)]
        agent = gs.load_learner(agent.to_bytes(), Listener)
    for ticket, _ in served:
        agent.update((np.int64, float, np.float64)[ticket % 3](ticket), 1)
    assert heard(agent) == [[t, arm, 0] for t, (_, arm) in enumerate(served, 1)]


def test_loading_for_every_request_takes_no_more_room(monkeypatch):
    monkeypatch.setattr("gamesim.learners.agent.tickets.REMEMBERED_LOADS", 5)
    agent, sizes = gs.Agent(Listener, 3), []
    oldest, arm = agent.act()
    for _ in range(30):
        agent = gs.load_learner(agent.to_bytes(), Listener)
        agent.forget(agent.act()[0])
        sizes.append(len(agent.to_bytes()))
    assert sizes[-1] < sizes[9] + 50
    assert agent.update(oldest, 1) and heard(agent) == [[1, arm, 0]]


def test_a_copy_goes_on_with_the_same_tickets():
    agent = gs.EXP3(3)
    agent.act()
    assert copy.deepcopy(agent).act() == agent.act()


def test_tickets_expire_after_a_count_of_actions():
    agent = gs.Agent(Listener, 3, expire_after=10)
    tickets = [agent.act()[0] for _ in range(8)]
    agent = gs.load_learner(agent.to_bytes(), Listener)
    tickets += [agent.act()[0] for _ in range(42)]
    assert (agent.outstanding, agent.expired) == (tickets[-11:], 39)
    assert [agent.update(tickets[i], 1) for i in (0, 38, 39)] == [False, False, True]
    assert [origin for origin, _, _ in heard(agent)] == [40]


def test_tickets_expire_by_the_clock_across_a_load(monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(time, "time", lambda: clock[0] + 1e9)
    agent = gs.Agent(Listener, 3, expire_after=timedelta(minutes=1), default_payoff=0.25)
    tickets = []
    for _ in range(4):
        tickets.append(agent.act()[0])
        clock[0] += 15
    agent.update(tickets[1], 1)
    agent = gs.load_learner(agent.to_bytes(), Listener)
    clock[0] += 31
    agent.act()
    assert [(origin, cost) for origin, _, cost in heard(agent)] == [(2, 0), (1, 0.75), (3, 0.75)]
    assert (agent.expired, agent.outstanding[0]) == (2, tickets[3])


def test_it_learns_where_only_successes_are_reported():
    agent = gs.EXP3(["a", "b", "c"], expire_after=20, default_payoff=0, seed=0)
    rng = np.random.default_rng(0)
    for _ in range(20_000):
        ticket, label = agent.act()
        if rng.random() < {"a": 0.05, "b": 0.05, "c": 0.2}[label]:
            agent.update(ticket, 1)
    assert agent.strategy[2] > 0.8


@pytest.mark.parametrize("labels", [["x", "y"], [9.99, 4, None], [(0, 1), (1, 0)], np.arange(5, 8)])
def test_labels_are_given_back_as_they_came(labels):
    named, plain = gs.EXP3(labels, seed=3), gs.EXP3(len(labels), seed=3)
    named = gs.load_learner(named.to_bytes())
    assert [named.act()[1] for _ in range(20)] == [labels[plain.act()[1]] for _ in range(20)]


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_no_range_is_needed(scale):
    arms, point, rng = gs.EXP3(3, seed=0), gs.FKM(gs.Box(0, 1), seed=0), np.random.default_rng(0)
    for _ in range(5000):
        ticket, arm = arms.act()
        arms.update(ticket, scale * rng.normal([-7, -5, -6][arm]))
        ticket, x = point.act()
        point.update(ticket, scale * (3 - (x - 0.3) ** 2))
    assert arms.strategy[1] > 0.8
    assert point.strategy[0] == pytest.approx(0.3, abs=0.1)


def test_a_learner_that_needs_a_range_takes_0_to_1():
    agent = gs.EXP3(3, tuning="paper")
    with pytest.raises(gs.GamesimError, match=r"\[0, 1\]. Give the learner payoff_range"):
        agent.update(agent.act()[0], 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gs.EXP3([]), "at least 1"),
        (lambda: gs.EXP3({"a", "b"}), "no order"),
        (lambda: gs.EXP3(["a", "b", "a"]), "'a' is given 2 times"),
        (lambda: gs.EXP3("abc"), "list of labels"),
        (lambda: gs.EXP3(2, players=0), "players must be"),
        (lambda: gs.EXP3(2, expire_after=0.5), "timedelta"),
        (lambda: gs.EXP3(2, expire_after=timedelta(0)), "above 0"),
        (lambda: gs.EXP3(2, default_payoff=0), "give expire_after"),
        (lambda: gs.EXP3(2, expire_after=5, default_payoff=np.nan), "default_payoff is not a"),
        (lambda: gs.EXP3([len, max]).to_bytes(), "labels"),
        (lambda: gs.load_learner(gs.EXP3(2).to_bytes()[:-30]), "cut short"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        make()


@pytest.mark.parametrize("life", [timedelta(days=1), 10**9])
def test_memory_follows_the_outstanding_tickets(life):
    agent = gs.EXP3(3, expire_after=life, seed=0)
    never_redeemed, _ = agent.act()
    tracemalloc.start()
    for _ in range(20_000):
        agent.update(agent.act()[0], 0.5)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 100_000
    assert agent.outstanding == [never_redeemed]


def test_a_ticket_expires_on_time_among_many_that_were_redeemed():
    agent = gs.EXP3(3, expire_after=500, seed=0)
    agent.act()
    for _ in range(500):
        agent.update(agent.act()[0], 0.5)
    assert agent.expired == 0
    agent.act()
    assert agent.expired == 1


@pytest.mark.parametrize(
    ("learner", "space", "same"),
    [
        ("exp3", spaces.Discrete(3), 3),
        ("exp3", spaces.Discrete(3, start=-1), [-1, 0, 1]),
        ("fkm", spaces.Box(-1.0, 2.0, (2,)), gs.Box([-1, -1], [2, 2])),
    ],
)
def test_an_agent_takes_the_spaces_of_gymnasium(learner, space, same):
    agent = gs.load_learner(gs.Agent(learner, space, seed=0).to_bytes())
    twin = gs.Agent(learner, same, seed=0)
    for _ in range(20):
        np.testing.assert_array_equal(agent.act()[1], twin.act()[1])


@pytest.mark.parametrize(
    "space", [spaces.MultiDiscrete([2, 3]), spaces.Box(0, np.inf, (1,)), spaces.Box(0, 1, (2, 2))]
)
def test_other_spaces_of_gymnasium_are_refused(space):
    with pytest.raises(gs.GamesimError, match="Of Gymnasium's spaces"):
        gs.Agent("exp3", space)


def test_an_environments_agents_go_on_to_later_episodes():
    game = gs.random_game((2, 3, 4))
    env = gs.parallel_env(game, delay="uniform(1, 9)")
    env.reset(seed=0)
    agents = env.make_agents(Listener)
    expected = {name: [] for name in agents}
    earlier_rounds = 0
    for rounds in 20, 50, 30:
        played = []
        for _ in range(rounds):
            played.append({name: agent.act()[1] for name, agent in agents.items()})
            infos = env.step(played[-1])[4]
            for name, agent in agents.items():
                for origin, payoff in infos[name]["feedback"]:
                    agent.update(origin, payoff)
                    expected[name].append([earlier_rounds + origin, played[origin - 1][name]])
        earlier_rounds += rounds
        env.reset()
    for name, agent in agents.items():
        assert [sample[:2] for sample in heard(agent)] == expected[name]
        assert agent.outstanding == []


def test_a_loop_that_counts_tickets_across_episodes_still_works():
    env = gs.parallel_env("chicken", delay=3, max_cycles=10)
    env.reset(seed=0)
    agents = env.make_agents()
    for earlier_rounds in 0, 10, 20:
        while env.agents:
            infos = env.step({name: agent.act()[1] for name, agent in agents.items()})[4]
            for name, agent in agents.items():
                for origin, payoff in infos[name]["feedback"]:
                    agent.update(earlier_rounds + origin, payoff)
        env.reset()
    assert [agent.used for agent in agents.values()] == [21, 21]


def test_a_reset_leaves_alone_an_agent_that_plays_elsewhere():
    env = gs.parallel_env("chicken")
    env.reset(seed=0)
    agent, _ = env.make_agents().values()
    env.step(dict.fromkeys(env.agents, 0))
    tickets = [agent.act()[0] for _ in range(5)]
    env.reset()
    assert agent.outstanding == tickets
