"""How a family of games is put into words, tables and plots."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.games.distributions import ActionSample, SparseDistribution
from gamesim.report import averages, families, tables
from gamesim.report.document import Table
from gamesim.report.words import between, label, listed
from gamesim.results.about import About
from gamesim.support.text import counted

if TYPE_CHECKING:
    from gamesim.results.result import Result

Plot = tuple[Callable[..., object], str]
"""A function `draw(result, ax=ax)`, and its caption."""

_STRATEGY_PLAYERS = 2


class Presenter:
    """What summaries and pages say of a game. A family overrides what it would put otherwise.

    It works from `about` and the figures alone, as a stored result may have no game. All that it
    gives is plain text, which the terminal and the page escape.

    Args:
        about: The game's description. `about.details` is what `Game.details` gave.

    Attributes:
        gap_name: What plots call `cce_gap`.
        gap_title: The title of the main plot.
        self_play: How a comparison says that all players use one learner.

    Examples:
        >>> from gamesim.games.kit import Presenter
        >>> Presenter(gs.simulate(gs.load_game("chicken"), rounds=100).about).shape()
        '2 players, 2x2 actions'
    """

    gap_name: ClassVar[str] = "CCE gap"
    gap_title: ClassVar[str] = "Gap to equilibrium"
    self_play: ClassVar[str] = "in self-play"

    def __init__(self, about: About) -> None:
        self.about = about

    def who(self) -> str:
        """The players, such as "2 players"."""
        return counted(len(self.about.players), "player")

    def shape(self) -> str:
        """The players with their actions, such as "2 players, 3x4 actions"."""
        shape = self.about.shape
        if self.about.action_sets is not None:
            sets = (label(text, 60) for text in dict.fromkeys(self.about.action_sets))
            return f"{self.who()}, acting in {listed(sets, 3)}"
        if len(shape) == 1:
            return f"{self.who()}, {counted(shape[0], 'action')}"
        if len(shape) <= 6:
            return f"{self.who()}, {'x'.join(map(str, shape))} actions"
        return f"{self.who()}, {between(shape)} actions each"

    def nature(self) -> str:
        """A word for the payoffs, such as "constant-sum"; or nothing."""
        about = self.about
        if len(about.players) == 1:
            return ""
        return "constant-sum" if about.is_constant_sum else "general-sum" * bool(about.actions)

    def averages_are_nash(self) -> bool:
        """Whether the average strategies of a CCE are a Nash equilibrium."""
        return self.about.is_constant_sum and len(self.about.players) == 2

    def answer(self, found: Assessment) -> list[str]:
        """Sentences that follow those on the gap, for a run or any other assessed play."""
        return averages.caveat(found)

    def facts(self, found: Assessment) -> dict[str, str]:
        """Named lines for the foot of the summary."""
        return {}

    def tables(self, found: Assessment, most: int) -> list[Table]:
        """The tables of the play, each of at most about `most` rows."""
        both = tables.outcomes(self.about, found, most), tables.players(self.about, found, most)
        return [table for table in both if table is not None]

    def corner(self, game: Any, rows: int, columns: int) -> Table | None:
        """The first of the game's payoffs, by which a reader sees that it was read rightly."""
        return None

    def plots(self, result: "Result") -> Iterator[Plot]:
        """The plots of a run's page, between those of the gap and of the feedback."""
        yield from self.outcome_plots(result)
        from gamesim.report.drawing.curves import strategies

        for i in range(min(len(result.curve.strategies), _STRATEGY_PLAYERS)):
            caption = "In the first replica. The average can settle while play moves."
            yield partial(strategies, player=i), caption

    def outcome_plots(self, result: "Result") -> Iterator[Plot]:
        """Those of `plots` that show where the play ended."""
        from gamesim.report.drawing.play import JOINT

        is_joint = isinstance(result.distribution, np.ndarray | SparseDistribution | ActionSample)
        if is_joint and len(self.about.players) > 1:
            yield JOINT


def presenter_for(about: About) -> Presenter:
    """The family's own presenter if it names one, or else that of its kind."""
    found = about.family.presenter
    if found is None and about.kind in [module.name for module in iter_modules(families.__path__)]:
        found = import_module(f"{families.__name__}.{about.kind}").PRESENTER
    return (found or Presenter)(about)
