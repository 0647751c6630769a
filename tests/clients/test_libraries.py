"""The RL libraries on our environments, with default arguments. `make clients` runs these.

Ray is never started, since it probes outside addresses: only RLlib's wrappers and checker run.
"""

import gymnasium
import numpy as np
import pytest
from pettingzoo.classic.rps import rps
from pettingzoo.classic.tictactoe import tictactoe
from pettingzoo.utils.conversions import parallel_to_aec
from pettingzoo.utils.wrappers import BaseParallelWrapper

import gamesim as gs

torch = pytest.importorskip("torch")

ROUNDS, DELAY = 30, "geometric(4)"
SEAT = "gamesim.envs:gamesim/Seat-v0"
GAMES = {
    "finite": lambda: gs.FiniteGame(list(np.random.default_rng(0).normal(size=(3, 4, 4, 4)))),
    "unequal": lambda: gs.FiniteGame(list(np.random.default_rng(1).normal(size=(3, 2, 3, 4)))),
    "convex": lambda: gs.load_game("cournot"),
    "no range": lambda: gs.SimulatedGame([3, 3], lambda a, rng: rng.normal(a, 50)),
}


class OwnInfos(BaseParallelWrapper):
    """An environment that has infos of its own: from the reset on, or in steps only."""

    def __init__(self, at_reset):
        super().__init__(rps.parallel_env(max_cycles=ROUNDS))
        self.at_reset = at_reset

    def reset(self, seed=None, options=None):
        seen = self.env.reset(seed=seed)[0]
        return seen, {agent: {"fuel": 1.0} if self.at_reset else {} for agent in seen}

    def step(self, actions):
        step = self.env.step(actions)
        return *step[:4], {agent: {"fuel": 0.5} for agent in step[0]}


def ours(make, kind, **arguments):
    return lambda: make(GAMES[kind](), **{"delay": DELAY, "max_cycles": ROUNDS, **arguments})


def delayed(make, **arguments):
    return lambda: gs.delay_rewards(make(), DELAY, **arguments)


PARALLEL = {
    **{kind: ours(gs.parallel_env, kind) for kind in GAMES},
    "no delay": ours(gs.parallel_env, "finite", delay=1),
    "full": ours(gs.parallel_env, "finite", full_feedback=True),
    "slots": ours(gs.parallel_env, "finite", slots=2),
    "delayed": delayed(lambda: rps.parallel_env(max_cycles=ROUNDS)),
    "delayed with infos": delayed(lambda: OwnInfos(True)),
    "delayed with infos in steps": delayed(lambda: OwnInfos(False)),
    "delayed twice": delayed(ours(gs.parallel_env, "finite")),
    "delayed in slots": delayed(ours(gs.parallel_env, "finite"), slots=2),
    "recorded": lambda: gs.Recorder(ours(gs.parallel_env, "finite")()),
}
TURNS = {
    **{kind: ours(gs.aec_env, kind) for kind in ("finite", "convex", "no range")},
    "no delay": ours(gs.aec_env, "finite", delay=1),
    "delayed": delayed(tictactoe.env),
    "delayed with infos": delayed(lambda: parallel_to_aec(OwnInfos(True))),
}
SINGLE = {
    **{kind: ours(gs.seat_env, kind) for kind in GAMES},
    "no delay": ours(gs.seat_env, "finite", delay=1),
    "full": ours(gs.seat_env, "finite", full_feedback=True),
    "delayed": delayed(lambda: gymnasium.make("CartPole-v1")),
    "delayed with infos": delayed(lambda: gymnasium.make("FrozenLake-v1")),
    "delayed twice": delayed(ours(gs.seat_env, "unequal")),
}


def collected_by_tianshou(envs, episodes):
    data = pytest.importorskip("tianshou.data")
    from tianshou.algorithm.algorithm_base import RandomActionPolicy
    from tianshou.env import DummyVectorEnv

    vector = DummyVectorEnv([lambda env=env: env for env in envs])
    vector.seed(0)

    class Legal(RandomActionPolicy):
        def forward(self, batch, state=None, **options):
            masks = batch.obs.mask if hasattr(batch.obs, "mask") else [None] * len(batch)
            space = self.action_space
            draws = [space.sample() if m is None else space.sample(m.astype("i1")) for m in masks]
            return data.Batch(act=np.array(draws))

    buffer = data.VectorReplayBuffer(10_000, len(envs))
    collector = data.Collector(Legal(envs[0].action_space), vector, buffer)
    collector.collect(n_episode=episodes, reset_before_collect=True)
    assert not buffer.hasnull()
    return buffer[buffer.sample_indices(0)]


@pytest.mark.parametrize("name", SINGLE)
def test_tianshou_collects_from_gymnasium(name):
    envs = [gymnasium.wrappers.RecordEpisodeStatistics(SINGLE[name]()) for _ in range(3)]
    steps = collected_by_tianshou(envs, 6)
    assert steps.rew.sum() == pytest.approx(sum(sum(env.return_queue) for env in envs))
    if name != "full":
        going = ~steps.done
        np.testing.assert_allclose(steps.info.feedback[going, :, 1].sum(1), steps.rew[going])
    if name == "delayed":  # the pole pays 1 a step
        assert steps.rew.sum() == len(steps) > 20


