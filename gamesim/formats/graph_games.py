"""The polymatrix game that a graph file stands for, given what is played on its edges."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import as_flag
from gamesim.games.base import Game
from gamesim.games.finite import FiniteGame
from gamesim.games.generators import random_polymatrix
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.games.polymatrix.graphs import require_cells
from gamesim.support.arrays import Floats, as_count, as_floats

if TYPE_CHECKING:
    import networkx as nx

_DEFAULT_ACTIONS = 3


def game_on_graph(
    graph: nx.Graph,
    name: str,
    *,
    matrix: Any = None,
    actions: int | None = None,
    seed: int | None = None,
    zero_sum: bool | None = None,
) -> PolymatrixGame:
    """Put one given game on every edge of a graph, or else a random game on each.

    Args:
        graph: A graph from `load_graph`. The weights of its edges are not used.
        name: The game's name.
        matrix: What every edge plays: a square matrix, a pair of them, or a two-player game. The
            row player is the node that comes first in the file.
        actions: For random games, each player's number of actions.
        seed: For random games, their seed.
        zero_sum: Whether the edges are zero-sum. If not, one matrix is a symmetric game.
    """
    is_zero_sum = bool(as_flag(zero_sum, "zero_sum"))
    notices = list(graph.graph.get("notices", []))
    if matrix is None:
        count = as_count(_DEFAULT_ACTIONS if actions is None else actions, "actions")
        seed = as_count(seed or 0, "seed", 0)
        game = random_polymatrix(graph, count, seed=seed, zero_sum=is_zero_sum)
        notices.append(
            f"A graph has no payoffs, so each edge got a random {count}x{count} game "
            f"(actions={count}, seed={seed}, zero_sum={str(is_zero_sum).lower()}). To put your own "
            "on every edge, give matrix=[[1,0],[0,1]] or matrix=GAME."
        )
    elif actions is not None or seed is not None:
        raise GamesimError("actions and seed are for random edges, so they do not go with matrix.")
    else:
        edge_game = _edge_game(matrix, is_zero_sum, notices)
        game = _on_every_edge(graph, edge_game, notices)

    if any("weight" in attributes for _, _, attributes in graph.edges(data=True)):
        notices.append("The edges' weights were not used.")
    game.name = name
    game.notices = notices
    return game


def _edge_game(matrix: Any, is_zero_sum: bool, notices: list[str]) -> FiniteGame:
    """The two-player game that the option `matrix` stands for."""
    if isinstance(matrix, Game):
        if not isinstance(matrix, FiniteGame) or matrix.n_players != 2:
            raise GamesimError(f"the game on the edges must be a table for two, not {matrix!r}.")
        game = matrix
        notices += [*game.notices, f"Every edge plays {game.name!r}."]
        if game.run_statistics is not None:
            notices.append("Gaps on the graph are those of the averages, and have no interval.")
    else:
        game = _game_of_array(as_floats(matrix, "matrix"), is_zero_sum, notices)

    if is_zero_sum and not game.is_constant_sum:
        raise GamesimError("zero_sum=true was given, but the game on the edges is not zero-sum.")
    return game


def _game_of_array(array: Floats, is_zero_sum: bool, notices: list[str]) -> FiniteGame:
    if array.ndim == 3 and len(array) == 2:
        notices.append("Every edge plays the pair of matrices given.")
        return FiniteGame(array, player_axis="first")
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise GamesimError(
            f"matrix must be one square matrix or a pair of them, but its shape is {array.shape}."
        )
    if is_zero_sum:
        notices.append("Every edge plays the matrix given, as a zero-sum game.")
        return FiniteGame.zero_sum(array)
    notices.append(
        "Each player gets the matrix against each neighbour; with zero_sum=true, one end of "
        "an edge pays the other."
    )
    return FiniteGame([array, array.T])


def _on_every_edge(graph: nx.Graph, edge_game: FiniteGame, notices: list[str]) -> PolymatrixGame:
    n_rows, n_columns = edge_game.shape
    if n_rows != n_columns:
        raise GamesimError(
            f"the game on the edges is {n_rows}x{n_columns}, but it must be square, "
            "since a player can be at either end of an edge."
        )
    n_cells = graph.number_of_edges() * n_rows * n_columns
    limits.require("the number of payoffs", 2 * n_cells, "TABLE_CELLS")
    require_cells(n_cells)

    # Each end's matrix has that player's own action as its row.
    row_payoffs = edge_game.payoffs[0]
    column_payoffs = edge_game.payoffs[1].T
    if (row_payoffs != column_payoffs).any():
        notices.append("On each edge, the node that comes first in the file is the row player.")
    payoffs = {}
    for first, second in graph.edges:  # networkx gives the earlier node first.
        payoffs[first, second] = row_payoffs
        payoffs[second, first] = column_payoffs

    # Labels are kept only if they mean the same at both ends.
    row_labels, column_labels = edge_game.actions
    actions = row_labels if row_labels == column_labels else n_rows
    return PolymatrixGame(graph, payoffs, actions=actions)
