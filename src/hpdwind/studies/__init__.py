"""Questions asked of the model. Each module has `run(config, world)`, which returns a Dataset."""
