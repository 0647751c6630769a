"""What a `Recorder` keeps, and how the rounds reach it."""
