"""Checks for the authors of learners."""
