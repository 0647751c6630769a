"""Recorded delays, from tables, NumPy files and the logs of ping."""

from gamesim.formats.traces.loading import load_trace

__all__ = ["load_trace"]
