"""Benchmarks of `approximate`."""
