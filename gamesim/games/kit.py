"""The names for writing a family of games: its payoffs, its analysis and its reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gamesim.games.base import PLAY, REVEAL, Game, PayoffSource, declared_ranges
from gamesim.support.compiled import Callback, Pointer, kernel

if TYPE_CHECKING:
    from gamesim.analysis.analyzer import Analyzer as Analyzer
    from gamesim.analysis.assessment import Assessment as Assessment
    from gamesim.analysis.assessment import Deviation as Deviation
    from gamesim.analysis.families.finite import FiniteAnalyzer as FiniteAnalyzer
    from gamesim.analysis.programs.family import Programs as Programs
    from gamesim.engine.tally import Play as Play
    from gamesim.engine.tally import Rounds as Rounds
    from gamesim.engine.tally import Tally as Tally
    from gamesim.report.document import Table as Table
    from gamesim.report.presenter import Presenter as Presenter
    from gamesim.results.about import About as About

# These stand above games in the layers, so they load on first use.
_HOMES = {
    "About": "results.about",
    "Analyzer": "analysis.analyzer",
    "Assessment": "analysis.assessment",
    "Deviation": "analysis.assessment",
    "FiniteAnalyzer": "analysis.families.finite",
    "Play": "engine.tally",
    "Presenter": "report.presenter",
    "Programs": "analysis.programs.family",
    "Rounds": "engine.tally",
    "Table": "report.document",
    "Tally": "engine.tally",
}
__all__ = ["PLAY", "REVEAL", "Callback", "Game", "PayoffSource", "Pointer", "declared_ranges"]
__all__ += ["About", "Analyzer", "Assessment", "Deviation", "FiniteAnalyzer", "Play", "Presenter"]
__all__ += ["Programs", "Rounds", "Table", "Tally", "kernel"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"gamesim.{_HOMES[name]}"), name)
