"""Each copy of a native vector environment plays as a single environment does."""

import copy
import pickle
from functools import partial
from unittest.mock import Mock

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics

import gamesim as gs
from gamesim.delays.guides import guide_for
from gamesim.envs.vector import sources

SEAT = "gamesim.envs:gamesim/Seat-v0"
DELAYS = ["uniform(1, 6)", "geometric(3), loss=0.2", "t^0.5", 1]


def draw(env, rng):
    env.action_space.seed(int(rng.integers(2**31)))
    return env.action_space.sample()


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=isinstance(theirs, np.ndarray))


def assert_plays_as_single_tables(game, **arguments):
    env, rng = gs.vector_env(game, 3, max_cycles=12, **arguments), np.random.default_rng(0)
    slots = arguments.pop("slots", 12)
    singles = [gs.parallel_env(game, max_cycles=12, slots=slots, **arguments) for _ in range(3)]
    assert env.reset(seed=7)[0] in env.observation_space
    for i, single in enumerate(singles):
        single.reset(seed=7 + i)
    for step in range(1, 30):
        actions = draw(env, rng)
        seen, rewards, _, cut, infos = env.step(actions)
        assert seen in env.observation_space
        assert rewards.shape == (3, game.n_players)
        assert cut.tolist() == [step % 13 == 12] * 3
        for i, single in enumerate(singles):
            if not single.agents:
                single.reset()
                assert not (seen[i].any() or rewards[i].any() or infos["feedback_mask"][i].any())
                continue
            parts = actions[i] if game.is_finite else np.split(actions[i], game.action_starts[1:-1])
            theirs = single.step(dict(zip(single.agents, parts, strict=True)))
            for j, name in enumerate(single.possible_agents):
                size = len(theirs[0][name])
                np.testing.assert_array_equal(seen[i, j, :size], theirs[0][name])
                assert rewards[i, j] == theirs[1][name]
                for key, value in theirs[4][name].items():
                    ours = infos[key][i, j]
                    padded = np.zeros(np.maximum(np.shape(value), ours.shape).astype(int))
                    padded[tuple(map(slice, ours.shape))] = ours
                    np.testing.assert_array_equal(padded[tuple(map(slice, np.shape(value)))], value)


@pytest.mark.parametrize("form", [{}, {"slots": 1, "action_dtype": "float32"}])
def test_whole_tables(game, form):
    assert_plays_as_single_tables(game, delay=DELAYS[: game.n_players], **form)


@pytest.mark.parametrize("kind", ["finite", "convex"])
def test_full_feedback(games, kind):
    assert_plays_as_single_tables(games[kind](), delay="uniform(1, 4)", full_feedback=True, slots=2)


def pair(mode="NextStep", **arguments):
    native = gymnasium.make_vec(SEAT, 3, autoreset_mode=mode, max_cycles=15, **arguments)
    make = partial(gs.seat_env, max_cycles=15, **arguments)
    assert not isinstance(native, SyncVectorEnv)
    return native, SyncVectorEnv([make] * 3, autoreset_mode=mode)


def assert_alike(envs, steps=40, seed=(4, 2**70, 0)):
    rng = np.random.default_rng(1)
    assert_same(*(env.reset(seed=list(seed)) for env in envs))
    for step in range(steps):
        if step == 22:
            masks = ({"reset_mask": np.array([False, True, False])} for _ in envs)
            assert_same(*(env.reset(options=next(masks)) for env in envs))
        actions = draw(envs[0], rng)
        ours, theirs = (env.step(actions) for env in envs)
        assert_same(ours, theirs)
        if ours[3].any() and envs[0].metadata["autoreset_mode"].value == "Disabled":
            assert_same(*(env.reset(options={"reset_mask": ours[3].copy()}) for env in envs))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("cycles", [65, 128, 150])
