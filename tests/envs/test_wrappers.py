import math
from collections import Counter

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo import ParallelEnv
from pettingzoo.classic.rps import rps
from pettingzoo.classic.tictactoe import tictactoe
from pettingzoo.test.example_envs import generated_agents_env_v0
from pettingzoo.utils.conversions import aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import TerminateIllegalWrapper

import gamesim as gs

LIVES = {"short": 2, "middle": 5, "long": 9}


class Leaving(ParallelEnv):
    """Step t pays 2^t, so that a sum tells which steps are in it. Agents leave one by one."""

    metadata, render_mode = {"name": "leaving"}, None
    possible_agents = list(LIVES)  # noqa: RUF012

    def reset(self, seed=None, options=None):
        self.t, self.agents = 0, list(LIVES)
        return dict.fromkeys(LIVES, 0), {agent: {"own": 0} for agent in LIVES}

    def step(self, actions):
        self.t += 1
        ended = {agent: LIVES[agent] == self.t for agent in self.agents}
        self.agents = [agent for agent in ended if not ended[agent]]
        seen, rewards, cut = (dict.fromkeys(ended, each) for each in (0, 2**self.t, False))
        return seen, rewards, ended, cut, {agent: {"own": self.t} for agent in ended}


class Alone(gymnasium.Env):
    action_space = observation_space = gymnasium.spaces.Discrete(1)

    def reset(self, seed=None, options=None):
        self.t = 0
        return 0, {"own": 0}

    def step(self, action):
        self.t += 1
        return 0, 2**self.t, False, self.t == LIVES["long"], {"own": self.t}


def steps_of(env, seed=None):
    """Each step's agent, reward, info and balance, whatever the kind of environment."""
    env.reset(seed=seed)
    if isinstance(env, gymnasium.Env):
        for _ in range(LIVES["long"]):
            _, reward, _, _, info = env.step(0)
            yield "long", reward, info, env.balance
    elif isinstance(env, ParallelEnv):
        while env.agents:
            _, rewards, _, _, infos = env.step(dict.fromkeys(env.agents, 0))
            for agent, reward in rewards.items():
                yield agent, reward, infos[agent], env.balances[agent]
    else:
        for agent in env.agent_iter():
            _, reward, ended, _, info = env.last()
            if info["own"]:
                yield agent, reward, info, env.balances[agent]
            env.step(None if ended else 0)


KINDS = [Leaving, lambda: parallel_to_aec(Leaving()), Alone]


@pytest.mark.parametrize("make", KINDS)
@given(
    st.lists(st.sampled_from([1, 2, 3, 6, math.inf]), min_size=9, max_size=9),
    st.sampled_from(["flush", "drop"]),
)
def test_rewards_land_in_their_steps_and_are_conserved(make, delays, at_end):
    env = gs.delay_rewards(make(), np.array(delays), at_end=at_end)
    for _ in range(2):
        delivered, steps = Counter(), Counter()
        for agent, reward, info, balance in steps_of(env):
            now, end = info["own"], LIVES[agent]
            due = {t: t + delays[t - 1] - 1 for t in range(1, now + 1)}
            lost = [t for t in due if due[t] == math.inf]
            late = [t for t in due if now < due[t] < math.inf]
            landed = [t for t in due if due[t] == now]
            if now == end and at_end == "flush":
                landed, late = landed + late, []
            assert info["feedback"] == [(t, 2**t) for t in landed]
            assert reward == sum(2**t for t in landed)
            assert info.get("missing") == (len(lost + late) if now == end else None)
            delivered[agent] += reward
            steps[agent] += 1
            assert balance.delivered == delivered[agent]
            assert balance.lost == sum(2**t for t in lost)
            assert (balance.dropped if now == end else balance.in_flight) == sum(2**t for t in late)
            assert balance.delivered + balance.outstanding == balance.earned == 2 ** (now + 1) - 2
        assert steps == {agent: LIVES[agent] for agent in steps or LIVES}


def turns(env, seed):
    """What `last` shows at each turn, and the table of rewards after it."""
    env.reset(seed=seed)
    rng, seen = np.random.default_rng(seed), []
    for agent in env.agent_iter(300):
        observation, reward, ended, cut, _ = env.last()
        legal = observation["action_mask"] if isinstance(observation, dict) else np.ones(1)
        env.step(None if ended or cut else rng.choice(np.flatnonzero(legal)))
        seen.append((agent, reward, dict(env.rewards)))
    return seen


@pytest.mark.parametrize("make", [tictactoe.env, generated_agents_env_v0.env])
def test_turn_based_games(make):
    for seed in range(4):
        plain = turns(make(), seed)
        assert turns(gs.delay_rewards(make(), 1), seed) == plain
        env = gs.delay_rewards(make(), "uniform(1, 6)")
        delayed = turns(env, seed)
        for agent, balance in env.balances.items():
            earned, paid = (sum(row[2].get(agent, 0) for row in run) for run in (plain, delayed))
            assert paid + balance.in_flight == pytest.approx(earned)


