"""Simulations set against the forecast. Each module has `run(config, world)`, which returns a Dataset."""
