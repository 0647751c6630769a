"""The parts of `compare`: its games, its entrants, and the scoring of their runs."""
