"""The programs of each family of games, in a file named after its `kind`."""
