"""Games on a graph: a player's payoff is the sum of its matrix games with its neighbours."""

from gamesim.games.polymatrix.game import PolymatrixGame

__all__ = ["PolymatrixGame"]
