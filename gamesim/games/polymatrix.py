"""Games on a graph: a player's payoff is the sum of its matrix games with its neighbours.

Everything is kept flat, one entry for each cell of each edge's matrix, so that cost grows with
the edges. Edge e joins players `edges[e] = (i, j)` with i < j, and its cells run row by row
over (action of i, action of j) from `cell_starts[e]`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.games.base import (
    PLAY,
    REVEAL,
    Game,
    PayoffSource,
    action_labels,
    declared_ranges,
    rounding_slack,
)
from gamesim.games.distributions import EdgeDistribution
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats, Ints, as_count, as_floats, offsets
from gamesim.support.compiled import Pointer, kernel, shift

if TYPE_CHECKING:
    from networkx import Graph

    from gamesim.results.about import About

# A mapping's key type cannot be widened, so `Hashable` would refuse a dict keyed by ints.
Matrices = Mapping[tuple[Any, Any], ArrayLike]
Actions = int | Sequence[object] | Mapping[Any, int | Sequence[object]] | Ints | None
_Checked = dict[tuple[int, int], Floats]


class PolymatrixGame(Game):
    """A game on a graph: a player's payoff is the sum of its matrix games with its neighbours.

    Args:
        graph: A networkx graph, whose nodes are the players, in order. In a directed graph an
            edge may pay one end only.
        payoffs: `payoffs[i, j]` is node i's matrix against its neighbour j, with a row for each
            action of i.
        actions: A count or labels: one for all, a list with one a player, or a mapping by node.
            A node with no edge has one action unless this says more.
        name: What results call the game.

    Attributes:
        nodes: The graph's nodes, in the players' order.
        edges: The two players of each edge, the lesser first.

    Examples:
        >>> import networkx as nx
        >>> graph, match = nx.path_graph(3), np.eye(2)
        >>> payoffs = {pair: match for i, j in graph.edges for pair in [(i, j), (j, i)]}
        >>> gs.PolymatrixGame(graph, payoffs).payoff_ranges[1].tolist()
        [0.0, 2.0]
    """

    kind = "polymatrix"
    distribution_type = EdgeDistribution
    actions: list[list[str]]

    def __init__(
        self, graph: "Graph", payoffs: Matrices, *, actions: Actions = None, name: str = "game"
    ) -> None:
        if not hasattr(graph, "has_edge") or not len(graph):
            raise GamesimError("A polymatrix game needs a networkx graph with at least one node.")
        self.name = str(name)
        self.nodes = list(graph.nodes)
        self.players = [str(node) for node in self.nodes]
        index = {node: i for i, node in enumerate(self.nodes)}
        matrices = _matrices(graph, payoffs, index)
        labels = _labels(actions, self.nodes, matrices)
        self.spaces = list(_action_counts(matrices, labels, self.nodes))
        named = [given or range(count) for given, count in zip(labels, self.shape, strict=True)]
        self.actions = action_labels(named, self.shape)

        pairs = sorted({(min(i, j), max(i, j)) for i, j in matrices})
        self.edges: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        heights, widths = np.array(self.shape)[self.edges].T
        self.cell_starts = offsets(heights * widths)
        cells = int(self.cell_starts[-1])
        self.row_payoffs: Floats = np.zeros(cells)
        self.column_payoffs: Floats = np.zeros(cells)
        for (i, j), start, end in zip(pairs, self.cell_starts, self.cell_starts[1:], strict=False):
            if (i, j) in matrices:
                self.row_payoffs[start:end] = matrices[i, j].ravel()
            if (j, i) in matrices:
                self.column_payoffs[start:end] = matrices[j, i].T.ravel()

        edge = np.repeat(np.arange(len(pairs)), heights * widths)
        row, column = np.divmod(np.arange(cells) - self.cell_starts[edge], widths[edge])
        # Each cell's two actions, as places in a vector of all players' actions.
        self.cell_rows: Ints = self.strategy_starts[self.edges[edge, 0]] + row
        self.cell_columns: Ints = self.strategy_starts[self.edges[edge, 1]] + column
        self.payoff_ranges = declared_ranges(self._ranges(), self.n_players)

    @classmethod
    def zero_sum(
        cls, graph: "Graph", payoffs: Matrices, *, actions: Actions = None, name: str = "game"
    ) -> Self:
        """Build a game in which each edge is zero-sum.

        Args:
            graph: A networkx graph.
            payoffs: One matrix an edge: `payoffs[i, j]` goes to i, and its negative to j.
            actions: Counts or labels, as the class takes them.
            name: What results call the game.

        Returns:
            The game.
        """
        _require_pairs(payoffs)
        both = dict(payoffs)
        for (i, j), matrix in payoffs.items():
            if (j, i) in payoffs and i != j:
                raise GamesimError(f"Give the zero-sum edge between {i!r} and {j!r} one matrix.")
            both[j, i] = 0.0 - as_floats(matrix, f"payoffs[{i!r}, {j!r}]").T
        return cls(graph.to_undirected(as_view=True), both, actions=actions, name=name)

    def edge_matrices(self, cells: Floats, edge: int) -> Floats:
        """One edge's part of a flat array of cells, as a matrix."""
        i, j = self.edges[edge]
        part = cells[self.cell_starts[edge] : self.cell_starts[edge + 1]]
        return part.reshape(self.shape[i], self.shape[j])

    @cached_property
    def edge_groups(self) -> list[tuple[Ints, Ints]]:
        """Edges of one shape together: their (edges, 2) ends and (edges, rows, columns) cells."""
        shapes = np.array(self.shape)[self.edges]
        groups = []
        for height, width in np.unique(shapes, axis=0):
            chosen = np.flatnonzero((shapes == (height, width)).all(axis=1))
            within = np.arange(height * width).reshape(height, width)
            groups.append((self.edges[chosen], self.cell_starts[chosen, None, None] + within))
        return groups

    def sides(self, for_rows: Floats, for_columns: Floats) -> list[tuple[Ints, Floats]]:
        """Flat cells as each end sees them: (players, (edges, own action, other's action))."""
        found = []
        for ends, cells in self.edge_groups:
            found.append((ends[:, 0], for_rows[cells]))
            found.append((ends[:, 1], for_columns[cells].transpose(0, 2, 1)))
        return found

    def action_pair_sums(self, parts: Iterable[tuple[Ints, Floats]]) -> dict[int, Floats]:
        """Add up (players, (edges, K, K)) parts by player, for each count of actions K.

        Row r of the array for K belongs to the r-th of the players who have K actions.
        """
        counts = np.array(self.shape)
        sums = {int(k): np.zeros(((counts == k).sum(), k, k)) for k in np.unique(counts)}
        for owners, values in parts:
            k = values.shape[1]
            np.add.at(sums[k], (np.cumsum(counts == k) - 1)[owners], values)
        return sums

    @cached_property
    def is_constant_sum(self) -> bool:
        """Whether no player's switch of action can change the total (Cai and others, 2016)."""
        total = self.row_payoffs + self.column_payoffs
        parts = []
        for owners, side in self.sides(total, total):
            rises = [(side[:, [a]] - side).max(axis=2) for a in range(side.shape[1])]
            parts.append((owners, np.stack(rises, axis=1)))
        slack = 2 * rounding_slack(self.payoff_ranges).max()
        return all(np.abs(sums).max() <= slack for sums in self.action_pair_sums(parts).values())

    def to_finite(self) -> FiniteGame:
        """Write the game out as a table, which only a small graph allows.

        Returns:
            The same game as a `FiniteGame`.
        """
        limits.require("The number of players", self.n_players, "PLAYERS_IN_TABLE")
        size = self.n_players * math.prod(self.shape)
        limits.require("The number of payoffs in the table", size, "TABLE_CELLS")
        table = np.zeros((self.n_players, *self.shape))
        for edge, (i, j) in enumerate(self.edges):
            axes = [k if n in (i, j) else 1 for n, k in enumerate(self.shape)]
            table[i] += self.edge_matrices(self.row_payoffs, edge).reshape(axes)
            table[j] += self.edge_matrices(self.column_payoffs, edge).reshape(axes)
        return FiniteGame(list(table), players=self.players, actions=self.actions, name=self.name)

    def identity(self) -> list[Any]:
        """The edges and their payoffs."""
        return [self.edges, self.row_payoffs, self.column_payoffs]

    def to_data(self) -> dict[str, Any]:
        """The payoffs, to store with a result."""
        return {"row_payoffs": self.row_payoffs, "column_payoffs": self.column_payoffs}

    @classmethod
    def from_data(cls, data: dict[str, Any], about: "About") -> "PolymatrixGame":
        """The game of a stored result."""
        import networkx as nx

        graph, matrices, start = nx.empty_graph(len(about.players)), {}, 0
        for i, j in np.asarray(about.edges).tolist():
            shape = about.shape[i], about.shape[j]
            cells = slice(start, start := start + shape[0] * shape[1])
            graph.add_edge(i, j)
            matrices[i, j] = data["row_payoffs"][cells].reshape(shape)
            matrices[j, i] = data["column_payoffs"][cells].reshape(shape).T
        return PolymatrixGame(graph, matrices, actions=about.actions, name=about.name)

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        """The compiled payoffs, which have no noise."""
        return PayoffSource(_play, _reveal, *self._packed)

    @cached_property
    def _packed(self) -> tuple[Ints, Floats]:
        """Counts; (i, j, first cell, width) an edge; then each player's size and its edges."""
        widths = np.array(self.shape)[self.edges[:, 1]]
        per_edge = np.column_stack([self.edges, self.cell_starts[:-1], widths])
        ends = self.edges.ravel()
        first_edge = offsets(np.bincount(ends, minlength=self.n_players))
        incident = np.argsort(ends, kind="stable") // 2
        counts = [self.n_players, len(self.edges)]
        layout = np.concatenate([counts, per_edge.ravel(), self.shape, first_edge, incident])
        values = np.column_stack([self.row_payoffs, self.column_payoffs]).ravel()
        return layout.astype(np.int64), values

    def _ranges(self) -> Floats:
        """Exact: given a player's own action, its neighbours' choices are independent."""
        starts = self.strategy_starts
        low, high = np.zeros(starts[-1]), np.zeros(starts[-1])
        for owners, side in self.sides(self.row_payoffs, self.column_payoffs):
            places = starts[owners, None] + np.arange(side.shape[1])
            np.add.at(low, places, side.min(axis=2))
            np.add.at(high, places, side.max(axis=2))
        least = np.minimum.reduceat(low, starts[:-1])
        return np.column_stack([least, np.maximum.reduceat(high, starts[:-1])])


