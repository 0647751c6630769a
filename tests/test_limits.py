"""A size that cannot fit is refused before its memory is taken."""

import subprocess
import sys
import tracemalloc

import gymnasium
import networkx as nx
import numpy as np
import pytest

import gamesim as gs
import gamesim.envs
from gamesim import limits

BILLION = 10**9
MATCHING = [np.eye(2), np.eye(2)]


def ring_road():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 5, "free_flow_time")
    nx.set_edge_attributes(ring, 100, "capacity")
    return ring


def pays_nothing(actions, rng):
    return [0.0] * len(actions)


def many_strategies(count):
    return gs.SymmetricGame({"all": 2}, {"all": range(count)})


TOO_LARGE = {
    "a far node": lambda: gs.PolymatrixGame.from_edges([[0, 4 * 10**7]], MATCHING),
    "players": lambda: gs.PolymatrixGame.from_edges([[0, 1]], MATCHING, players=10**30),
    "a graph's actions": lambda: gs.PolymatrixGame(nx.empty_graph(2), {}, actions=BILLION),
    "a random graph's actions": lambda: gs.random_polymatrix(nx.empty_graph(2), BILLION),
    "a repeated table": lambda: gs.FiniteGame([np.broadcast_to(0.0, (10**5, 10**5))] * 2),
    "a simulator's actions": lambda: gs.SimulatedGame([BILLION, 2], pays_nothing),
    "a simulator's labels": lambda: gs.SimulatedGame([range(BILLION), 2], pays_nothing),
    "an adversary's arms": lambda: gs.Adversary(lambda t: 0, BILLION),
    "strategies": lambda: many_strategies(BILLION),
    "swaps": lambda: gs.assess(many_strategies(20_000), {"all": {"0": 1}}),
    "missing profiles": lambda: gs.SymmetricGame({"all": 999}, {"all": range(9)}).missing(BILLION),
    "routes": lambda: gs.CongestionGame.from_graph(ring_road(), {(0, 2): 9}, routes=BILLION),
    "a simplex": lambda: gs.Simplex(BILLION),
    "a box": lambda: gs.Box(range(BILLION), 1),
    "points": lambda: gs.Ball([0, 0]).sample(np.random.default_rng(0), BILLION),
    "arms": lambda: gs.EXP3(BILLION),
    "labelled arms": lambda: gs.EXP3(range(BILLION)),
    "draws": lambda: gs.assess("chicken", np.eye(2) / 2).sample(BILLION),
    "slots": lambda: gs.parallel_env("chicken", slots=BILLION),
    "a seat's slots": lambda: gs.seat_env("chicken", slots=BILLION),
    "a wrapper's slots": lambda: gs.delay_rewards(gymnasium.make("CartPole-v1"), 2, slots=BILLION),
    "the copies' slots": lambda: gs.vector_env("chicken", 10**4, slots=10**5),
    "the copies' feedback": lambda: gs.vector_env("chicken", 10**6, delay=100),
    "the copies' observations": lambda: gs.vector_env(gs.random_game((2, 1000)), 10**6),
    "the copies' learners": lambda: gymnasium.make_vec(
        "gamesim/Seat-v0", 10**6, game=gs.random_game((2, 1000))
    ),
    "battlefields": lambda: gs.load_game("blotto", troops=BILLION, fields=BILLION),
    "transmitters": lambda: gs.load_game("channel_choice", rows=BILLION),
    "a network": lambda: gs.load_game("network_zero_sum", players=BILLION),
    "a cycle of costs": lambda: gs.load_game("switching_costs", cycle=BILLION),
    "firms": lambda: gs.load_game("cournot", costs=[0.1] * 10**4),
}


@pytest.mark.parametrize("make", TOO_LARGE.values(), ids=TOO_LARGE)
def test_what_cannot_fit_is_refused_first(make, monkeypatch):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 4 * 2**30)
    tracemalloc.start()
    try:
        with pytest.raises(gs.GamesimError, match=r"gamesim\.limits\."):
            make()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 100e6


def test_a_growing_delay_in_an_endless_episode_is_not_refused(monkeypatch):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 10**7)
    env = gs.vector_env("chicken", 100, delay="t", max_cycles=10**12)
    assert env.reset(seed=0)[0].shape == (100, 2, 6)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_a_limit_on_the_address_space_is_heeded():
    program = (
        "import resource, gamesim as gs\n"
        "simplex = gs.Simplex\n"
        "in_use = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (in_use + 10**8,) * 2)\n"
        "print(simplex(10**6).size)\n"
        "simplex(10**7)\n"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "1000000"
    assert "10,000,000 parts would take about 0.64 GB" in done.stderr


def test_a_matrix_market_header_cannot_declare_millions_of_idle_nodes(tmp_path):
    path = tmp_path / "graph.mtx"
    path.write_text("%%MatrixMarket matrix coordinate pattern symmetric\n9000000 9000000 1\n1 2\n")
    with pytest.raises(gs.GamesimError, match=r"cannot cover is 8,999,998.*header"):
        gs.load_game(path)
