import copy
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamesim as gs
from gamesim.engine.ledger import Ledger
from gamesim.envs.parallel import agent_names
from gamesim.runner.job import make_job

DELAYS = ["uniform(1, 30)", "geometric(8), loss=0.2", "t^0.5", 1]


def assert_agrees(drive, env, seed, replica, delay, **learning):
    rounds = env.max_cycles
    agents, rows, infos = drive(env, seed if replica == 0 else None, **learning)
    job = make_job(env.game, delay=delay, rounds=rounds, seed=seed, **learning)
    match = job.match(replica)
    np.testing.assert_array_equal(rows, match.play(rounds).actions)
    assert len(np.unique(rows, axis=0)) > 2
    for (name, agent), ledger in zip(agents.items(), match.ledger, strict=True):
        assert (agent.used, agent.discarded) == (Ledger(ledger).used, Ledger(ledger).discarded)
        assert infos[name]["missing"] == rounds - agent.used - agent.discarded


@pytest.mark.parametrize("tuning", ["auto", "paper", "doubling"])
def test_agents_agree_with_the_engine_episode_after_episode(game, drive, tuning):
    delay = DELAYS[: game.n_players]
    env = gs.parallel_env(game, delay=delay, max_cycles=200)
    for replica in range(2):
        assert_agrees(drive, env, 0, replica, delay, tuning=tuning)


@pytest.mark.parametrize(
    ("kind", "learner"),
    [("finite", ["hedge", "ftrl", "hedge"]), ("convex", ["ogd", "fkm", "ogd"])],
)
def test_full_feedback_agrees_with_the_engine(games, drive, kind, learner):
    env = gs.parallel_env(
        games[kind](), delay=DELAYS[:3], max_cycles=200, full_feedback=[True, False, True]
    )
    assert_agrees(drive, env, 7, 0, DELAYS[:3], learner=learner)
    env.reset()
    with pytest.raises(gs.GamesimError, match=r"'player_0'.*full_feedback=False"):
        env.make_agents()


@given(st.lists(st.sampled_from([0, 1, 2, 2.5, 4, 7, math.inf]), min_size=1, max_size=12))
def test_each_payoff_lands_in_its_step(delays):
    rounds = len(delays)
    game = gs.FiniteGame([10.0 * np.arange(1, 14)])
    env = gs.parallel_env(game, delay=np.array(delays), max_cycles=rounds)
    assert env.reset()[1] == {"player_0": {}}
    due = {t: t + max(np.ceil(d), 1) for t, d in enumerate(delays, 1)}
    for now in range(1, rounds + 1):
        seen, reward, ended, cut, info = (x["player_0"] for x in env.step({"player_0": now - 1}))
        landed = [(t, 10.0 * t) for t in due if due[t] == now + 1]
        assert reward == sum(payoff for _, payoff in landed)
        assert (ended, cut) == (False, now == rounds)
        expected = np.zeros(17)
        expected[0] = now / rounds
        if landed:
            newest = landed[-1][0]
            expected[[1, 2, 3, 3 + newest]] = 1, (newest - 1) / 12, (now - newest) / rounds, 1
        np.testing.assert_allclose(seen, expected, rtol=1e-6)
        if not cut:
            assert info == {"feedback": landed}
    missing = sum(when > rounds for when in due.values())
    assert info == {"feedback": [], "closing_feedback": landed, "missing": missing}
    assert env.agents == []


def test_nothing_shows_before_it_lands(counting):
    steps = []
    for action in (0, 2):
        env = gs.parallel_env(counting, delay=3)
        env.reset(seed=0)
        steps.append([repr(env.step(dict.fromkeys("abc", action))) for _ in range(3)])
    assert steps[0][:2] == steps[1][:2]
    assert steps[0][2] != steps[1][2]