@pytest.mark.parametrize("name", TURNS)
def test_tianshou_collects_turns(name):
    wrapper = pytest.importorskip("tianshou.env").PettingZooEnv
    steps = collected_by_tianshou([wrapper(TURNS[name]()) for _ in range(2)], 4)
    assert steps.done.sum() == 4
    assert steps.info.feedback[:, :, 0].max() > 1


def rolled_out(env):
    from torchrl.envs import check_env_specs

    check_env_specs(env)
    env.set_seed(0)
    return env.rollout(1000)["next"]


@pytest.mark.parametrize("name", PARALLEL)
def test_torchrl_in_parallel(name):
    envs, inner = pytest.importorskip("torchrl.envs"), PARALLEL[name]()
    groups = {"group_map": envs.MarlGroupMapType.ONE_GROUP_PER_AGENT}
    steps = rolled_out(envs.PettingZooWrapper(inner, **groups))
    assert len(steps) == ROUNDS
    for agent in inner.possible_agents:
        paid = steps[agent, "reward"].flatten()
        if name.startswith("delayed"):
            assert paid.sum() == pytest.approx(inner.balances[agent].earned, abs=1e-4)
        if name not in ("full", "slots", "delayed in slots"):
            listed = steps[agent, "info", "feedback"][:, 0, :, 1].sum(1)
            np.testing.assert_allclose(listed[:-1], paid[:-1], rtol=1e-5, atol=1e-4)
            assert listed.any()


@pytest.mark.parametrize("kind", GAMES)
def test_torchrl_with_its_default_groups_and_a_state(kind):
    env = ours(gs.parallel_env, kind, action_dtype="float32", at_horizon="terminate")()
    wrapper = pytest.importorskip("torchrl.envs").PettingZooWrapper
    groups = {"group_map": {a: [a] for a in env.possible_agents}} if kind == "unequal" else {}
    wrapped = wrapper(env, return_state=True, **groups)
    steps = rolled_out(wrapped)
    np.testing.assert_array_equal(steps["state"][-1], env.state())
    assert steps["terminated"].flatten().tolist() == [False] * (ROUNDS - 1) + [True]
    kinds = {spec.dtype for spec in wrapped.full_action_spec.values(True, True)}
    assert kinds == {torch.float32 if kind == "convex" else torch.int64}


@pytest.mark.parametrize("name", TURNS)
def test_torchrl_in_turns(name):
    envs, inner = pytest.importorskip("torchrl.envs"), TURNS[name]()
    steps = rolled_out(envs.PettingZooWrapper(inner, use_mask=True))
    assert steps["done"][-1]
    for agent in inner.possible_agents:
        assert steps[agent, "info", "feedback"].any()
        if name.startswith("delayed"):
            assert steps[agent, "reward"].sum() == inner.balances[agent].earned


@pytest.mark.parametrize("name", SINGLE)
def test_torchrl_on_gymnasium(name):
    inner = SINGLE[name]()
    steps = rolled_out(pytest.importorskip("torchrl.envs").GymWrapper(inner))
    assert steps["done"][-1]
    if name.startswith("delayed"):
        assert steps["reward"].sum() == pytest.approx(inner.balance.earned, abs=1e-4)


@pytest.mark.parametrize("kind", ["unequal", "convex"])
def test_torchrl_on_native_copies(kind):
    arguments = {"game": GAMES[kind](), "max_cycles": ROUNDS, "autoreset_mode": "Disabled"}
    recorder = gs.Recorder(gymnasium.make_vec(SEAT, 4, **arguments))
    env = pytest.importorskip("torchrl.envs").GymWrapper(recorder)
    before = env.rollout(1000)["next"]
    assert before["reward"].mean() == pytest.approx(recorder.result().payoffs[0], rel=1e-4)
    assert rolled_out(env).shape == (4, ROUNDS)


@pytest.mark.parametrize("kind", ["unequal", "convex"])
def test_torchrl_on_copies_of_whole_tables(kind):
    inner = ours(gs.vector_env, kind, num_envs=4, autoreset_mode="Disabled")()
    steps = rolled_out(pytest.importorskip("torchrl.envs").GymWrapper(inner))
    assert steps["reward"].shape == (4, ROUNDS, inner.game.n_players)


@pytest.mark.parametrize("name", SINGLE)
def test_stable_baselines_checker(name):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(SINGLE[name]())


@pytest.mark.parametrize("name", [*PARALLEL, *(f"turns: {name}" for name in TURNS)])
def test_rllibs_wrappers_and_checker(name):
    wrappers = pytest.importorskip("ray.rllib.env.wrappers.pettingzoo_env")
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    if name in PARALLEL:
        env = wrappers.ParallelPettingZooEnv(PARALLEL[name]())
    else:
        env = wrappers.PettingZooEnv(TURNS[name.removeprefix("turns: ")]())
    check_multiagent_environments(env)
    seen, steps, is_over = env.reset(seed=0)[0], 0, False
    while not is_over:
        seen, _, ended, cut, _ = env.step({a: env.get_action_space(a).sample() for a in seen})
        steps, is_over = steps + 1, ended["__all__"] or cut["__all__"]
    assert steps % ROUNDS == 0 or name == "turns: delayed"
