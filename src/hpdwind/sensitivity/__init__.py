"""The forecast of a config."""
