"""What the Snakefile needs: the run's state, the resources of its jobs, and the programs that they call."""