def _require_pairs(payoffs: Any) -> None:
    is_mapping = isinstance(payoffs, Mapping)
    if not is_mapping or not all(isinstance(key, tuple) and len(key) == 2 for key in payoffs):
        raise GamesimError("payoffs must map each pair of neighbours (i, j) to i's matrix.")


def _matrices(graph: Any, payoffs: Any, index: dict[Any, int]) -> _Checked:
    _require_pairs(payoffs)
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
    elif _is_list(actions) and _is_one_a_player(actions, len(nodes), matrices):
        each = list(actions)
    else:
        each = [actions] * len(nodes)
    return [*map(_labels_of_one, each, nodes)]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _is_one_a_player(actions: Any, count: int, matrices: _Checked) -> bool:
    """Whole numbers are counts if the matrices bear that out, and otherwise labels."""
    if len(actions) != count:
        return False
    if any(map(_is_list, actions)):
        return True
    return all(isinstance(size, int | np.integer) and size > 0 for size in actions) and all(
        matrix.shape == (actions[i], actions[j]) for (i, j), matrix in matrices.items()
    )


def _labels_of_one(given: Any, node: Any) -> list[Any] | None:
    if given is None or _is_list(given):
        return None if given is None else list(given)
    return list(range(as_count(given, f"The action count of player {node!r}")))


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


@kernel(PLAY)
def _play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    for i in range(layout[0]):
        outcome[i] = 0.0
    for e in range(layout[1]):
        edge = shift(layout, 2 + 4 * e)
        i, j = edge[0], edge[1]
        cell = edge[2] + int(actions[i]) * edge[3] + int(actions[j])
        outcome[i] += values[2 * cell]
        outcome[j] += values[2 * cell + 1]
    return 0


@kernel(REVEAL)
def _reveal(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    _: Pointer,
    player: int,
    out: Pointer,
) -> int:
    sizes = shift(layout, 2 + 4 * layout[1])
    first_edge = shift(sizes, layout[0])
    incident = shift(first_edge, layout[0] + 1)
    for a in range(sizes[player]):
        out[a] = 0.0
    for k in range(first_edge[player], first_edge[player + 1]):
        edge = shift(layout, 2 + 4 * incident[k])
        for a in range(sizes[player]):
            if edge[0] == player:
                out[a] += values[2 * (edge[2] + a * edge[3] + int(actions[edge[1]]))]
            else:
                out[a] += values[2 * (edge[2] + int(actions[edge[0]]) * edge[3] + a) + 1]
    return 0
