"""Games in which players choose sets of resources that cost more the more they are used."""

from gamesim.games.congestion.game import CongestionGame

__all__ = ["CongestionGame"]