def test_delays_drawn_ahead_are_those_of_single_environments(mode, cycles, monkeypatch):
    look_ups = Mock(wraps=sources.look_up)
    monkeypatch.setattr(sources, "look_up", look_ups)
    monkeypatch.setattr(sources, "guide_for", lambda delay, draws: guide_for(delay, 10**6))
    law = gs.Delay("geometric(3), loss=0.2")
    arguments = {"game": gs.random_game((2, 4, 3)), "delay": [law, "t^0.5", law]}
    native = gymnasium.make_vec(SEAT, 3, autoreset_mode=mode, max_cycles=cycles, **arguments)
    make = partial(gs.seat_env, max_cycles=cycles, **arguments)
    assert_alike([native, SyncVectorEnv([make] * 3, autoreset_mode=mode)], 200)
    assert look_ups.called


def test_a_seat_at_every_kind_of_game(game):
    assert_alike(pair(game=game, seat=game.n_players // 2, delay=DELAYS[: game.n_players]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("form", [{"keep_learning": True}, {"slots": 1}])
def test_a_seat_in_every_mode(games, mode, form):
    assert_alike(pair(mode, game=games["finite"](), seat=1, delay=DELAYS[:3], **form))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("finite", {"learner": ["hedge", "thompson"], "full_feedback": True}),
        ("finite", {"tuning": "doubling", "at_horizon": "terminate"}),
        ("convex", {"learner": ["ogd", "fkm"], "seat": 2}),
    ],
)
def test_a_seat_beside_every_kind_of_learner(games, kind, arguments):
    assert_alike(pair(game=games[kind](), delay="uniform(1, 3)", **arguments))


CROWDS = {
    "symmetric": lambda: gs.SymmetricGame(
        {"bird": 3},
        {"bird": ["hawk", "dove"]},
        [[3, 0], [2, 1], [1, 2], [0, 3]],
        [[-2, 0], [-1, 0], [3, 1], [0, 2]],
    ),
    "congestion": lambda: gs.CongestionGame(
        {"bridge": {"slope": 1}, "tunnel": {"base": 2, "slope": 1}, "ferry": {"base": 4}},
        {"car": [["bridge"], ["tunnel"]], "van": [["bridge"], ["ferry"], ["tunnel", "ferry"]]},
        sizes={"car": 3, "van": 2},
    ),
    "no range": lambda: gs.SimulatedGame([2, 3, 4], lambda a, rng: rng.normal(a, 1e3)),
}


@pytest.mark.parametrize("kind", CROWDS)
def test_crowds_and_games_with_no_range(kind, drive):
    game = CROWDS[kind]()
    assert_plays_as_single_tables(game, delay="uniform(1, 3)")
    assert_alike(pair(game=game, seat=1, delay="uniform(1, 3)"))
    env = gs.Recorder(gs.parallel_env(game, delay=2, max_cycles=150))
    drive(env, 3)
    same = gs.simulate(game, delay=2, rounds=150, seed=3, weights="uniform")
    assert env.result().cce_gap == pytest.approx(same.cce_gap)
    np.testing.assert_allclose(env.result().payoffs, same.payoffs)


@pytest.mark.filterwarnings("ignore:.*heard too little to learn")
def test_full_feedback_past_the_range_by_rounding_is_scaled_as_in_the_engine():
    heard = []

    class Listener(gs.Learner):
        feedback = "full"

        def act(self):
            return 0

        def update(self, sample):
            heard.append(np.array(sample.cost))

    game = gs.FiniteGame([np.eye(2, 3), np.array([[0.5, 0.0, 1 + 1e-9]] * 2)])
    game.payoff_ranges = np.array([[0.0, 1.0], [0.0, 1.0]])
    costs = 1 - game.payoffs[1][0]
    assert costs[2] < 0

    gs.simulate(game, learner=["uniform", Listener], rounds=2)
    assert np.array_equal(heard.pop(), costs)

    env = gymnasium.make_vec(SEAT, 1, game=game, learner=Listener, full_feedback=True)
    env.reset(seed=0)
    heard.clear()
    env.step([0])
    assert np.array_equal(heard, [costs])


