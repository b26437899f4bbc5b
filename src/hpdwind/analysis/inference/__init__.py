"""Limits and candidates from the stacked likelihood."""
