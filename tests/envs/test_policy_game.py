import multiprocessing
import pickle
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from pettingzoo.classic.rps import rps
from pettingzoo.classic.tictactoe import tictactoe

import gamesim as gs
from gamesim.support.fingerprint import fingerprint


class Cycle:
    def __init__(self):
        self.moves = 0

    def __call__(self, observation):
        self.moves += 1
        return (self.moves - 1) % 3


def at_random(observation, action_space):
    time.sleep(0)  # lets another thread in
    return action_space.sample()


POLICIES = {"rock": lambda seen: 0, "beat last": lambda seen: (seen + 1) % 3, "cycle": Cycle}


def call(game, profile, seed=0):
    return game.simulator(profile, np.random.default_rng(seed))


@pytest.mark.parametrize("make", [rps.parallel_env, rps.env])
def test_the_return_is_the_payoff(make):
    game = gs.policy_game(partial(make, max_cycles=4), POLICIES, payoff_range=(-4, 4))
    assert (game.players, game.actions) == (["player_0", "player_1"], [list(POLICIES)] * 2)
    # "beat last" first sees 3, for no move, and so opens with paper.
    for _ in range(2):
        assert call(game, ("rock", "beat last")) == [-4, 4]
        assert call(game, ("cycle", "beat last")) == [-1, 1]
        assert call(game, ("cycle", "rock")) == [0, 0]


def test_a_turn_based_game_with_a_menu_each():
    def first(seen, agent, info):
        assert (agent, info) == ("player_1", {})
        return seen["action_mask"].argmax()

    def anywhere(seen, rng):
        return rng.choice(np.flatnonzero(seen["action_mask"]))

    last = {"last": lambda seen: 8 - seen["action_mask"][::-1].argmax(), "anywhere": anywhere}
    menus = {"player_2": last, "player_1": {"first": first}}
    game = gs.policy_game(tictactoe.env, menus, payoff_range=(-1, 1))
    assert game.shape == (1, 2)
    assert call(game, ("first", "last")) == [1, -1]
    assert {call(game, ("first", "anywhere"), seed)[0] for seed in range(30)} >= {1, -1}


def test_three_players_in_our_own_environment(counting):
    menus = {"a": {8: lambda seen: 8}, "b": {1: lambda seen: 1}, "c": {2: lambda seen: 2}}
    make = partial(gs.aec_env, counting, max_cycles=3)
    assert call(gs.policy_game(make, menus, payoff_range=(0, 24)), (8, 1, 2)) == [24, 3, 6]


def test_calls_repeat_in_threads_and_in_copies():
    game = gs.policy_game(rps.parallel_env, {"any": at_random}, payoff_range=(-15, 15))
    before = fingerprint(game.identity())
    alone = [call(game, ("any", "any"), seed) for seed in range(40)]
    assert len(set(map(tuple, alone))) > 5
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(partial(call, game, ("any", "any")), range(40))) == alone
    game = gs.policy_game(
        rps.parallel_env, {"any": lambda seen, rng: rng.integers(3)}, payoff_range=(-15, 15)
    )
    assert fingerprint(game.identity()) != before
    before, twin = fingerprint(game.identity()), pickle.loads(pickle.dumps(game))
    assert call(twin, ("any", "any")) == call(game, ("any", "any"))
    assert fingerprint(game.identity()) == before


@pytest.mark.filterwarnings("ignore:.* heard too little to learn")
@pytest.mark.filterwarnings("ignore:The gap is barely measured")
def test_the_bundled_game_is_the_same_on_any_number_of_processes():
    game = gs.load_game("push_policies", steps=5)
    one, two = (gs.simulate(game, rounds=30, replicas=2, workers=n, budget=40) for n in (1, 2))
    assert one.payoffs == two.payoffs
    assert one.details["clipped"] == 0
    np.testing.assert_array_equal(one.distribution, two.distribution)


def test_episodes_run_on_a_process_pool():
    game = gs.load_game("push_policies", steps=3)
    profiles, seeds = [("guess", "feint")] * 6, range(6)
    alone = [call(game, *each) for each in zip(profiles, seeds, strict=True)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(game.simulator, profiles, map(np.random.default_rng, seeds))) == alone


def test_the_bundled_runner_reaches_its_goal():
    game = gs.load_game("push_policies", steps=25)
    costs = {
        name: -np.mean([call(game, ("camp", name), seed)[1] for seed in range(8)])
        for name in ("direct", "feint")
    }
    assert costs["direct"] < costs["feint"] < 25 * 0.7  # standing still costs about 1 a step


def test_the_bundled_game_names_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpe2", None)
    with pytest.raises(gs.GamesimError, match="pip install mpe2"):
        gs.load_game("push_policies")


@pytest.mark.parametrize(
    ("make", "policies", "said"),
    [
        (rps.env(), POLICIES, "must be a function that makes"),
        (lambda: 3, POLICIES, "must return a PettingZoo"),
        (rps.env, [Cycle], "must map names"),
        (rps.env, {}, "'player_0' needs a mapping"),
        (rps.env, {"player_0": POLICIES}, "'player_1' needs a mapping"),
        (rps.env, {"player_3": POLICIES}, "Unknown agent 'player_3'"),
        (rps.env, {"odd": lambda seen, state: 0}, "policy 'odd'.*state"),
        (rps.env, {"odd": 1}, "policy 'odd'"),
    ],
)
def test_mistakes(make, policies, said):
    with pytest.raises(gs.GamesimError, match=said):
        gs.policy_game(make, policies, payoff_range=(-1, 1))


def test_an_endless_episode_and_a_shared_environment_are_refused():
    endless = partial(rps.env, max_cycles=10**9)
    game = gs.policy_game(endless, {"cycle": Cycle}, payoff_range=(-1, 1), max_steps=50)
    with pytest.raises(gs.RunFailed, match=r"'cycle'.*after 50 steps"):
        gs.simulate(game, rounds=5)
    env = rps.env()
    overlapping = {"again": lambda seen: call(game, ("again", "again"))}
    game = gs.policy_game(lambda: env, overlapping, payoff_range=(-1, 1))
    with pytest.raises(gs.GamesimError, match="new environment each time"):
        call(game, ("again", "again"))
