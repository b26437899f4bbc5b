"""Recorded scans: reading them as people store them, and writing simulated ones."""