@pytest.mark.parametrize(("slots", "full"), [(1, False), (2, True), (50, False)])
def test_the_masked_form_holds_the_same_samples(counting, slots, full):
    arguments = {"delay": "uniform(1, 9)", "max_cycles": 60, "full_feedback": full}
    plain = gs.parallel_env(counting, **arguments)
    masked = gs.parallel_env(counting, slots=slots, **arguments)
    plain.reset(seed=1)
    schema = {key: np.shape(value) for key, value in masked.reset(seed=1)[1]["a"].items()}
    listed, shown = [], []
    for t in range(60):
        actions = {"a": t % 9, "b": 0, "c": 0}
        ours, theirs = masked.step(actions), plain.step(actions)
        info = ours[4]["a"]
        assert ours[1] == theirs[1]
        assert {key: np.shape(value) for key, value in info.items()} == schema
        mask = info["feedback_mask"]
        assert not info["feedback_payoff"][~mask].any()
        listed += theirs[4]["a"]["feedback"]
        shown += zip(info["feedback_origin"][mask], info["feedback_payoff"][mask], strict=True)
        assert t == 59 or info["waiting"] == len(listed) - len(shown)
    assert info["missing"] == 60 - len(shown) < 15
    np.testing.assert_equal(shown, [tuple(sample) for sample in listed[: len(shown)]])


def test_every_member_of_an_action_space_plays_as_its_nearest_point():
    sets = [gs.Ball([1, 1], 2), gs.Simplex(3), gs.Box(0.1, 0.7)]
    played = []
    game = gs.SimulatedGame(sets, lambda x, rng: played.append(x) or [0] * 3, payoff_range=(0, 1))
    env = gs.parallel_env(game)
    env.reset()
    edge = np.float32([0.7])
    assert float(edge[0]) < 0.7 < float(np.nextafter(edge, 1)[0])
    env.step(dict(zip(env.agents, [[3, 3], [1, 0.5, 0], np.nextafter(edge, 1)], strict=True)))
    np.testing.assert_allclose(np.hstack(played[0]), [1 + 2**0.5] * 2 + [0.75, 0.25, 0, 0.7])
    for _ in range(50):
        env.step({name: env.action_space(name).sample() for name in env.agents})
    assert all(own.contains(x) for row in played for own, x in zip(sets, row, strict=True))


@pytest.mark.parametrize(
    ("kind", "bad"),
    [("finite", bad) for bad in (3, -1, 1.5, None, "1", [0, 1], math.nan)]
    + [("convex", bad) for bad in ([2, -1], None, "x", 1)]
    + [("convex", np.array(bad, float)) for bad in ([2, -1], [1], [1, math.nan])],
)
@pytest.mark.parametrize("make", [gs.parallel_env, gs.aec_env])
def test_an_illegal_action_is_named_and_changes_nothing(games, make, kind, bad):
    game = games[kind]()
    good = {
        name: 1 if game.is_finite else space.centre
        for name, space in zip(game.players, game.spaces, strict=True)
    }

    def play(mistake):
        env, seen = make(game, delay="uniform(1, 4)"), []
        env.reset(seed=0)
        for t in range(1, 12):
            for name in [None] if make is gs.parallel_env else good:
                if mistake and t == 3 and name in (None, "player_1"):
                    with pytest.raises(gs.GamesimError, match="'player_1' in round 3"):
                        env.step(bad if name else {**good, "player_1": bad})
                seen.append(repr(env.step(good[name]) or env.last() if name else env.step(good)))
        return seen

    assert play(True) == play(False)


def test_a_failing_game_leaves_the_round_to_be_played_again():
    game = gs.SimulatedGame([2], lambda a, rng: [a[0] * 5 + rng.random()], payoff_range=(0, 1))
    seen = []
    for fails in (True, False):
        env = gs.parallel_env(game, delay="uniform(1, 3)")
        env.reset(seed=0)
        if fails:
            with pytest.raises(gs.GamesimError, match="'player_0' in round 1"):
                env.step({"player_0": 1})
        seen.append([env.step({"player_0": 0})[4] for _ in range(20)])
    assert seen[0] == seen[1]


