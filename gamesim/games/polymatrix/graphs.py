"""Checking a user's graph and matrices, given as networkx's objects or as arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.base import action_labels, require_labels
from gamesim.support.arrays import Floats, Ints, as_count, as_floats, offsets

_Checked = dict[tuple[int, int], Floats]
_BYTES_PER_CELL = 40  # a payoff for each end, their copies, and the cell's index


class FlatGraph(NamedTuple):
    """Each player's action labels; the sorted edges; and what each cell pays its two players."""

    actions: list[list[str]]
    edges: Ints
    row_payoffs: Floats
    column_payoffs: Floats


def require_cells(count: int) -> None:
    """Refuse more cells in the edges' matrices than there is memory to build a game of."""
    limits.require_memory("The edges' payoffs", _BYTES_PER_CELL * count)


def from_networkx(graph: Any, payoffs: Any, actions: Any) -> FlatGraph:
    if not hasattr(graph, "has_edge") or not len(graph):
        raise GamesimError(
            "A polymatrix game needs a networkx graph with at least one node. "
            "For arrays, use PolymatrixGame.from_edges."
        )
    nodes = list(graph.nodes)
    matrices = _matrices(graph, payoffs, {node: i for i, node in enumerate(nodes)})
    labels = _labels(actions, nodes, matrices)
    counts = _action_counts(matrices, labels, nodes)
    named = [given or range(count) for given, count in zip(labels, counts, strict=True)]
    pairs = sorted({(min(i, j), max(i, j)) for i, j in matrices})
    edges = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    starts = offsets(np.array(counts)[edges].prod(axis=1))
    require_cells(int(starts[-1]))
    for_rows, for_columns = np.zeros((2, starts[-1]))
    for (i, j), start, end in zip(pairs, starts, starts[1:], strict=False):
        if (i, j) in matrices:
            for_rows[start:end] = matrices[i, j].ravel()
        if (j, i) in matrices:
            for_columns[start:end] = matrices[j, i].T.ravel()
    return FlatGraph(action_labels(named, counts), edges, for_rows, for_columns)


def from_arrays(given: ArrayLike, payoffs: ArrayLike, count: int | None, actions: Any) -> FlatGraph:
    """`count` is that of the players, if it is known. Edges between one pair are added up."""
    ends, count = _ends(given, count)
    matrices = as_floats(payoffs, "payoffs")
    size = matrices.shape[-1] if matrices.size else 0
    if not size or matrices.shape not in ((len(ends), 2, size, size), (2, size, size)):
        raise GamesimError(
            f"payoffs has shape {matrices.shape}, but {len(ends):,} edges need "
            f"({len(ends)}, 2, K, K), or (2, K, K) for all: each end's matrix, its own action "
            "first. For unequal counts of actions, give PolymatrixGame a networkx graph."
        )
    limits.require("The number of actions of all players", count * size, "TABLE_CELLS")
    limits.require("The number of payoffs", 2 * len(ends) * size**2, "TABLE_CELLS")
    require_cells(len(ends) * size**2)
    matrices = np.broadcast_to(matrices, (len(ends), 2, size, size))
    keys = ends.min(axis=1) * count + ends.max(axis=1)
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    lesser = ends[order].argmin(axis=1)
    sides = [matrices[order, lesser], matrices[order, 1 - lesser].transpose(0, 2, 1)]
    if len(firsts) < len(ends):
        sides = [np.add.reduceat(side, firsts) for side in sides]
    labels = action_labels(None if actions is None else [actions], [size])
    edges = np.sort(ends[order[firsts]], axis=1)
    return FlatGraph(labels * count, edges, sides[0].ravel(), sides[1].ravel())


def _ends(given: ArrayLike, count: int | None) -> tuple[Ints, int]:
    ends = as_floats(given, "edges")
    if ends.ndim != 2 or ends.shape[1] != 2 or not len(ends):
        hint = " Transpose it." if ends.ndim == 2 and len(ends) == 2 else ""
        raise GamesimError(f"edges needs a row of two players an edge, got {ends.shape}.{hint}")
    count = int(ends.max()) + 1 if count is None else count
    faults = {
        f"but players are whole numbers from 0 to {max(count - 1, 1)}": (
            (ends != np.floor(ends)) | (ends < 0) | (ends >= count)
        ).any(axis=1),
        "which joins a player to itself; remove the self-loop": ends[:, 0] == ends[:, 1],
    }
    for fault, is_faulty in faults.items():
        for place in np.flatnonzero(is_faulty)[:1]:
            first, second = ends[place]
            raise GamesimError(f"edges[{place}] is ({first:.15g}, {second:.15g}), {fault}.")
    cure = "Number the players from 0 without gaps, as np.unique(edges, return_inverse=True) does."
    what = "The number of players that the edges cannot cover"
    limits.require(what, count - ends.size, "UNUSED_NODES", cure)
    return ends.astype(np.int64), count


