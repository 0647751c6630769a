"""The presenters of the built-in families. Each module is named after a `Game.kind`."""
