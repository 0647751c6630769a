"""Who plays: from names, presets and arguments to each player's tuned learner and delay."""
