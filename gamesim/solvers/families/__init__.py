"""The solver of each family of games, as `SOLVER` in a file named after the `kind`."""
