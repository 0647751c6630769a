"""One player against an adversary, whose gap is its regret."""

from gamesim.report.presenter import Presenter


class AdversaryPresenter(Presenter):
    gap_name = "weighted regret"
    gap_title = "Regret, floored at 0"
    self_play = "against the adversary"

    def who(self) -> str:
        return "1 player against an adversary"


PRESENTER = AdversaryPresenter
