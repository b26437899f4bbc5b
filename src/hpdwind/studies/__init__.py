"""Questions asked of the model. Each module has `run(config, comm)`, which returns a Dataset."""
