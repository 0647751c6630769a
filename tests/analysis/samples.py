"""Games and distributions for the tests of the analysis."""

import numpy as np

CHICKEN = np.array([[[6.0, 2], [7, 0]], [[6, 7], [2, 0]]])

KINDS = [
    "random",
    "degenerate",
    "duplicate actions",
    "all zero",
    "tiny",
    "huge",
    "mixed scales",
    "offset",
    "constant-sum",
    "near zero-sum",
]


def table_of_kind(kind, shape):
    rng = np.random.default_rng([KINDS.index(kind), *shape])
    payoffs = rng.random((len(shape), *shape))
    by_player = (-1,) + (1,) * len(shape)
    if kind == "degenerate":
        return np.floor(3 * payoffs)
    if kind == "duplicate actions":
        return payoffs[np.ix_(range(len(shape)), *(np.arange(k) // 2 for k in shape))]
    if kind == "mixed scales":
        return payoffs * np.resize([1e9, 1e-9, 1.0], len(shape)).reshape(by_player)
    if kind == "offset":
        return payoffs + np.resize([1e8, -1e7], len(shape)).reshape(by_player)
    if kind in ("constant-sum", "near zero-sum"):
        payoffs[-1] = (2 if kind == "constant-sum" else 1e-3 * payoffs[-1]) - payoffs[:-1].sum(0)
    return payoffs * {"all zero": 0.0, "tiny": 1e-9, "huge": 1e9}.get(kind, 1.0)


def random_joint(rng, shape):
    """Far from uniform, and with some profiles never played."""
    weights = rng.random(shape) ** 3
    weights[weights < 0.1 * weights.max()] = 0
    return weights / weights.sum()


def graph_payoffs(rng, graph, actions):
    return {(i, j): rng.normal(size=(actions[i], actions[j])) for i, j in graph.to_directed().edges}


def expanded(payoffs, actions):
    """A polymatrix game's table, one profile at a time. `actions` is in node order."""
    nodes, shape = list(actions), tuple(actions.values())
    table = np.zeros((len(nodes), *shape))
    for profile in np.ndindex(shape):
        chosen = dict(zip(nodes, profile, strict=True))
        for (i, j), matrix in payoffs.items():
            table[(nodes.index(i), *profile)] += matrix[chosen[i], chosen[j]]
    return table