def test_a_compiled_game_with_noise_gets_a_source_for_each_copy():
    class Drawn(gs.FiniteGame):
        def payoff_source(self, noise):
            source = super().payoff_source(noise)
            source.values = np.random.default_rng(noise).permutation(source.values)
            return source

    assert_plays_as_single_tables(Drawn([np.arange(6.0).reshape(2, 3)] * 2))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("kind", ["finite", "simulated"])
def test_a_copy_goes_on_alike(games, kind, clone):
    learner = ["exp3", "thompson" if clone is copy.deepcopy else "uniform"]
    for env in pair(game=games[kind](), learner=learner, delay="geometric(3)"):
        env.reset(seed=0)
        for _ in range(8):
            env.step(np.array([0, 1, 1]))
        twin = clone(env)
        for _ in range(12):
            assert_same(*(each.step(np.array([1, 0, 1])) for each in (twin, env)))


@pytest.mark.parametrize("read", [dict, copy.copy, lambda x: {**x}, lambda x: {} | x, dict.copy])
def test_lists_that_are_made_late_are_those_of_their_step(counting, read):
    env = gymnasium.make_vec(SEAT, 2, game=counting)
    env.reset()
    infos = [env.step(np.array([t, 8]))[4] for t in range(2)]
    assert read(infos[0])["feedback"].tolist() == [[(1, 0)], [(1, 8)]]


@pytest.mark.parametrize("delay", ["pareto(0.5, 3)", 70])
def test_many_copies_share_pages_of_the_mailbox(counting, delay):
    env, single = gs.vector_env(counting, 200, delay=delay), gs.parallel_env(counting, delay=delay)
    env.reset(seed=0)
    single.reset(seed=199)
    for actions in np.random.default_rng(0).integers(3, size=(150, 200, 3)):
        paid = single.step(dict(zip("abc", actions[199], strict=True)))[1]
        assert env.step(actions)[1][199].tolist() == list(paid.values())


def test_gymnasiums_wrappers_fit(counting):
    env = gymnasium.make_vec(SEAT, 2, game=counting, delay=2, max_cycles=3)
    env = DictInfoToList(RecordEpisodeStatistics(env))
    env.reset(seed=0)
    infos = [env.step(np.array([3, 7]))[4] for _ in range(3)]
    assert [info["feedback"] for info in infos[1]] == [[(1, 3)], [(1, 7)]]
    assert [info["episode"]["r"] for info in infos[2]] == [6, 14]


@pytest.mark.parametrize(
    "arguments",
    [{"wrappers": [gs.Recorder]}, {"vector_kwargs": {"copy": False}}, {"max_episode_steps": 5}],
)
def test_make_vec_still_takes_what_needs_single_environments(arguments):
    assert isinstance(gymnasium.make_vec(SEAT, 2, game="chicken", **arguments), SyncVectorEnv)
    assert gymnasium.spec("gamesim/Seat-v0").vector_entry_point


@pytest.mark.parametrize(
    "arguments",
    [
        {"max_episode_steps": 9},
        {"max_cycles": 9, "wrappers": [gs.Recorder]},
        {"max_cycles": 9, "vector_kwargs": {"copy": False}},
        {"max_cycles": 9, "vectorization_mode": "sync"},
        {"max_cycles": 9, "render_mode": "ansi"},
    ],
)
def test_single_environments_keep_the_autoreset_mode(arguments):
    made = gymnasium.make_vec(SEAT, 2, game="chicken", autoreset_mode="SameStep", **arguments)
    for env in made, gymnasium.make_vec(made.spec):
        env.reset(seed=0)
        infos = [env.step(np.zeros(2, int))[4] for _ in range(18)]
        assert [t for t, info in enumerate(infos, 1) if "final_obs" in info] == [9, 18]
    assert "autoreset_mode" not in arguments.get("vector_kwargs", {})


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("keeps", [False, True])
def test_make_vec_gives_its_single_environments_in_the_midst_of_play(mode, keeps):
    arguments = {"game": gs.random_game((2, 4, 3)), "delay": DELAYS[:3], "keep_learning": keeps}
    native, plain = envs = pair(mode, **arguments)
    native.reset(seed=9)
    assert_alike(envs, 37)
    assert (native.np_random_seed, native.render()) == (plain.np_random_seed, plain.render())
    assert native.get_attr("seat") == (0, 0, 0)
    assert (len(native.np_random), len(native.env_fns), native.copy) == (3, 3, True)
    assert_same(native.call("state"), plain.call("state"))
    for ours, theirs in zip(native.envs, plain.envs, strict=True):
        for name, agent in ours.unwrapped.opponents.items():
            assert_same(agent.strategy, theirs.opponents[name].strategy)
    assert_same(*(env.step(np.ones(3, int)) for env in envs))
    for env in envs:
        env.set_attr("max_cycles", 4)
    assert_alike(envs, 9)


