"""From names to games, learners and delays, and from players to seats."""
