"""Games among many players of a few roles, whose payoffs depend on counts of strategies."""

from gamesim.games.symmetric.counts import CountDistribution
from gamesim.games.symmetric.game import SymmetricGame

__all__ = ["CountDistribution", "SymmetricGame"]
