import os

# The tests run in parallel already, and their matrices are small.
for library in ("OMP", "OPENBLAS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
