"""A game on a graph, as the engine and the analysis use it.

Everything is kept flat, one entry for each cell of each edge's matrix, so that cost grows with
the edges. Edge e joins players `edges[e] = (i, j)` with i < j, and its cells run row by row
over (action of i, action of j) from `cell_starts[e]`.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gamesim import limits
from gamesim.errors import GamesimError, GamesimWarning, Notice
from gamesim.games.base import Game, PayoffSource, declared_ranges, rounding_slack
from gamesim.games.distributions import EdgeDistribution
from gamesim.games.finite import FiniteGame
from gamesim.games.polymatrix import graphs, kernels
from gamesim.support.arrays import Floats, Ints, as_count, as_floats, offsets

if TYPE_CHECKING:
    from networkx import Graph

    from gamesim.results.about import About

# A mapping's key type cannot be widened, so `Hashable` would refuse a dict keyed by ints.
Matrices = Mapping[tuple[Any, Any], ArrayLike]
Actions = int | Sequence[object] | Mapping[Any, int | Sequence[object]] | Ints | None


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
        self._take(graphs.from_networkx(graph, payoffs, actions), list(graph.nodes), name)

    def _take(self, flat: graphs.FlatGraph, nodes: Sequence[Any], name: str) -> None:
        self.name, self.nodes = str(name), nodes
        self.actions, self.edges, self.row_payoffs, self.column_payoffs = flat
        self.spaces = [*map(len, self.actions)]
        self._sizes = np.diff(self.strategy_starts)
        self.cell_starts = offsets(self._sizes[self.edges].prod(axis=1))
        self.payoff_ranges = declared_ranges(self._ranges(), self.n_players)

    @classmethod
    def from_edges(
        cls,
        edges: ArrayLike,
        payoffs: ArrayLike,
        *,
        players: int | Sequence[object] | None = None,
        actions: Sequence[object] | None = None,
        name: str = "game",
    ) -> Self:
        """Build a game from arrays, which takes no Python object a player or an edge.

        Args:
            edges: Shape (E, 2): the two players of each edge, numbered from 0. A pair that
                stands more than once, in either order, plays the sum of those games, with a
                warning.
            payoffs: Shape (E, 2, K, K): `payoffs[e, s, a, b]` goes to player `edges[e, s]` when
                it plays a and the other plays b. Shape (2, K, K) gives every edge the same game.
            players: Their count or their labels; by default as many as `edges` needs.
            actions: K labels, which all players share.
            name: What results call the game.

        Returns:
            The game. Its `edges` are sorted, each with the lesser player first.

        Examples:
            >>> pennies = np.array([[1, -1], [-1, 1]])
            >>> game = gs.PolymatrixGame.from_edges([[0, 1], [2, 1]], [pennies, -pennies])
            >>> game.n_players, game.is_constant_sum
            (3, True)
        """
        nodes: Any = players
        if players is None:
            count = None
        elif graphs.is_list(players):
            count = len(nodes)
        else:
            count = as_count(players, "players")
            nodes = range(count)
        flat = graphs.from_arrays(edges, payoffs, count, actions)
        game = cls.__new__(cls)
        game._take(flat, range(len(flat.actions)) if nodes is None else nodes, name)
        if repeats := np.shape(edges)[0] - len(flat.edges):
            text = (
                f"A pair of players is repeated in {repeats:,} of the edges, and plays the sum of "
                "its games. If edges lists both directions, keep edges[:, 0] < edges[:, 1]."
            )
            game.notices = [Notice(text, "repeated-edges")]
            warnings.warn(text, GamesimWarning, stacklevel=2)
        return game

    @cached_property
    def players(self) -> list[str]:  # type: ignore[override]
        """The nodes as text."""
        return [*map(str, self.nodes)]

    @property
    def n_players(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @cached_property
    def _cell_actions(self) -> tuple[Ints, Ints]:
        edge = np.repeat(np.arange(len(self.edges)), np.diff(self.cell_starts))
        ends, starts = self.edges[edge], self.strategy_starts
        place = np.arange(len(edge)) - self.cell_starts[edge]
        row, column = np.divmod(place, self._sizes[ends[:, 1]])
        return starts[ends[:, 0]] + row, starts[ends[:, 1]] + column

    @property
    def cell_rows(self) -> Ints:
        """Each cell's first action, as a place in a vector of all players' actions."""
        return self._cell_actions[0]

    @property
    def cell_columns(self) -> Ints:
        """The same for its second action."""
        return self._cell_actions[1]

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
        graphs.require_pairs(payoffs)
        both = dict(payoffs)
        for (i, j), matrix in payoffs.items():
            if (j, i) in payoffs and i != j:
                raise GamesimError(f"Give the zero-sum edge between {i!r} and {j!r} one matrix.")
            both[j, i] = 0.0 - as_floats(matrix, f"payoffs[{i!r}, {j!r}]").T
        return cls(graph.to_undirected(as_view=True), both, actions=actions, name=name)

    @cached_property
    def crowd_size(self) -> int:
        """One more than the root mean square degree, of which a sparse graph counts half."""
        degree = np.sqrt(np.mean(np.bincount(self.edges.ravel(), minlength=self.n_players) ** 2.0))
        density = degree / max(self.n_players - 1, 1)
        return 1 + round(float(degree * (1 + density) / 2))

    def edge_matrices(self, cells: Floats, edge: int) -> Floats:
        """One edge's part of a flat array of cells, as a matrix."""
        i, j = self.edges[edge]
        part = cells[self.cell_starts[edge] : self.cell_starts[edge + 1]]
        return part.reshape(self.shape[i], self.shape[j])

    @cached_property
    def edge_groups(self) -> list[tuple[Ints, Ints]]:
        """Edges of one shape together: their (edges, 2) ends and (edges, rows, columns) cells."""
        heights, widths = self._sizes[self.edges].T
        kinds, groups = heights * (self._sizes.max() + 1) + widths, []
        for kind in np.unique(kinds):
            chosen = np.flatnonzero(kinds == kind)
            within = np.arange(self.cell_starts[chosen[0] + 1] - self.cell_starts[chosen[0]])
            cells = self.cell_starts[chosen, None, None] + within.reshape(heights[chosen[0]], -1)
            groups.append((self.edges[chosen], cells))
        return groups

    def sides(self, for_rows: Floats, for_columns: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Flat cells as each end sees them: (players, (edges, own action, other's action))."""
        for ends, cells in self.edge_groups:
            yield ends[:, 0], for_rows[cells]
            yield ends[:, 1], for_columns[cells].transpose(0, 2, 1)

    def action_pair_sums(self, parts: Iterable[tuple[Ints, Floats]]) -> dict[int, Floats]:
        """Add up (players, (edges, K, K)) parts by player, for each count of actions K.

        Row r of the array for K belongs to the r-th of the players who have K actions.
        """
        counts = self._sizes
        what = "A number for each pair of a player's actions"
        limits.require_memory(what, 2 * 8 * float(np.square(counts, dtype=float).sum()))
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
        game, cells = (
            PolymatrixGame.__new__(PolymatrixGame),
            (data["row_payoffs"], data["column_payoffs"]),
        )
        flat = graphs.FlatGraph(about.actions or [], np.asarray(about.edges), *cells)
        game._take(flat, range(len(about.shape)), about.name)
        return game

    def payoff_source(self, noise: np.random.SeedSequence) -> PayoffSource:
        """The compiled payoffs, which have no noise."""
        return PayoffSource(kernels.play, kernels.reveal, *self._packed)

    @cached_property
    def _packed(self) -> tuple[Ints, Floats]:
        """Counts; (i, j, first cell, width) an edge; then each player's size and its edges."""
        widths = self._sizes[self.edges[:, 1]]
        per_edge = np.column_stack([self.edges, self.cell_starts[:-1], widths])
        ends = self.edges.ravel()
        first_edge = offsets(np.bincount(ends, minlength=self.n_players))
        incident = np.argsort(ends, kind="stable") // 2
        counts = [self.n_players, len(self.edges)]
        layout = np.concatenate([counts, per_edge.ravel(), self._sizes, first_edge, incident])
        values = np.column_stack([self.row_payoffs, self.column_payoffs]).ravel()
        return layout.astype(np.int64, copy=False), values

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