def test_too_many_copies_are_refused_before_memory_is_taken():
    with pytest.raises(gs.GamesimError, match="num_envs is 10,000,000,000, past the limit"):
        gs.vector_env("chicken", num_envs=10**10)


def test_unseeded_copies_are_handed_over_too_but_not_after_very_long(monkeypatch):
    first, second = (gymnasium.make_vec(SEAT, 2, game=gs.random_game((3, 9))) for _ in "12")
    first.reset()
    for _ in range(5):
        seen = first.step([0, 2])[0]
    assert_same(seen, np.array(first.call("state"))[:, : seen.shape[1]])
    monkeypatch.setattr("gamesim.envs.vector.seats.MAX_REPLAYED_ACTIONS", 100)
    second.reset()
    for _ in range(5):
        second.step([0, 2])
    with pytest.raises(gs.GamesimError, match="vectorization_mode='sync'"):
        second.call("state")


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ([[0, 0, 0], [0, 5, 0]], "Copy 1: Player 'b' in round 2"),
        ([[0, 0, -1], [0, 0, 0]], "Copy 0: Player 'c'"),
        ([[0.5, 0, 0], [0, 0, 0]], "Copy 0: Player 'a'"),
        ([[None] * 3] * 2, "Copy 0: Player 'a'"),
        ([0, 0, 0], r"shape \(2, 3\), got \(3,\)"),
    ],
)
def test_an_illegal_action_is_named_and_changes_nothing(counting, bad, said):
    env = gs.vector_env(counting, 2, delay=2)
    env.reset()
    env.step([[1, 2, 0], [3, 4, 2]])
    with pytest.raises(gs.GamesimError, match=said):
        env.step(bad)
    assert env.step(np.zeros((2, 3), int))[1].tolist() == [[1, 2, 0], [3, 4, 2]]


def test_mistakes(counting):
    env = gs.vector_env(counting, 2, max_cycles=1, autoreset_mode="Disabled")
    for mistake, said in [
        (lambda: env.step([[0] * 3] * 2), "call reset"),
        (lambda: env.reset(seed=[1]), "1 seeds for 2"),
        (lambda: env.reset(options={"reset_mask": [0, 1]}), "reset_mask"),
        (lambda: [env.reset(), *(env.step([[0] * 3] * 2) for _ in range(2))], "Copy 0 has ended"),
        (lambda: gs.vector_env(counting, 0), "num_envs"),
        (lambda: gs.vector_env(counting, autoreset_mode="next"), "NextStep"),
    ]:
        with pytest.raises(gs.GamesimError, match=said):
            mistake()


def test_a_failing_game_stops_the_copies_until_a_reset():
    env = gs.vector_env(gs.SimulatedGame([2], lambda a, rng: [1 / a[0]], payoff_range=(0, 1)), 2)
    env.reset()
    with pytest.raises(gs.GamesimError, match=r"round 1.*ZeroDivisionError"):
        env.step([1, 0])
    with pytest.raises(gs.GamesimError, match="cut short; call reset"):
        env.step([1, 1])
    env.reset()
    assert env.step([1, 1])[1].tolist() == [[1], [1]]
