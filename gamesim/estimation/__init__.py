"""Estimates of a simulated game's gap, from fresh calls."""
