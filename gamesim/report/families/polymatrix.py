"""A game on a graph."""

from collections.abc import Iterator

import numpy as np

from gamesim.games.polymatrix import PolymatrixGame
from gamesim.report.document import Table
from gamesim.report.presenter import Plot, Presenter
from gamesim.report.tables import grid
from gamesim.report.words import distinct
from gamesim.results.result import Result
from gamesim.support.text import counted


class PolymatrixPresenter(Presenter):
    def who(self) -> str:
        assert self.about.edges is not None
        return f"{super().who()} on a graph of {counted(len(self.about.edges), 'edge')}"

    def averages_are_nash(self) -> bool:
        """In a constant-sum polymatrix game this holds for any number of players."""
        return self.about.is_constant_sum

    def corner(self, game: PolymatrixGame, rows: int, columns: int) -> Table | None:
        if not len(game.edges):
            return None
        i, j = game.edges[0].tolist()
        first, second = distinct([game.players[i], game.players[j]], 20)
        cells = [
            game.edge_matrices(game.row_payoffs, 0),
            game.edge_matrices(game.column_payoffs, 0),
        ]
        title = f"Payoffs on the first edge, with node {first} down and node {second} across"
        return grid(title, game.actions[i], game.actions[j], np.array(cells), (rows, columns))

    def outcome_plots(self, result: Result) -> Iterator[Plot]:
        from gamesim.report.drawing import graphs, play

        yield graphs.graph, "What each player would gain by its best fixed action."
        if np.asarray(self.about.edges).size:
            yield play.JOINT


PRESENTER = PolymatrixPresenter
