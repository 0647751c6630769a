"""The gaps of a distribution of play, and the paper's bounds and conditions for a run."""
