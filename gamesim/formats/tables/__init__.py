"""From text or a sheet to labelled cells, and from those to a game or a distribution."""
