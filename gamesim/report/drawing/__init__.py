"""The plots. Their public home is `gamesim.plots`."""
