"""Tests of the search on simulated scans. Each module has `run(config, world)`, which returns a Dataset."""
