"""Plots of results and comparisons. Each draws on `ax` or a new figure, and returns the axes."""

from gamesim.report.drawing.comparisons import comparison, comparison_curves, comparison_sweep
from gamesim.report.drawing.crowds import congestion, mixtures
from gamesim.report.drawing.curves import feedback, gap, strategies
from gamesim.report.drawing.graphs import graph
from gamesim.report.drawing.intervals import interval
from gamesim.report.drawing.play import joint, payoffs

__all__ = [
    "comparison",
    "comparison_curves",
    "comparison_sweep",
    "congestion",
    "feedback",
    "gap",
    "graph",
    "interval",
    "joint",
    "mixtures",
    "payoffs",
    "strategies",
]
