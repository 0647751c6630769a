"""Linear programs: exact equilibria, distances, and the best weights for a run."""
