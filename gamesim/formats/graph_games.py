"""The polymatrix game that a graph file stands for, given what is played on its edges."""

from typing import TYPE_CHECKING, Any

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import as_flag
from gamesim.games.base import Game
from gamesim.games.finite import FiniteGame
from gamesim.games.generators import random_polymatrix
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.games.polymatrix.graphs import require_cells
from gamesim.support.arrays import as_count, as_floats

if TYPE_CHECKING:
    import networkx as nx


def game_on_graph(
    graph: "nx.Graph",
    name: str,
    *,
    matrix: Any = None,
    actions: int | None = None,
    seed: int | None = None,
    zero_sum: bool | None = None,
) -> PolymatrixGame:
    """`matrix` (one, a pair or a two-player game) on every edge, or else seeded random ones."""
    is_zero_sum = bool(as_flag(zero_sum, "zero_sum"))
    notices = list(graph.graph.get("notices", []))
    if matrix is None:
        count = as_count(3 if actions is None else actions, "actions")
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
        game = _repeated(graph, _edge_game(matrix, is_zero_sum, notices), notices)
    if any("weight" in attributes for _, _, attributes in graph.edges(data=True)):
        notices.append("The edges' weights were not used.")
    game.name, game.notices = name, notices
    return game


def _edge_game(matrix: Any, is_zero_sum: bool, notices: list[str]) -> FiniteGame:
    if isinstance(matrix, Game):
        if not isinstance(matrix, FiniteGame) or matrix.n_players != 2:
            raise GamesimError(f"the game on the edges must be a table for two, not {matrix!r}.")
        game = matrix
        notices += [*game.notices, f"Every edge plays {game.name!r}."]
        if game.run_statistics is not None:
            notices.append("Gaps on the graph are those of the averages, and have no interval.")
    elif (table := as_floats(matrix, "matrix")).ndim == 3 and len(table) == 2:
        game = FiniteGame(table, player_axis="first")
        notices.append("Every edge plays the pair of matrices given.")
    elif table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise GamesimError(
            f"matrix must be one square matrix or a pair of them, but its shape is {table.shape}."
        )
    elif is_zero_sum:
        game = FiniteGame.zero_sum(table)
        notices.append("Every edge plays the matrix given, as a zero-sum game.")
    else:
        game = FiniteGame([table, table.T])
        notices.append(
            "Each player gets the matrix against each neighbour; with zero_sum=true, one end of "
            "an edge pays the other."
        )
    if is_zero_sum and not game.is_constant_sum:
        raise GamesimError("zero_sum=true was given, but the game on the edges is not zero-sum.")
    return game


def _repeated(graph: "nx.Graph", edge_game: FiniteGame, notices: list[str]) -> PolymatrixGame:
    rows, columns = edge_game.payoffs
    if rows.shape != columns.T.shape:
        raise GamesimError(
            f"the game on the edges is {rows.shape[0]}x{rows.shape[1]}, but it must be square, "
            "since a player can be at either end of an edge."
        )
    limits.require("the number of payoffs", 2 * graph.number_of_edges() * rows.size, "TABLE_CELLS")
    require_cells(graph.number_of_edges() * rows.size)
    if (rows != columns.T).any():
        notices.append("On each edge, the node that comes first in the file is the row player.")
    payoffs = {}
    for i, j in graph.edges:  # networkx gives the earlier node first.
        payoffs[i, j], payoffs[j, i] = rows, columns.T
    down, across = edge_game.actions
    return PolymatrixGame(graph, payoffs, actions=down if down == across else len(rows))
