"""Moved to gamesim.calls."""

from gamesim.calls.executors import CallPolicy
from gamesim.calls.pool import CallPool, Landed

__all__ = ["CallPolicy", "CallPool", "Landed"]
