"""One file a game family. `finite.py` holds the `ANALYZER` for games of kind `finite`."""
