"""The reports of a comparison: its summary, its tables for a paper, and its files."""

from gamesim.report.comparisons.summary import summarise_comparison

__all__ = ["summarise_comparison"]
