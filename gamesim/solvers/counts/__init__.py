"""Equilibria of symmetric games, over profiles of counts."""
