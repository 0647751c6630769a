"""Games with their agents and settings, from TOML files."""
