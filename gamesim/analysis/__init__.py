"""Gaps, bounds and linear programs, as functions of a game and a distribution."""
