import networkx as nx
import numpy as np
import pytest

import gamesim as gs


def noisy(profile, rng):
    return (np.array(profile) / 4 + rng.random(3)) / 2


def bowl(actions):
    box, ball, simplex = actions
    pull = box[0] + ball.sum() + simplex[0]
    return [-((box[0] - pull / 5) ** 2), -(ball @ ball) + ball[0] * box[0], -(simplex @ simplex)]


def polymatrix():
    rng, sizes, graph = np.random.default_rng(1), [2, 3, 4, 2], nx.path_graph(3)
    graph.add_node(3)
    pairs = [(i, j) for i in graph for j in graph[i]]
    payoffs = {(i, j): rng.normal(size=(sizes[i], sizes[j])) for i, j in pairs}
    return gs.PolymatrixGame(graph, payoffs)


GAMES = {
    "finite": lambda: gs.FiniteGame(np.random.default_rng(0).normal(5, 30, (3, 2, 3, 4))),
    "polymatrix": polymatrix,
    "convex": lambda: gs.ConvexGame(
        [gs.Box(-0.3, 0.7), gs.Ball([1, -1], 0.5), gs.Simplex(3, 2.0)], bowl, payoff_range=(-8, 2)
    ),
    "simulated": lambda: gs.SimulatedGame([2, 3, 4], noisy, payoff_range=(0, 1)),
    "adversary": lambda: gs.Adversary(
        lambda t, history: np.arange(3) == (history[-1] if t > 1 else 0), 3, adaptive=True
    ),
}


@pytest.fixture(params=GAMES)
def game(request):
    """One game of each kind, with unequal action counts."""
    return GAMES[request.param]()


@pytest.fixture
def games():
    return GAMES


@pytest.fixture
def counting():
    """Three players who are paid their own action, which makes a payoff easy to trace."""
    return gs.FiniteGame(list(np.indices((9, 5, 3))), players=["a", "b", "c"])


@pytest.fixture
def drive():
    """Play an episode with matching agents. Gives them, the rows of actions and the last infos."""

    def play(env, seed, *arguments, **keywords):
        env.reset(seed=seed)
        agents, rows = env.make_agents(*arguments, **keywords), []
        while env.agents:
            actions = {name: agent.act()[1] for name, agent in agents.items()}
            rows.append(np.hstack(list(actions.values())))
            infos = env.step(actions)[4]
            for name, agent in agents.items():
                for origin, payoff in infos[name]["feedback"]:
                    agent.update(origin, payoff)
        return agents, np.array(rows), infos

    return play
