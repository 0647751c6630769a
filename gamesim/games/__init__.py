"""The families of games and their payoffs. This package knows nothing about learners."""
