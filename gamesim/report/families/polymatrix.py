"""A game on a graph."""

from collections.abc import Iterator

import numpy as np

from gamesim.report.presenter import Plot, Presenter
from gamesim.results.result import Result
from gamesim.support.text import counted


class PolymatrixPresenter(Presenter):
    def who(self) -> str:
        assert self.about.edges is not None
        return f"{super().who()} on a graph of {counted(len(self.about.edges), 'edge')}"

    def averages_are_nash(self) -> bool:
        """Players who meet in pairs may be any number."""
        return self.about.is_constant_sum

    def outcome_plots(self, result: Result) -> Iterator[Plot]:
        from gamesim.report.drawing import graphs, play

        yield graphs.graph, "What each player would gain by its best fixed action."
        if np.asarray(self.about.edges).size:
            yield play.JOINT


PRESENTER = PolymatrixPresenter
