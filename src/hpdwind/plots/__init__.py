"""Figures: a Dataset in, axes out."""
