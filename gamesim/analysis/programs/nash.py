"""Nash equilibria of the games for which a linear program gives one."""

import numpy as np

from gamesim.analysis.programs import sizes
from gamesim.analysis.programs.highs import NO_ENTRIES, LinearProgram, joined, to_simplex
from gamesim.analysis.programs.incentives import (
    LEARN_INSTEAD,
    Precision,
    in_own_unit,
    require_solvable,
)
from gamesim.analysis.programs.minimax import minimax
from gamesim.games.finite import FiniteGame
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats, split


def table_nash(game: FiniteGame, precision: Precision) -> list[Floats]:
    """For two players whose payoffs have a constant sum, or for one player."""
    require_solvable(game)
    table = game.payoffs[0]
    if game.n_players == 1:
        return [(np.arange(len(table)) == table.argmax()).astype(np.float64)]
    found = minimax(in_own_unit(-table, precision)[0], np.ones(game.shape[1]), 1.0)
    return [to_simplex(found.x), to_simplex(found.duals)]


def graph_nash(game: PolymatrixGame) -> list[Floats]:
    """For a constant-sum polymatrix game (Cai, Candogan, Daskalakis and Papadimitriou, 2016).

    The players' best-response payoffs add up to at least the constant, and to exactly the
    constant at an equilibrium. So minimise their sum.
    """
    n_players, n_actions = game.n_players, sum(game.shape)
    sizes.require("The number of actions", n_actions, "GRAPH_NASH_ACTIONS", LEARN_INSTEAD)
    spans = np.ptp(game.payoff_ranges, axis=1)
    units = np.where(spans > 0, spans, spans.max() or 1.0)
    actions, owners = np.arange(n_actions), np.repeat(np.arange(n_players), game.shape)
    ones = np.ones(n_actions)
    parts = [(actions, n_actions + owners, -ones)]
    for own, other, payoffs in [
        (game.cell_rows, game.cell_columns, game.row_payoffs),
        (game.cell_columns, game.cell_rows, game.column_payoffs),
    ]:
        corners = np.repeat(payoffs[game.cell_starts[:-1]], np.diff(game.cell_starts))
        parts.append((own, other, (payoffs - corners) / units[owners[own]]))

    program = LinearProgram()
    program.add_columns(np.zeros(n_actions), 0.0, np.inf, NO_ENTRIES)
    program.add_columns(_weights(game, units), -np.inf, np.inf, NO_ENTRIES)
    program.add_rows(-np.inf, np.zeros(n_actions), joined(*parts))
    program.add_rows(1.0, np.ones(n_players), (owners, actions, ones))
    values, _ = program.solve("interior")
    return [to_simplex(own) for own in split(values, game.strategy_starts)]


def _weights(game: PolymatrixGame, units: Floats) -> Floats:
    """The players' units, centred on 1 in each connected part, which is a game of its own."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(game.edges)), tuple(game.edges.T)), (game.n_players,) * 2)
    count, parts = csgraph.connected_components(links, directed=False)
    poorest, richest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(poorest, parts, units)
    np.maximum.at(richest, parts, units)
    return units / np.maximum(np.sqrt(poorest) * np.sqrt(richest), 1e-5 * richest)[parts]
