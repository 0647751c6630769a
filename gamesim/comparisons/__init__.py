"""The parts of `compare`: its games, its learners, its runs, and their scoring and ranking."""
