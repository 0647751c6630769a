"""Linear and quadratic programs over the profiles of a payoff table."""
