"""What a person sees: summaries for the terminal, plots, and the HTML page."""