def test_mistakes(counting, games):
    env = gs.parallel_env(counting, max_cycles=1)
    good = dict.fromkeys("abc", 0)
    for early in (lambda: env.step(good), env.make_agents, lambda: gs.aec_env(counting).step(0)):
        with pytest.raises(gs.GamesimError, match="call reset"):
            early()
    env.reset()
    for actions, said in [
        ({"a": 0, "b": 0}, "'c' has no action in round 1"),
        ({**good, "d": 0}, "Unknown agent in round 1: 'd'"),
        ([0, 0, 0], "takes a dict"),
        (np.zeros(3, int), "takes a dict"),
    ]:
        with pytest.raises(gs.GamesimError, match=said):
            env.step(actions)
    env.step(good)
    with pytest.raises(gs.GamesimError, match="ended with round 1"):
        env.step(good)
    for game, arguments, said in [
        (counting, {"delay": [1, 2]}, "2 delays for 3"),
        (counting, {"delay": -1}, "negative"),
        (counting, {"max_cycles": 0}, "max_cycles"),
        (counting, {"slots": 0}, "slots"),
        (games["simulated"](), {"full_feedback": True}, "bandit feedback only"),
        (env, {}, "delay_rewards"),
    ]:
        with pytest.raises(gs.GamesimError, match=said):
            gs.parallel_env(game, **arguments)


@given(st.lists(st.sampled_from(["", "a", "a_1", "a_1_", "player_0", "player", "__all__"])))
def test_agent_names_are_unique_and_keep_good_labels(labels):
    names = agent_names(labels)
    assert len(set(names) - {"", "__all__"}) == len(labels)
    for name, label in zip(names, labels, strict=True):
        assert name == label or labels.count(label) > 1 or label in ("", "__all__")


def test_constant_payoffs_and_one_action_are_legal():
    env = gs.parallel_env(gs.FiniteGame([[[2.0]], [[2.0]]], players=["", ""]))
    env.reset()
    seen, rewards, *_ = env.step({"player_0": 0, "player_1": np.array(0)})
    assert rewards == {"player_0": 2, "player_1": 2}
    assert seen["player_0"] in env.observation_space("player_0")


def test_what_is_returned_may_be_changed(counting):
    env = gs.parallel_env(counting)
    env.reset()
    seen, _, ended, cut, infos = env.step(dict.fromkeys("abc", 1))
    ended["__all__"] = cut["__all__"] = True
    seen["a"][:] = 9
    infos["a"]["feedback"].append(None)
    seen, _, ended, cut, infos = env.step(dict.fromkeys("abc", 1))
    assert ended == cut == dict.fromkeys("abc", False)
    assert (seen["a"].max(), infos["a"]) == (1, {"feedback": [(2, 1)]})


@pytest.mark.parametrize("make", [gs.parallel_env, gs.aec_env])
def test_a_reused_action_buffer_is_copied(make):
    game = gs.ConvexGame([gs.Box(0, 1)] * 2, np.hstack, payoff_range=(0, 1))
    env, buffer = make(game, delay=2), np.zeros(1)
    env.reset()
    for value in (0.25, 0.5, 0.75, 1.0):
        buffer[:] = value
        stepped = env.step(buffer if make is gs.aec_env else dict.fromkeys(env.agents, buffer))
    seen, reward = (stepped[0]["player_0"], stepped[1]["player_0"]) if stepped else env.last()[:2]
    assert seen[-1] == reward == (0.75 if stepped else 0.25)


def test_a_copy_goes_on_alike(game):
    env = gs.parallel_env(game, delay="geometric(3)")
    env.reset(seed=2)
    moves = [{name: env.action_space(name).sample() for name in env.agents} for _ in range(30)]
    for actions in moves[:10]:
        env.step(actions)
    twin = copy.deepcopy(env)
    np.testing.assert_equal([env.step(a) for a in moves[10:]], [twin.step(a) for a in moves[10:]])


def test_unseeded_copies_differ(counting):
    stored = pickle.dumps(gs.parallel_env(counting, delay="uniform(1, 9)"))
    seen = []
    for env in map(pickle.loads, [stored] * 2):
        env.reset()
        seen.append([env.step(dict.fromkeys("abc", 1))[1] for _ in range(50)])
    assert seen[0] != seen[1]


@pytest.mark.parametrize("delay", [50, "1, loss=0.9", 10**6])
def test_memory_follows_the_feedback_that_will_land(delay):
    env = gs.seat_env(gs.FiniteGame.zero_sum(np.eye(2)), delay=delay, max_cycles=10**5)
    env.reset(seed=0)
    for _ in range(200):
        env.step(0)
    tracemalloc.start()
    for _ in range(700):
        env.step(0)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 90_000  # blocks of delays, where keeping each round would take 200 kB
    assert len(env.opponents["player_1"].outstanding) < 50
