import copy

import numpy as np
import pytest

import gamesim as gs
from gamesim.runner.job import make_job

DELAY = ["uniform(1, 20)", "geometric(5), loss=0.2", 3]


@pytest.mark.parametrize(
    ("kind", "learners"),
    [
        ("finite", ["hedge", "exp3", "ftrl"]),
        ("convex", ["fkm", "fkm", "ogd"]),
        ("simulated", ["exp3", "uniform", "exp3"]),
    ],
)
def test_the_others_play_as_in_the_engine(games, kind, learners):
    game = games[kind]()
    env = gs.seat_env(game, seat="player_1", learner=learners[::2], delay=DELAY, max_cycles=150)
    job = make_job(game, learner=learners, delay=DELAY, rounds=150, seed=4)
    for replica in range(2):
        match = job.match(replica)
        rounds = match.play(150)
        own = rounds.actions[:, slice(*game.action_starts[1:3])]
        env.reset(seed=None if replica else 4)
        heard = []
        for action in own.astype(int) if game.is_finite else own:
            with pytest.raises(gs.GamesimError, match="'player_1' in round"):
                env.step(99)
            _, _, _, cut, info = env.step(action)
            heard += info["feedback"]
        assert cut
        assert len(heard) == 150 - info["missing"] > 100
        assert all(payoff == rounds.outcomes[origin - 1, 1] for origin, payoff in heard)
        assert env.opponents["player_2"].used == match.ledger[2, 0]


def test_a_biased_opponent_and_a_learning_one():
    game = gs.FiniteGame.zero_sum([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    biased = {"learner": "fixed", "options": {"strategy": [0.6, 0.2, 0.2]}}
    means = []
    for arguments in (biased, {}):
        env = gs.seat_env(game, max_cycles=3000, **arguments)
        env.reset(seed=0)
        means.append(np.mean([env.step(1)[1] for _ in range(3000)]))
    assert means[0] == pytest.approx(0.4, abs=0.05)
    assert means[1] < -0.8


def test_a_list_may_hold_the_users_seat(counting):
    options = [{"action": 7}, {"ignored": 1}, {"action": 2}]
    env = gs.seat_env(counting, seat=1, learner=["fixed", None, "fixed"], options=options)
    env.reset()
    assert {name: agent.act()[1] for name, agent in env.opponents.items()} == {"a": 7, "c": 2}


def test_a_copy_goes_on_alike():
    env = gs.seat_env("shapley", delay="geometric(4)")
    env.reset(seed=0)
    for _ in range(20):
        env.step(0)
    twin = copy.deepcopy(env)
    assert [env.step(1)[1] for _ in range(50)] == [twin.step(1)[1] for _ in range(50)]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"seat": 3}, "no seat 3"),
        ({"seat": "player"}, "Unknown seat"),
        ({"learner": ["exp3"]}, "2 other"),
        ({"learner": "fkm"}, "'player_1'.*convex"),
        ({"learner": "hedge"}, "needs full feedback"),
        ({"options": {"etta": 1}}, "Did you mean 'eta'"),
    ],
)
def test_mistakes_show_at_once(games, arguments, said):
    with pytest.raises(gs.GamesimError, match=said):
        gs.seat_env(games["simulated"](), **arguments)


def episodes(env, count, seed=None):
    paid = []
    for episode in range(count):
        env.reset(seed=None if episode else seed)
        paid.append([env.step(1)[1] for _ in range(env.max_cycles)])
    return paid


def test_np_random_replays_and_decides_unseeded_episodes():
    def make():
        return gs.seat_env("shapley", delay="geometric(3)", max_cycles=40)

    env = make()
    assert episodes(env, 2) == episodes(make(), 2, env.np_random_seed)
    env = make()
    seed = env.np_random_seed
    assert episodes(env, 2) == episodes(make(), 2, seed)
    paid = []
    for seed in (1, 1, 2):
        env.np_random = np.random.default_rng(seed)
        paid.append(episodes(env, 2))
    assert paid[0] == paid[1] != paid[2]


@pytest.mark.parametrize("keeps", [False, True])
def test_opponents_may_keep_learning_until_a_seed(keeps):
    game = gs.FiniteGame.zero_sum([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    env = gs.seat_env(game, delay=4, max_cycles=10, keep_learning=keeps)
    paid = episodes(env, 120, seed=0)
    assert (np.mean(paid[-40:]) < -0.55) == keeps  # at most 7 of 10 payoffs land
    opponent = env.opponents["player_1"]
    assert (opponent.round, opponent.used) == ((1200, 120 * 7) if keeps else (10, 6))
    assert not opponent.outstanding
    assert episodes(env, 3, seed=0) == paid[:3]
