"""A game given as a table."""

import math
from collections.abc import Iterator

from gamesim.report.presenter import Plot, Presenter
from gamesim.results.result import Result

_POLYGON_PROFILES = 2_500
"""Past this many, the polygon's linear programs would keep a report waiting."""


class FinitePresenter(Presenter):
    def outcome_plots(self, result: Result) -> Iterator[Plot]:
        from gamesim.report.drawing.play import payoffs

        yield from super().outcome_plots(result)
        has_area = len(self.about.players) > 1 and not self.averages_are_nash()
        if has_area and result.game and math.prod(self.about.shape) <= _POLYGON_PROFILES:
            yield payoffs, "The learned payoffs, beside all that an exact CCE can give."


PRESENTER = FinitePresenter
