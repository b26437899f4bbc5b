"""The sweep and the search as jobs: their plan, cache, MPI ranks, resources and launch."""
