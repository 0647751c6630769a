"""The words, tables and plots that a family of games has of its own, one file a kind."""
