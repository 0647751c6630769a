"""Whole runs: tuning, replicas, executors, checkpoints and results."""
