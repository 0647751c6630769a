"""The gaps of a distribution or of strategies, in the game's own payoff units."""

from typing import Any

from gamesim.analysis.analyzer import analyzer_for
from gamesim.analysis.assessment import Assessment
from gamesim.errors import GamesimError
from gamesim.games.base import Game


def assess(
    game: Game, distribution: Any = None, *, strategies: Any = None, **options: Any
) -> Assessment:
    """Every gap, the payoffs and each player's best deviation.

    Give a joint `distribution`, or `strategies` (one a player) that are played independently.
    """
    if (distribution is None) == (strategies is None):
        raise GamesimError("Give either a joint distribution or strategies, one a player.")
    analyzer = analyzer_for(game, **options)
    if strategies is None:
        return analyzer.assess(distribution)
    return analyzer.assess_strategies(strategies)


def cce_gap(game: Game, distribution: Any) -> float:
    """The most that any player gains by always playing one fixed action; at least 0."""
    return _defined(analyzer_for(game).cce_gap(distribution), "CCE", game)


def ce_gap(game: Game, distribution: Any) -> float:
    """The most that any player gains by replacing each of its actions with another."""
    return _defined(assess(game, distribution).ce_gap, "CE", game)


def ne_gap(game: Game, strategies: Any) -> float:
    """The most that any player gains by a best response to the others' strategies."""
    return float(analyzer_for(game).nash_gain_by_player(strategies).max())


def nash_conv(game: Game, strategies: Any) -> float:
    """The players' best-response gains, added up."""
    return float(analyzer_for(game).nash_gain_by_player(strategies).sum())


def _defined(gap: float | None, concept: str, game: Game) -> float:
    if gap is None:
        raise GamesimError(f"A {game.kind} game has no {concept} gap.")
    return gap
