"""The compiled algebra of the likelihood."""
