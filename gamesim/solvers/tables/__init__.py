"""Programs over the profiles of a payoff table."""