def test_a_win_on_the_last_move_is_dropped_with_its_origin_kept_by_a_flush():
    for at_end, rewards, feedback in (
        ("flush", [1, -1], [(2, 0), (3, 1)]),
        ("drop", [0, 0], [(2, 0)]),
    ):
        env = gs.delay_rewards(tictactoe.env(), 2, at_end=at_end)
        env.reset()
        for square in (0, 3, 1, 4, 2):
            env.step(square)
        assert list(env.rewards.values()) == rewards
        assert env.infos["player_1"]["feedback"] == feedback


def test_wrapping_commutes_with_conversion():
    envs = [
        gs.delay_rewards(rps.parallel_env(), "uniform(1, 5)"),
        aec_to_parallel(gs.delay_rewards(rps.env(), "uniform(1, 5)")),
    ]
    seen = []
    for env in envs:
        env.reset(seed=3)
        steps = [env.step({"player_0": t % 3, "player_1": t % 2}) for t in range(15)]
        seen.append([(dict(step[1]), step[4]) for step in steps])
    assert seen[0] == seen[1]


@pytest.mark.parametrize("make", KINDS)
def test_seeds_and_slots(make):
    def run(env, seed=None):
        return [info for agent, _, info, _ in steps_of(env, seed) if agent == "long"]

    env, masked = (gs.delay_rewards(make(), "uniform(1, 4)", slots=n) for n in (None, 1))
    first, second = run(env, 0), run(env)
    assert first != second
    assert (run(env, 0), run(env)) == (first, second)
    infos = run(masked, 0)
    shown = [(*i["feedback_origin"], *i["feedback_payoff"]) for i in infos if i["feedback_mask"]]
    listed = [sample for info in first for sample in info["feedback"]]
    assert shown == listed[: len(listed) - infos[-1]["waiting"]]


def test_a_delay_for_each_agent():
    for delay in ([1, 2, 3], {"long": 3, "short": 1, "middle": 2}):
        env = gs.delay_rewards(Leaving(), delay, at_end="drop")
        env.reset()
        assert [env.step({})[1] for _ in range(2)][1] == {"short": 4, "middle": 2, "long": 0}


def test_stacked_delays_are_independent():
    game = gs.FiniteGame([[1.0]])
    env = gs.seat_env(game, delay="1, loss=0.5", max_cycles=2000)
    env = gs.delay_rewards(gs.delay_rewards(env, "1, loss=0.5"), "1, loss=0.5")
    env.reset(seed=0)
    assert np.mean([env.step(0)[1] for _ in range(2000)]) == pytest.approx(1 / 8, abs=0.03)


@pytest.mark.parametrize(
    ("env", "delay", "arguments", "said"),
    [
        (Leaving(), [1, 2], {}, "2 delays for 3"),
        (Leaving(), {"short": 1, "long": 1}, {}, "'middle' has no delay"),
        (Leaving(), {"shot": 1}, {}, "Did you mean 'short'"),
        (Alone(), -2, {}, "negative"),
        (Alone(), 2, {"at_end": "keep"}, "drop, flush"),
        ("CartPole-v1", 2, {}, "got str"),
    ],
)
def test_mistakes(env, delay, arguments, said):
    with pytest.raises(gs.GamesimError, match=said):
        gs.delay_rewards(env, delay, **arguments)


@pytest.mark.parametrize(("at_end", "paid"), [("flush", -1), ("drop", 0)])
def test_a_penalty_from_outside_is_booked_as_one_from_inside(at_end, paid):
    def delayed(env):
        return gs.delay_rewards(env, 3, at_end=at_end)

    def strict(env):
        return TerminateIllegalWrapper(env, illegal_reward=-1)

    seen = []
    for env in (strict(delayed(tictactoe.raw_env())), delayed(strict(tictactoe.raw_env()))):
        env.reset()
        squares, steps = iter([0, 1, 2, 2]), []
        for agent in env.agent_iter():
            _, reward, ended, _, info = env.last()
            env.step(None if ended else next(squares))
            steps.append((agent, reward, info, dict(env.rewards)))
        assert (env.balances["player_2"].earned, env.balances["player_2"].delivered) == (-1, paid)
        seen.append(steps)
    assert seen[0] == seen[1]
    assert seen[0][-1][:2] == ("player_2", paid)


def test_a_time_limit_outside_loses_nothing_silently():
    env = gymnasium.wrappers.TimeLimit(gs.delay_rewards(Alone(), 3), 4)
    env.reset()
    assert [env.step(0)[4]["in_flight"] for _ in range(4)] == [1, 2, 2, 2]
    with pytest.warns(gs.GamesimWarning, match=r"\(24 in size\).*inside delay_rewards"):
        env.reset()


def test_delays_are_independent_across_a_conversion():
    game, half = gs.FiniteGame([[1.0]]), "1, loss=0.5"
    inner = gs.delay_rewards(gs.aec_env(game, max_cycles=1500), half)
    env = gs.delay_rewards(aec_to_parallel(inner), half)
    env.reset(seed=0)
    paid = [env.step({"player_0": 0})[1]["player_0"] for _ in range(1500)]
    assert np.mean(paid) == pytest.approx(1 / 4, abs=0.04)