def require_pairs(payoffs: Any) -> None:
    is_mapping = isinstance(payoffs, Mapping)
    if not is_mapping or not all(isinstance(key, tuple) and len(key) == 2 for key in payoffs):
        raise GamesimError("payoffs must map each pair of neighbours (i, j) to i's matrix.")


def _matrices(graph: Any, payoffs: Any, index: dict[Any, int]) -> _Checked:
    require_pairs(payoffs)
    for u, v in graph.edges():
        if u == v:
            raise GamesimError(f"Player {u!r} has an edge to itself; remove the self-loop.")
        for i, j in [(u, v)] if graph.is_directed() else [(u, v), (v, u)]:
            if (i, j) not in payoffs:
                hint = ", or use PolymatrixGame.zero_sum" if (j, i) in payoffs else ""
                raise GamesimError(
                    f"Player {i!r} has no matrix against its neighbour {j!r}. "
                    f"Give payoffs[{i!r}, {j!r}]{hint}."
                )
    matrices = {}
    for key, given in payoffs.items():
        if not (graph.has_edge(*key) or graph.has_edge(*key[::-1])):
            raise GamesimError(f"payoffs has the key {key!r}, which is not an edge of the graph.")
        what = f"The matrix of player {key[0]!r} against {key[1]!r}"
        matrix = as_floats(given, what)
        if matrix.ndim != 2 or not matrix.size:
            raise GamesimError(f"{what} must have rows and columns, got shape {matrix.shape}.")
        matrices[index[key[0]], index[key[1]]] = matrix
    return matrices


def _labels(actions: Any, nodes: list[Any], matrices: _Checked) -> list[list[Any] | None]:
    if isinstance(actions, Mapping):
        for key in actions.keys() - set(nodes):
            raise GamesimError(f"actions has the key {key!r}, which is not a node of the graph.")
        each = [actions.get(node) for node in nodes]
    elif is_list(actions) and _is_one_a_player(actions, len(nodes), matrices):
        each = list(actions)
    else:
        each = [actions] * len(nodes)
    # Players who share their actions share one list, which is made once.
    made: dict[int, list[Any] | None] = {}
    for given, node in zip(each, nodes, strict=True):
        if id(given) not in made:
            made[id(given)] = _labels_of_one(given, node)
    return [made[id(given)] for given in each]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _is_one_a_player(actions: Any, count: int, matrices: _Checked) -> bool:
    """Whole numbers are counts if the matrices bear that out, and otherwise labels."""
    if len(actions) != count:
        return False
    if any(map(is_list, actions)):
        return True
    return all(isinstance(size, int | np.integer) and size > 0 for size in actions) and all(
        matrix.shape == (actions[i], actions[j]) for (i, j), matrix in matrices.items()
    )


def _labels_of_one(given: Any, node: Any) -> list[Any] | None:
    if given is None:
        return None
    if is_list(given):
        require_labels(len(given))
        return list(given)
    count = as_count(given, f"The action count of player {node!r}")
    require_labels(count)
    return list(range(count))


def _action_counts(matrices: _Checked, labels: list[Any], nodes: list[Any]) -> list[int]:
    seen: dict[int, tuple[int, Any]] = {i: (len(row), None) for i, row in enumerate(labels) if row}

    def source(pair: Any) -> str:
        return "`actions`" if pair is None else f"payoffs[{nodes[pair[0]]!r}, {nodes[pair[1]]!r}]"

    for pair, matrix in matrices.items():
        for player, count in zip(pair, matrix.shape, strict=True):
            known, origin = seen.setdefault(player, (count, pair))
            if known != count:
                raise GamesimError(
                    f"The shapes disagree: player {nodes[player]!r} has {known} actions in "
                    f"{source(origin)} but {count} in {source(pair)}, of shape {matrix.shape}."
                )
    return [seen[i][0] if i in seen else 1 for i in range(len(nodes))]
