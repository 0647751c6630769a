"""The programs of a game on a graph. A small one is expanded to its table for an objective."""

import numpy as np

from gamesim.analysis.assessment import Assessment, DistributionLike
from gamesim.errors import GamesimError
from gamesim.games.distributions import EdgeDistribution
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.solvers import sizes
from gamesim.solvers.families.expandable import ExpandablePrograms
from gamesim.solvers.highs import NO_ENTRIES, LinearProgram, joined, to_simplex
from gamesim.solvers.objectives import Objective
from gamesim.solvers.verification import verified
from gamesim.support.arrays import Floats, split


class GraphPrograms(ExpandablePrograms):
    noun = "graph"

    def nearest(self, distribution: DistributionLike) -> tuple[Assessment, float]:
        if isinstance(distribution, EdgeDistribution) and self.default_objective != "any":
            raise GamesimError(
                "The distance to the CCE set needs the joint distribution, and this one holds only "
                "each edge's. Run game.to_finite() to get a joint one."
            )
        return super().nearest(distribution)

    def optimum(self, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
        if aim.kind != "any":
            return super().optimum(concept, aim, epsilon)
        from gamesim.solvers import graphs  # SciPy is slow to import.

        sparse = graphs.some_equilibrium(self.game, concept, epsilon)
        return verified(self.game, concept, epsilon, sparse), "column generation on the graph"

    def has_nash_program(self) -> bool:
        return self.game.is_constant_sum

    def by_nash_program(self, concept: str, epsilon: float) -> tuple[Assessment, str]:
        found = verified(self.game, concept, epsilon, strategies=_constant_sum_nash(self.game))
        return found, "constant-sum polymatrix program"


def _constant_sum_nash(game: PolymatrixGame) -> list[Floats]:
    """For a constant-sum polymatrix game (Cai, Candogan, Daskalakis and Papadimitriou, 2016).

    The players' best-response payoffs add up to at least the constant, and to exactly the
    constant at an equilibrium. So minimise their sum.
    """
    n_players, n_actions = game.n_players, sum(game.shape)
    sizes.require("The number of actions", n_actions, "GRAPH_NASH_ACTIONS")
    spans = np.ptp(game.payoff_ranges, axis=1)
    units = np.where(spans > 0, spans, spans.max() or 1.0)
    actions, owners = np.arange(n_actions), np.repeat(np.arange(n_players), game.shape)
    ones = np.ones(n_actions)
    parts = [(actions, n_actions + owners, -ones)]
    for mine, theirs, payoffs in [
        (game.cell_rows, game.cell_columns, game.row_payoffs),
        (game.cell_columns, game.cell_rows, game.column_payoffs),
    ]:
        corners = np.repeat(payoffs[game.cell_starts[:-1]], np.diff(game.cell_starts))
        parts.append((mine, theirs, (payoffs - corners) / units[owners[mine]]))

    program = LinearProgram()
    program.add_columns(np.zeros(n_actions), 0.0, np.inf, NO_ENTRIES)
    program.add_columns(_weights(game, units), -np.inf, np.inf, NO_ENTRIES)
    program.add_rows(-np.inf, np.zeros(n_actions), joined(*parts))
    program.add_rows(1.0, np.ones(n_players), (owners, actions, ones))
    values, _ = program.solve("interior")
    return [to_simplex(part) for part in split(values, game.strategy_starts)]


def _weights(game: PolymatrixGame, units: Floats) -> Floats:
    """The players' units, centred on 1 in each connected part, which is a game of its own."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(game.edges)), tuple(game.edges.T)), (game.n_players,) * 2)
    count, parts = csgraph.connected_components(links, directed=False)
    poorest, richest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(poorest, parts, units)
    np.maximum.at(richest, parts, units)
    return units / np.maximum(np.sqrt(poorest) * np.sqrt(richest), 1e-5 * richest)[parts]


PROGRAMS = GraphPrograms
