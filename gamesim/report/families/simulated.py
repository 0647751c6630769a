"""A simulated game, of whose payoffs nothing is known in advance."""

from gamesim.report.presenter import Presenter


class SimulatedPresenter(Presenter):
    def nature(self) -> str:
        return "simulated"


PRESENTER = SimulatedPresenter
